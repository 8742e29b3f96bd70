"""How fast the environments step, beside highway-env's `parking-v0`."""

import json
import tempfile
import time
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

from garagelab.garage_gen.build import build_garage
from garagelab.garage_gen.plans.random_plan import random_plan
from garagelab.workflows.bench.figure import Figure
from garagelab.world.errors import require

_ENV, _WORLDS = "garagelab/Parking-v0", 256
_ROUNDS = 10  # in which all take turns, so that a change in the machine's speed falls on all alike
_SMALL, _LARGE = 100, 1000  # bays, roughly


class _Runner:
    """Random actions from the environment's own space. Drawing them and resetting are counted."""

    def __init__(self, env: gymnasium.Env[Any, Any] | VectorEnv[Any, Any, Any], steps_a_round: int) -> None:
        self._env, self._steps_a_round = env, steps_a_round
        env.action_space.seed(0)
        env.reset(seed=0)
        env.step(env.action_space.sample())  # loads the kernels
        self.steps, self.episodes, self._seconds = 0, 0, 0.0

    def take_turn(self) -> None:
        env, began = self._env, time.process_time()
        for _ in range(self._steps_a_round):
            _, _, terminated, truncated, _ = env.step(env.action_space.sample())
            if isinstance(env, VectorEnv):
                self.episodes += int(np.count_nonzero(terminated | truncated))
            elif terminated or truncated:
                self.episodes += 1
                env.reset()
        self._seconds += time.process_time() - began
        self.steps += self._steps_a_round * getattr(env, "num_envs", 1)

    @property
    def rate(self) -> float:
        return self.steps / self._seconds

    def __str__(self) -> str:
        return f"{self.rate:,.0f} steps a CPU second ({self.steps:,} steps, {self.episodes:,} resets)"


def measure() -> list[Figure]:
    require("dev", "highway_env")
    peer = _Runner(gymnasium.make("highway_env:parking-v0"), 100)
    batched = _Runner(gymnasium.make_vec(_ENV, _WORLDS), 500)
    single = _Runner(gymnasium.make(_ENV), 5000)
    (small, few), (large, many) = _in_garage(_SMALL), _in_garage(_LARGE)
    for _ in range(_ROUNDS):
        for runner in (peer, batched, single, small, large):
            runner.take_turn()
    beside = f"highway-env's parking-v0 in the same run: {peer}"
    return [
        _times("batched", batched.rate / peer.rate, 1500, f"{_WORLDS} worlds, 64 rays: {batched}; {beside}"),
        _times("single", single.rate / peer.rate, 100, f"through gymnasium.make: {single}; {beside}"),
        Figure(
            name="change in a step's cost in a garage ten times the size",
            value=100 * abs(small.rate / large.rate - 1),
            unit="%",
            bound="under",
            target=20,
            method=f"batched, {few} bays: {small}; {many} bays: {large}",
        ),
    ]


def _in_garage(bays: int) -> tuple[_Runner, int]:
    plan = random_plan(0, bays)
    matrices = {name: np.asarray(getattr(plan, name)).tolist() for name in "SRC"}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "plan.json"
        file.write_text(json.dumps(matrices), encoding="utf-8")
        return _Runner(gymnasium.make_vec(_ENV, _WORLDS, source=file), 250), len(build_garage(plan).bays)


def _times(form: str, value: float, target: float, method: str) -> Figure:
    name = f"{form} Parking-v0"
    return Figure(
        name=name, value=value, unit="times parking-v0", bound="at least", target=target, method=method
    )
