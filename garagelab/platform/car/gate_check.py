"""Model checking of the gate, by running its own `step` on every input in every state that it can reach.

Switches and orders take all their values. Numbers take values on both sides of each threshold, and NaN.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast, get_args

from garagelab.platform.car import gate
from garagelab.platform.car.gate_properties import ALWAYS, POSSIBLY, GateStep, History
from garagelab.platform.car.gate_types import (
    AT_REST,
    CREEPING,
    OVERSPEED,
    SEQUENCE_SECONDS,
    GateDecision,
    GateLimits,
    GateState,
    Inputs,
    Mode,
    Order,
    SteeringStage,
)
from garagelab.world.files.model import Model

Transition = Callable[[GateState, Inputs, GateLimits], GateDecision]
_Node = tuple[Mode, GateState, History]

# One step of the steering reaches full lock, so that its demand has three values.
LIMITS = GateLimits("full", 2.0, 1.0, 0.5, 0.5, 0.1, 0.25, 0.25, 5.0)


def _about(threshold: float) -> tuple[float, float]:
    return threshold, math.nextafter(threshold, math.copysign(math.inf, threshold))


VALUES: dict[str, tuple[Any, ...]] = dict.fromkeys(Inputs._fields, (False, True)) | {
    "order": (None, *get_args(Order)),
    "trouble": ("", "Trouble."),
    "stage": tuple(SteeringStage),
    "speed": (
        *_about(AT_REST),
        *_about(-CREEPING),
        *_about(LIMITS.forward + OVERSPEED),
        *_about(-LIMITS.reverse - OVERSPEED),
        math.nan,
    ),
    "steer": (0.0, -9.0, math.nan),
    "traction_age": (*_about(LIMITS.bus_timeout), math.nan),
    "steering_age": (*_about(LIMITS.bus_timeout), math.nan),
    "lidar_age": (*_about(LIMITS.lidar_timeout), math.nan),
    "command_age": (*_about(LIMITS.driver_timeout), *_about(LIMITS.planning_timeout), math.nan),
    "phase_age": _about(SEQUENCE_SECONDS),
    "wanted_speed": (0.0, 0.5, 9.0, -9.0, math.nan),
    "wanted_steer": (0.0, 9.0, -9.0, math.inf),
}


class GateVerdict(Model):
    properties: dict[str, bool]
    reachable_states: int
    transitions: int
    counterexample: tuple[str, ...]  # the shortest way to break a property, a line for each bus period

    @property
    def ok(self) -> bool:
        return all(self.properties.values())


class _Chosen:
    """Inputs that are chosen only when they are read: one that nobody reads can make no difference."""

    def __init__(self, path: list[tuple[str, int]]) -> None:
        self._path = path
        vars(self).update((name, VALUES[name][index]) for name, index in path)

    def __getattr__(self, name: str) -> object:
        self._path.append((name, 0))
        return vars(self).setdefault(name, VALUES[name][0])

    def __str__(self) -> str:
        return ", ".join(f"{name}={getattr(self, name)!r}" for name, index in self._path if index) or "calm"


def every_input() -> Iterator[Inputs]:
    """One for each class of inputs that the caller's reads tell apart, before it asks for the next."""
    path: list[tuple[str, int]] = []
    while True:
        yield cast(Inputs, _Chosen(path))
        while path and path[-1][1] + 1 == len(VALUES[path[-1][0]]):
            path.pop()
        if not path:
            return
        path[-1] = path[-1][0], path[-1][1] + 1


def check_gate(
    step: Transition = gate.step, modes: Sequence[Mode] = get_args(Mode), *, stop_at_first: bool = False
) -> GateVerdict:
    """Breadth first."""
    ways: dict[_Node, tuple[str, ...]] = {(m, GateState(), History()): (f"mode {m}",) for m in modes}
    queue, transitions, counterexample = deque(ways), 0, cast(tuple[str, ...], ())
    holds = dict.fromkeys(ALWAYS, True) | dict.fromkeys(POSSIBLY, False)
    while queue and not (stop_at_first and counterexample):
        mode, state, history = node = queue.popleft()
        limits = LIMITS._replace(mode=mode)
        for now in every_input():
            transitions += 1
            following, demand, _ = step(state, now, limits)
            seen = GateStep(history, now, demand, limits)
            broken = [name for name, test in ALWAYS.items() if not test(seen)]
            holds.update((name, True) for name, test in POSSIBLY.items() if not holds[name] and test(seen))
            successor = mode, following, seen.after
            if broken or successor not in ways:
                way = (*ways[node], f"{now} -> {following.phase.name}, {demand}")
                holds.update(dict.fromkeys(broken, False))
                if broken:
                    counterexample = counterexample or way
                else:
                    ways[successor] = way
                    queue.append(successor)
    return GateVerdict(
        properties=holds, reachable_states=len(ways), transitions=transitions, counterexample=counterexample
    )
