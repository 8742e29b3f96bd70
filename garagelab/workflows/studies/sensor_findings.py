"""What the judged runs of a sensor study come to."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Literal, get_args

from garagelab.runs.intervals import Rate, rate
from garagelab.workflows.proofs import Judgement, Verdict
from garagelab.workflows.studies.sensor_runs import PERFECT, Driven, Level, StudyRange

Kind = Literal["proved", "safe_stop", "wrong_bay", "still_moving", "contact", "unjudged"]
KINDS: tuple[Kind, ...] = get_args(Kind)

# The paper's sections 3.3 and 5.1. Each level was run on ten of the scenarios that were proved.
PAPER_GROUND_TRUTH, PAPER_EPISODES = 58, 100
PAPER_RATES = {
    **{Level(cm, 0.0): share for cm, share in ((4, 1.0), (7, 0.9), (27, 0.4), (59, 0.1), (60, 0.0))},
    **{Level(0, tenths / 10): float(tenths <= 5) for tenths in (1, 2, 3, 4, 5, 6, 10)},
    Level(4, 0.1): 1.0,
    Level(7, 0.2): 0.9,
    Level(27, 0.3): 0.4,
    Level(59, 0.4): 0.1,
    Level(60, 0.5): 0.0,
}


@dataclass(frozen=True, slots=True)
class Judged:
    level: Level
    seed: int
    free: tuple[str, ...]  # the ids of the scenario's free bays
    driven: Driven
    proof: str | None  # the file, relative to the report; None for a run that was lost
    judgement: Judgement

    @property
    def verdict(self) -> Verdict:
        return self.judgement.verdict

    @property
    def decided(self) -> bool:
        return self.verdict in ("proved", "refuted")

    @property
    def kind(self) -> Kind:
        """Only the provers say whether a run succeeded. The rest sorts the failures."""
        result, ending = self.driven.result, self.driven.ending
        if self.verdict == "proved":
            return "proved"
        if result.contacts:
            return "contact"
        if ending is None or not self.decided:
            return "unjudged"
        return "wrong_bay" if result.bay else "safe_stop" if ending.standing else "still_moving"


@dataclass(frozen=True, slots=True)
class Tally:
    success: Rate
    kinds: Counter[Kind]

    @classmethod
    def of(cls, runs: Sequence[Judged]) -> "Tally":
        return cls(rate([run.kind == "proved" for run in runs]), Counter(run.kind for run in runs))

    @property
    def others(self) -> int:
        """Failures that are neither safe stops nor contacts."""
        return self.success.total - self.success.count - self.kinds["safe_stop"] - self.kinds["contact"]

    def summary(self) -> dict[str, Any]:
        return {"success": asdict(self.success)} | {kind: self.kinds[kind] for kind in KINDS}


@dataclass(frozen=True, slots=True)
class Tolerances:
    """The worst levels that reach the target, as every milder one does."""

    offset: float  # cm, with nothing skipped
    skip: float  # with no offset
    both: tuple[Level, ...]  # none of which is worse than another in both ways


def limits(figures: Mapping[Level, float], target: float) -> Tolerances | None:
    """None if perfect sensors do not reach it. A success beyond a failure is taken for luck."""
    short = [level for level, figure in figures.items() if figure < target]
    good = [level for level in figures if not any(_milder(other, level) for other in short)]
    if not good:
        return None
    worst = [level for level in good if not any(_milder(level, other) for other in good if other != level)]
    offset, skip = max(level.offset for level in good), max(level.skip for level in good)
    return Tolerances(offset, skip, tuple(level for level in worst if level.offset and level.skip))


def _milder(level: Level, than: Level) -> bool:
    return level.offset <= than.offset and level.skip <= than.skip


@dataclass(frozen=True)
class SensorFindings:
    agent: str
    setting: dict[str, str]  # the kind of bay, the vehicle and the scanner
    sweep: StudyRange
    provers: tuple[str, ...]
    problems: int  # different ones, among the files
    runs: Sequence[Judged]

    @cached_property
    def first_runs(self) -> list[Judged]:
        return [run for run in self.runs if run.level == PERFECT]

    @cached_property
    def ground_truth(self) -> Tally:
        return Tally.of(self.first_runs)

    @cached_property
    def levels(self) -> dict[Level, Tally]:
        """Over the scenarios of the ground truth, so `PERFECT` has them all. Empty if there are none."""
        proved = {run.seed for run in self.first_runs if run.kind == "proved"}
        groups: dict[Level, list[Judged]] = {}
        for run in self.runs:
            if run.seed in proved:
                groups.setdefault(run.level, []).append(run)
        return {level: Tally.of(runs) for level, runs in groups.items()}

    @property
    def full_streets(self) -> int:
        """Scenarios of the ground truth with no free bay, in which a car that never moves is proved."""
        return sum(run.kind == "proved" and not run.free for run in self.first_runs)

    @property
    def least(self) -> Tolerances | None:
        return limits({level: each.success.share for level, each in self.levels.items()}, self.sweep.target)

    @property
    def least_for_sure(self) -> Tolerances | None:
        """By the lower ends of the intervals."""
        lows = {level: each.success.interval[0] for level, each in self.levels.items()}
        return limits(lows, self.sweep.target)

    @property
    def contacts(self) -> int:
        return sum(run.driven.result.contacts > 0 for run in self.runs)

    @property
    def files(self) -> int:
        return sum(run.proof is not None for run in self.runs)

    @property
    def undecided(self) -> list[Judged]:
        return [run for run in self.runs if not run.decided]

    @property
    def provers_agree(self) -> bool | None:
        """Whether they all proved, or all refuted, each file. None for a single prover."""
        return not any(run.proof for run in self.undecided) if len(self.provers) > 1 else None

    @property
    def sound(self) -> bool:
        """Whether there was something to sweep, and every run has a verdict."""
        return bool(self.levels) and not self.undecided

    def summary(self) -> dict[str, Any]:
        return {
            "agent": self.agent,
            **self.setting,
            **self.sweep.model_dump(mode="json"),
            "ground_truth": self.ground_truth.summary(),
            "full_streets": self.full_streets,
            "levels": [level._asdict() | tally.summary() for level, tally in self.levels.items()],
            "least_quality": _plain(self.least),
            "least_quality_for_sure": _plain(self.least_for_sure),
            "runs": len(self.runs),
            "contacts": self.contacts,
            "provers": list(self.provers),
            "provers_agree": self.provers_agree,
            "proofs": self.files,
            "distinct_proofs": self.problems,
            "undecided": len(self.undecided),
            "paper": {
                "ground_truth": PAPER_GROUND_TRUTH,
                "episodes": PAPER_EPISODES,
                "levels": [level._asdict() | {"share": share} for level, share in PAPER_RATES.items()],
            },
        }


def _plain(found: Tolerances | None) -> dict[str, Any] | None:
    return asdict(found) | {"both": [level._asdict() for level in found.both]} if found else None
