"""People's behaviour probabilities, fitted to recordings in the layout of the CITR data set."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from garagelab.agents.verify.runtime import CHOICES, Behaviour, Candidate, Mover, RiskChecker, RiskSettings
from garagelab.agents.verify.runtime.behaviour import EARLIEST, LATEST
from garagelab.agents.verify.runtime.checker import ON_FOOT
from garagelab.agents.verify.runtime.encounters import HURRY_SHARE, SLOW_SHARE, STANDING
from garagelab.agents.verify.runtime.situation import TICK
from garagelab.garage_gen.scenarios.walks import COLUMNS, PEOPLE, Walk, read_walks
from garagelab.world.errors import InputError
from garagelab.world.geometry import Floats, Pose
from garagelab.world.vehicle import Vehicle, load_vehicle

_FILES = f"*{PEOPLE}*.csv"
_LOOK_BACK = 0.5  # s of positions behind a velocity, about what the tracker uses
_BETWEEN_DECISIONS = TICK * (EARLIEST + LATEST) / 2  # s
_FOLDS = 4
_PASSES = 8  # of a car, for each half second of a held-out walk
_PERSON = 0.5  # m across
_CONSTANT_VELOCITY = Behaviour(keep=1.0)


@dataclass(frozen=True)
class Score:
    """How well a forecast told which passes of a car came within the margin."""

    brier: float  # the mean squared error of the probability
    unforeseen: int  # near passes that it gave no chance at all
    mean_risk: float


@dataclass(frozen=True)
class PeopleFit:
    behaviour: Behaviour  # from all the recordings, in thousandths
    recordings: int
    people: int
    decisions: int
    passes: int  # each scored with a fit that left its recording out
    near_passes: int
    fitted: Score
    constant_velocity: Score


def fit_people(folder: Path, seed: int = 0) -> PeopleFit:
    """Count what people did between decisions, and test the result on recordings left out in turn."""
    recordings = [read_walks(file) for file in sorted(folder.glob(_FILES))]
    counts = [Counter(choice for walk in walks for choice in _choices(walk)) for walks in recordings]
    if sum(map(bool, counts)) < 2:
        problem = "it needs two recordings or more of people who walk for 3 s, so that one can be left out"
        raise InputError(folder, problem, f"Give a folder of {_FILES} files with {', '.join(COLUMNS)}")
    total, car, rng = sum(counts, Counter[str]()), load_vehicle(), np.random.default_rng(seed)
    baseline = _checker(car, _CONSTANT_VELOCITY)
    rows: list[tuple[float, ...]] = []
    for fold in range(min(_FOLDS, len(recordings))):
        checker = _checker(car, _behaviour(total - sum(counts[fold::_FOLDS], Counter[str]())))
        for walk in (walk for walks in recordings[fold::_FOLDS] for walk in walks):
            for mover, passes, near in _passes(walk, car, rng):
                forecasts = (one.check(passes, [mover]).pmax for one in (checker, baseline))
                rows.extend(zip(near, *forecasts, strict=True))
    if not rows:
        raise InputError(folder, "no walk is long enough to test the fit on", "Give walks of 4 s or more")
    happened, fitted, constant = np.array(rows).T
    return PeopleFit(
        behaviour=_behaviour(total),
        recordings=len(recordings),
        people=sum(map(len, recordings)),
        decisions=total.total(),
        passes=len(rows),
        near_passes=int(happened.sum()),
        fitted=_score(fitted, happened),
        constant_velocity=_score(constant, happened),
    )


def _choices(walk: Walk) -> Iterator[str]:
    """For each interval between decisions, the choice whose velocity is nearest to the one that followed."""
    veer, set_off, top_speed = ON_FOOT
    edges = np.arange(walk.times[0], walk.times[-1], _BETWEEN_DECISIONS).tolist()
    for earlier, now, later in zip(edges, edges[1:], edges[2:], strict=False):
        before, after = complex(*walk.velocity(earlier, now)), complex(*walk.velocity(now, later))
        speed = abs(before)
        if speed < STANDING:
            yield "hurry" if abs(after) > (speed + set_off) / 2 else "keep"
            continue
        left = complex(math.cos(veer), math.sin(veer))
        hurry = max(min(HURRY_SHARE * speed, top_speed), set_off, speed) / speed
        factors = zip((1, SLOW_SHARE, 0, hurry, left, 1 / left), (*CHOICES, "turn"), strict=True)
        misses = [(abs(after - factor * before), choice) for factor, choice in factors]
        yield min(misses, key=lambda miss: miss[0])[1]


def _behaviour(counts: Counter[str]) -> Behaviour:
    """One is added to each count, so that a choice that was never seen stays possible."""
    total = counts.total() + len(CHOICES)
    shares = {choice: max(round(1000 * (counts[choice] + 1) / total), 1) for choice in CHOICES}
    shares[max(shares, key=shares.__getitem__)] += 1000 - sum(shares.values())
    return Behaviour(**{choice: share / 1000 for choice, share in shares.items()})


def _checker(car: Vehicle, people: Behaviour) -> RiskChecker:
    return RiskChecker(car, {"person": people, "vehicle": _CONSTANT_VELOCITY})


def _passes(
    walk: Walk, car: Vehicle, rng: np.random.Generator
) -> Iterator[tuple[Mover, Sequence[Candidate], list[bool]]]:
    """The person as a tracker would give them, straight drives at random, and which really came near."""
    settings = RiskSettings()
    ahead = np.linspace(0, settings.horizon, 61)
    for now in np.arange(walk.times[0] + _LOOK_BACK, walk.times[-1] - settings.horizon, TICK).tolist():
        (x, y), (vx, vy) = walk.at(now).tolist(), walk.velocity(now - _LOOK_BACK, now).tolist()
        future, passes, near = walk.at(now + ahead), [], []
        for _ in range(_PASSES):
            heading, speed = rng.uniform(-math.pi, math.pi), rng.uniform(0.9, 2.24)
            offset = Pose(-car.length / 2 - rng.uniform(2, 9), rng.uniform(-5, 5), 0.0)
            centre = Pose(x, y, heading).compose(offset)
            axle = centre.ahead(-car.centre_offset)
            passes.append(Candidate("pass", np.array([axle, axle.ahead(20.0)]), speed, speed))
            local = np.abs(centre.to_local(future) - np.outer(ahead, (speed, 0.0)))
            gaps = np.hypot(*np.maximum(local - (car.length / 2, car.width / 2), 0.0).T) - _PERSON / 2
            near.append(bool(gaps.min() <= settings.margin))
        yield Mover("person", "person", Pose(x, y, 0.0), (vx, vy), (_PERSON, _PERSON)), passes, near


def _score(forecast: Floats, happened: Floats) -> Score:
    unforeseen = int(happened[forecast == 0].sum())
    return Score(float(np.mean((forecast - happened) ** 2)), unforeseen, float(forecast.mean()))
