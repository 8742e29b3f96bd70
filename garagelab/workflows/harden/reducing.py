"""Cutting a failure down to the actors and parked cars that cause it.

A reduction is a generator that asks for one run at a time, so that many can share the workers.
"""

import math
import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from garagelab.envs.designer.verdict import EXPECTATION, TIMEOUT, Failure, RunVerdict
from garagelab.runs.judging import manoeuvre_of
from garagelab.runs.search import Attempt
from garagelab.workflows.harden.runs import Order, Purpose, Runs
from garagelab.world.garage.actors import Actor
from garagelab.world.garage.scenario import ParkedCar, Scenario, free_bays, read_scenario

T = TypeVar("T")
Asking = Generator[Order, RunVerdict, T]
Things = tuple[int, ...]  # places in the order of relevance

MOST_RUNS = 80  # for each try at a failure; what is left by then is kept
_MARGIN = 3.0  # s by which a trial run outlasts the failure


@dataclass(frozen=True, slots=True)
class Reduced:
    scenario: Scenario
    failure: Failure
    runs: int = 0  # that it took
    minimal: bool = False  # whether the failure is known to go if any one more thing does


def from_its_file(scenario: Scenario) -> Scenario:
    """All that somebody who is given the file will have."""
    with tempfile.TemporaryDirectory(prefix="garagelab-") as folder:
        scenario.save(file := Path(folder, "scenario.json"))
        return read_scenario(file)


def again(failure: Failure, verdict: RunVerdict) -> Failure | None:
    """The verdict's failure, if it is like that one."""
    return verdict.failure if verdict.failure and verdict.failure.is_like(failure) else None


def _recurs(designed: RunVerdict, verdict: RunVerdict) -> Failure | None:
    """The same, but not if it was found to have another mechanism."""
    assert designed.failure is not None
    mechanisms = {each.diagnosis.mechanism for each in (designed, verdict) if each.diagnosis}
    return again(designed.failure, verdict) if len(mechanisms) < 2 else None


def reduce_all(
    attempts: Sequence[Attempt], runs: Runs, tick: Callable[[], None]
) -> Iterator[tuple[Attempt, Reduced]]:
    """Each failed attempt, as its reduction ends."""
    live = [(attempt, asking := reduction(attempt), next(asking)) for attempt in attempts]
    while live:
        asked, live = live, []
        verdicts = runs.carry_out([order for _, _, order in asked], tick)
        for (attempt, asking, _), verdict in zip(asked, verdicts, strict=True):
            try:
                live.append((attempt, asking, asking.send(verdict)))
            except StopIteration as end:
                yield attempt, end.value


def reduction(attempt: Attempt) -> Asking[Reduced]:
    """Trial runs skip the fairness check and the experiments, unless the result then fails either."""
    designed, failure, spent = attempt.scenario, attempt.verdict.failure, 0
    assert failure is not None
    for purpose in ("probe", "diagnose"):
        trials = _Trials(designed, attempt.verdict, purpose)
        yield from trials.send_to(attempt.bay)
        scenario = trials.scenario((yield from fewest(trials.count, trials.fails)))
        verdict = yield Order(from_its_file(scenario), None, "diagnose")
        spent += trials.runs + 1
        if found := _recurs(attempt.verdict, verdict):
            return Reduced(scenario, found, spent, not trials.cut_short)
    return Reduced(designed, failure, spent)


def fewest(count: int, fails: Callable[[Things], Asking[bool]]) -> Asking[Things]:
    """A 1-minimal set of `count` things that fail together. It is quickest if the first ones matter most."""
    size = 0
    while size < count and not (yield from fails(tuple(range(size)))):
        size += max(size - 1, 1)  # 0, 1, 2, 3, 5, 9...
    kept = tuple(range(min(size, count)))
    # Until nothing goes: once one thing has gone, another that was needed may be needed no longer.
    while (thinned := (yield from _thinned(kept, fails))) != kept:
        kept = thinned
    return kept


def _thinned(kept: Things, fails: Callable[[Things], Asking[bool]]) -> Asking[Things]:
    """One pass from the last to the first, in bites that grow while they succeed."""
    end, bite = len(kept), 1
    while end:
        start = max(end - bite, 0)
        if (yield from fails(without := kept[:start] + kept[end:])):
            kept, end, bite = without, start, 2 * bite
        elif end - start > 1:
            bite = (end - start) // 2
        else:
            end, bite = start, 1
    return kept


class _Trials:
    """Runs of a scenario with only some of its things."""

    def __init__(self, scenario: Scenario, verdict: RunVerdict, purpose: Purpose) -> None:
        failure = verdict.failure
        assert failure is not None
        self._whole, self._verdict, self._failure, self._purpose = scenario, verdict, failure, purpose
        things: list[Actor | ParkedCar] = [*scenario.actors, *scenario.parked]
        self._things = sorted(things, key=self._remoteness)
        self._seconds = None if failure.kind in (TIMEOUT, EXPECTATION) else math.ceil(failure.t + _MARGIN)
        self._known: dict[Things, bool] = {}
        self.count, self.runs, self.cut_short = len(self._things), 0, False

    def scenario(self, things: Things) -> Scenario:
        kept = {id(self._things[n]) for n in things}
        actors = tuple(actor for actor in self._whole.actors if id(actor) in kept)
        parked = tuple(car for car in self._whole.parked if id(car) in kept)
        return self._whole.model_copy(update={"actors": actors, "parked": parked})

    def send_to(self, bay: str) -> Asking[None]:
        """If the failure stays. A driver with no goal would park in the first bay that is emptied."""
        whole = self._whole
        if whole.task == "park" and whole.goal is None and any(bay == free.id for free in free_bays(whole)):
            sent = whole.model_copy(update={"goal": bay})
            if (yield from self._run(sent)):
                self._whole = sent

    def fails(self, things: Things) -> Asking[bool]:
        if things not in self._known and self._could_fail(things):
            if self.runs < MOST_RUNS:
                self._known[things] = yield from self._run(self.scenario(things))
            else:
                self.cut_short = True
        return self._known.get(things, False)

    def _run(self, scenario: Scenario) -> Asking[bool]:
        self.runs += 1
        return _recurs(self._verdict, (yield Order(scenario, self._seconds, self._purpose))) is not None

    def _could_fail(self, things: Things) -> bool:
        """It takes no run to see that what is not there cannot be hit."""
        hit = self._failure.kind, self._failure.manoeuvre
        if hit[0] not in ("pedestrian", "vehicle", "parked_car"):
            return True
        return any(_as_hit(self._things[n]) == hit for n in things)

    def _remoteness(self, thing: Actor | ParkedCar) -> tuple[bool, float]:
        """What was hit comes first, and then what lies nearest to where that happened."""
        place = self._failure.place
        if isinstance(thing, ParkedCar):
            return True, math.dist(thing.centre[:2], place)
        return thing.id != self._failure.other, min(math.dist(point[1:], place) for point in thing.track)


def _as_hit(thing: Actor | ParkedCar) -> tuple[str, str]:
    return (thing.kind, manoeuvre_of(thing)) if isinstance(thing, Actor) else ("parked_car", "stands")
