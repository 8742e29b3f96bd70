"""A group of failures as a page shows it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from garagelab.envs.designer.verdict import TIMEOUT, Failure
from garagelab.reports.failures.moment import Picture
from garagelab.runs.search import Finding
from garagelab.world.files.wording import counted, listed
from garagelab.world.garage.scenario import Scenario

_FIXED = {"wall": "A wall", "pillar": "A pillar", "parked_car": "A parked car"}


@dataclass(frozen=True, slots=True)
class Evidence:
    """With no picture or clip, the replay did not fail as the search did, and `cause` says so."""

    cause: str
    picture: Picture | None = None
    clip: dict[str, object] | None = None


@dataclass(frozen=True, slots=True)
class Exhibit:
    number: int
    findings: Sequence[Finding]  # the first is the one shown
    evidence: Evidence

    @property
    def failure(self) -> Failure:
        return self.findings[0].failure

    @property
    def title(self) -> str:
        kind, manoeuvre = self.failure.kind, self.failure.manoeuvre
        if kind == TIMEOUT:
            return "Out of time"
        if kind in _FIXED:
            return f"{_FIXED[kind]} is hit"
        return f"{'A person' if kind == 'pedestrian' else 'A vehicle'} {manoeuvre}"

    @property
    def reduction(self) -> str:
        designed, left = self.findings[0].designed, self.findings[0].scenario
        sent = f" The car is sent to bay {left.goal}." if left.goal else ""
        if _contents(designed) == _contents(left):
            return f"As designed: {_contents(left)}.{sent}"
        return f"Reduced to {_contents(left)}, from {_contents(designed)}.{sent}"


def _contents(scenario: Scenario) -> str:
    kinds = Counter(actor.kind for actor in scenario.actors)
    counts = (
        (kinds["pedestrian"], "person", "people"),
        (kinds["vehicle"], "moving vehicle", None),
        (len(scenario.parked), "parked car", None),
    )
    return listed([counted(*each) for each in counts if each[0]]) or "the empty garage"
