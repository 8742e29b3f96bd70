"""Designing scenarios in batches, having them run, and learning from the verdicts."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import get_args

import numpy as np

from garagelab.envs.designer.campaign import Campaign, level_reward
from garagelab.envs.designer.drafting import Drafting
from garagelab.envs.designer.methods import Chooser, CrossEntropy, Episode, Uniform, play
from garagelab.envs.designer.own_method import OwnMethod
from garagelab.envs.designer.trained import Trained, designer_file
from garagelab.envs.designer.verdict import RunVerdict
from garagelab.garage_gen.difficulty import difficulty
from garagelab.garage_gen.plans.grid import Plan
from garagelab.garage_gen.scenarios.designer.design import Design
from garagelab.garage_gen.scenarios.designer.focus import Focus
from garagelab.garage_gen.scenarios.designer.grounds import GivenScenario, Ground
from garagelab.garage_gen.scenarios.designer.plan_edits import editable
from garagelab.platform.fairness import check_scenario
from garagelab.runs.progress import Progress, silent
from garagelab.runs.search import Attempt, Method, SearchSettings
from garagelab.world.errors import InputError, require
from garagelab.world.files.plugins import names_factory
from garagelab.world.garage.scenario import FIRST_EVALUATION_SEED, Scenario
from garagelab.world.vehicle import Vehicle

_BATCH = 16  # designs between two lessons
_BATCHES = 100  # at the most, so that a large search has large batches to spread over a cluster
_TRIES = 400  # designs in a row that may miss what was asked for


def check_search(plan: Ground, vehicle: Vehicle, settings: SearchSettings) -> None:
    """So that bad input shows before any worker starts."""
    if settings.edit_plan:
        editable(plan)
    if settings.method not in get_args(Method) and not names_factory(settings.method):
        mend = f"Choose from: {', '.join(get_args(Method))}. Your own is given as module:factory"
        raise InputError("--method", f"there is no method {settings.method!r}", mend)
    if settings.method != "rl" and (settings.learn or settings.designer):
        flag = "--learn" if settings.learn else "--designer"
        raise InputError(flag, f"the method {settings.method} has no designer", "Leave it out, or use rl")
    if settings.method == "rl":
        Trained(designer_file(settings.designer))
    if settings.learn and settings.seed >= FIRST_EVALUATION_SEED:
        problem = f"{settings.seed} is an evaluation seed, and --learn would train on it"
        raise InputError("--seed", problem, f"Give one under {FIRST_EVALUATION_SEED}")
    if settings.learn:
        require("train", "torch", "stable_baselines3", "onnx")
    if names_factory(settings.method):
        OwnMethod(settings.method)
    anyhow = settings.model_copy(update={"method": "random", "difficulty": None})
    _Designs(plan, vehicle, anyhow, None).next()


def search(
    plan: Ground,
    vehicle: Vehicle,
    settings: SearchSettings,
    judge: Callable[[list[Scenario]], list[RunVerdict]],
    progress: Progress = silent,
    keep: Path | None = None,
) -> Iterator[Attempt]:
    """The same verdicts give the same designs. A designer that learns is saved in the folder `keep`."""
    designs, size = _Designs(plan, vehicle, settings, keep), max(_BATCH, settings.budget // _BATCHES)
    progress("Runs", 0, settings.budget)
    for first in range(0, settings.budget, size):
        episodes = [designs.next() for _ in range(min(size, settings.budget - first))]
        verdicts = judge([episode.design.scenario for episode in episodes])
        rewards = [
            designs.reward(episode.design, verdict)
            for episode, verdict in zip(episodes, verdicts, strict=True)
        ]
        if settings.difficulty is None:
            designs.chooser.learn(episodes, rewards)
        progress("Runs", first + len(episodes), settings.budget)
        for index, (episode, verdict) in enumerate(zip(episodes, verdicts, strict=True), first):
            made = episode.design
            edited = editable(made.plan) if settings.edit_plan else None
            yield Attempt(index, made.scenario, made.bay, verdict, edited, made.hazards)


class _Designs:
    def __init__(self, plan: Ground, vehicle: Vehicle, settings: SearchSettings, keep: Path | None) -> None:
        self._plan, self._vehicle, self._settings = plan, vehicle, settings
        self.campaign, self.chooser = Campaign(), _chooser(settings, keep)
        self._rng = np.random.default_rng([settings.seed, 0x5EA2])
        self._rated: list[tuple[Episode, float]] = []
        self._focus = Focus(settings.phase or "cruise", settings.hazard, settings.cause)
        self._at_bays: Counter[object] = Counter()

    def reward(self, design: Design, verdict: RunVerdict) -> float:
        """Nothing for a failure that was not asked for. At a bay, a place says nothing of what is new."""
        reward = self.campaign.reward(verdict) * self._settings.wants(verdict)
        if reward and verdict.diagnosis and self._focus.phase != "cruise":
            self._at_bays[kind := (verdict.diagnosis.mechanism, design.scenario.case)] += 1
            return 1 / self._at_bays[kind]
        return reward

    def next(self) -> Episode:
        """If a level was asked for, one of that level. Rating a design costs no run."""
        level, scores = self._settings.difficulty, []
        if level is None:
            return self._play()
        for _ in range(_TRIES):
            episode = self._play()
            rated = difficulty(episode.design.scenario, self._vehicle)
            self._note(episode, level_reward(rated.score, level))
            if rated.level == level:
                return episode
            scores.append(rated.score)
        problem = f"none of {_TRIES} designs was {level}: they scored {min(scores):.2f} to {max(scores):.2f}"
        edit = ", or add --edit-plan" * (isinstance(self._plan, Plan) and self._focus.phase == "cruise")
        raise InputError(self._plan.source, problem, f"Ask for another level{edit}")

    def _play(self) -> Episode:
        """One that misses what was asked for is drawn again, which costs no run."""
        for _ in range(_TRIES):
            episode = self._draw()
            if (flaw := self._flaw(episode.design)) is None:
                return episode
            problem, mend = flaw
        raise InputError(self._plan.source, f"none of {_TRIES} designs would do: {problem}", mend)

    def _flaw(self, design: Design) -> tuple[str, str] | None:
        """The problem and its mend. What a user's scenario brings with it may be in a design's way."""
        if not self._focus.suits(design):
            return f"there was no place for {self._settings.narrowing}", "Narrow the search less"
        if isinstance(self._plan, GivenScenario):
            try:
                Scenario.checked(dict(design.scenario), self._plan.source)
            except InputError as error:
                return f"in the last, {error.problem}", "Take that out of the scenario"
            for breach in check_scenario(design.scenario, self._vehicle):
                return (
                    f"in the last, {breach}, which is unfair",
                    "Correct that in the scenario, or take it out",
                )
        return None

    def _draw(self) -> Episode:
        settings = self._settings
        # A search from an evaluation seed makes scenarios with evaluation seeds.
        seed = int(self._rng.integers(FIRST_EVALUATION_SEED)) + FIRST_EVALUATION_SEED * (
            settings.seed >= FIRST_EVALUATION_SEED
        )
        goal = settings.difficulty, settings.edit_plan, self._focus
        return play(Drafting(self._plan, self._vehicle, seed, self.campaign, *goal), self.chooser, self._rng)

    def _note(self, episode: Episode, reward: float) -> None:
        self._rated.append((episode, reward))
        if len(self._rated) == _BATCH:
            self.chooser.learn(*zip(*self._rated, strict=True))
            self._rated = []


def _chooser(settings: SearchSettings, keep: Path | None) -> Chooser:
    if names_factory(settings.method):
        return OwnMethod(settings.method)
    if settings.method != "rl":
        at_bays = settings.phase in ("manoeuvre", "leave")  # where there is no near miss to go by
        return CrossEntropy(sparse=at_bays) if settings.method == "cem" else Uniform()
    if not settings.learn:
        return Trained(designer_file(settings.designer))
    from garagelab.envs.designer.learning import Learning

    return Learning(designer_file(settings.designer), settings.seed, keep)
