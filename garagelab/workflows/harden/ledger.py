"""What became of each run of a search: its groups, its counts and its table."""

from dataclasses import dataclass, field

from garagelab.envs.designer.verdict import TIMEOUT, RunVerdict, grouped
from garagelab.runs.runner import names_of
from garagelab.runs.search import Attempt, Finding, SearchSettings, Summary, is_contact, is_near_miss
from garagelab.runs.spec import RunSpec
from garagelab.workflows.harden.folder import CONTACTS, SCENARIOS
from garagelab.workflows.harden.reducing import Reduced
from garagelab.world.files.tables import csv_text
from garagelab.world.garage.scenario import Scenario

_GRAVITY = {"pedestrian": 0, "vehicle": 1, TIMEOUT: 3}  # as `summary.RANKING` says; fixed things are 2
_RUN = ("run", "case", "outcome", "reason", "nearness", "unfair", "actors", "parked", "file")
_FAILURE = ("failure", "manoeuvre", "x", "y", "t", "confirmed", "group")
_REDUCTION = ("reduced_actors", "reduced_parked", "reduction_runs", "minimal")


@dataclass(slots=True)
class Entry:
    """A run without its scenario, of which a long search makes too many to hold."""

    index: int
    case: str | None
    things: tuple[int, int]
    verdict: RunVerdict
    name: str | None = None  # of its files in the suite, if it has any
    contact: str | None = None  # the name of its file among the contacts
    finding: Finding | None = None
    reduced: Reduced | None = None


@dataclass
class Ledger:
    entries: dict[int, Entry] = field(default_factory=dict)

    def add(self, attempt: Attempt) -> Entry:
        entry = Entry(attempt.index, attempt.scenario.case, _things(attempt.scenario), attempt.verdict)
        self.entries[attempt.index] = entry
        return entry

    def groups(self) -> list[list[Finding]]:
        """By the failures as designed, so that reducing changes no count. Each has its plainest first."""
        found = [
            (entry.verdict.failure, entry.finding)
            for entry in self.entries.values()
            if entry.verdict.failure and entry.finding
        ]
        groups = [[found[n][1] for n in group] for group in grouped(failure for failure, _ in found)]
        groups.sort(key=lambda group: (_GRAVITY.get(group[0].failure.kind, 2), -len(group)))
        return [
            sorted(group, key=lambda one: (sum(_things(one.scenario)), one.failure.t)) for group in groups
        ]

    def summary(self, plan: str, spec: RunSpec, settings: SearchSettings) -> Summary:
        verdicts, groups = [entry.verdict for entry in self.entries.values()], self.groups()
        failures = sum(map(len, groups))
        faults = [verdict.reason for verdict in verdicts if verdict.outcome == "fault"]
        return Summary(
            plan=plan,
            agent=names_of([spec])[0],
            settings=settings,
            spec=spec,
            runs=len(verdicts),
            failures=failures,
            distinct_failures=len(groups),
            unconfirmed=sum(verdict.failure is not None for verdict in verdicts) - failures,
            unfair=sum(bool(verdict.unfair) for verdict in verdicts),
            faults=len(faults),
            contacts=sum(map(is_contact, verdicts)),
            near_misses=sum(map(is_near_miss, verdicts)),
            first_fault=next(iter(faults), None),
        )

    def table(self) -> str:
        ranks = {finding.name: rank for rank, group in enumerate(self.groups(), 1) for finding in group}
        header = _RUN + _FAILURE + _REDUCTION
        rows = ((_row(entry, ranks), is_contact(entry.verdict)) for entry in self.entries.values())
        padded = ([*row, *[None] * (len(header) - len(row)), contact] for row, contact in rows)
        return csv_text((*header, "contact"), padded)


def _row(entry: Entry, ranks: dict[str, int]) -> list[object]:
    verdict, (folder, name) = (
        entry.verdict,
        (SCENARIOS, entry.name) if entry.name else (CONTACTS, entry.contact),
    )
    file = name and f"{folder}/{name}.json"
    row: list[object] = [entry.index, entry.case, verdict.outcome, verdict.reason, verdict.nearness]
    row += ["; ".join(verdict.unfair), *entry.things, file]
    if failure := verdict.failure:
        row += [failure.kind, failure.manoeuvre, *failure.place, failure.t]
        row += [entry.finding is not None, ranks.get(entry.name or "")]
    if reduced := entry.reduced:
        row += [*_things(reduced.scenario), reduced.runs, reduced.minimal]
    return row


def _things(scenario: Scenario) -> tuple[int, int]:
    return len(scenario.actors), len(scenario.parked)
