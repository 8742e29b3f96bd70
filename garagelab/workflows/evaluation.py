"""The results of a driver on a suite."""

from collections import Counter
from dataclasses import dataclass

from garagelab.workflows.run import Result
from garagelab.workflows.tables import csv_text

_COLUMNS = (
    "seed",
    "case",
    "outcome",
    "bay",
    "contacts",
    "at_fault",
    "sim_seconds",
    "distance",
    "gear_changes",
    "least_clearance",
    "free_bays",
    "reason",
)


@dataclass(frozen=True, slots=True)
class Evaluation:
    suite: str
    agent: str
    results: list[Result]  # in the order of their seeds

    def summary(self) -> dict[str, object]:
        outcomes = [result.outcome for result in self.results]
        return {
            "suite": self.suite,
            "agent": self.agent,
            **_counts(self.results),
            "outcomes": {outcome: outcomes.count(outcome) for outcome in sorted(set(outcomes))},
            "cases": self.cases(),
        }

    def cases(self) -> dict[str, dict[str, int]]:
        """The counts for each kind of scenario, where scenarios say which they are."""
        names = sorted({result.case for result in self.results if result.case})
        return {name: _counts([result for result in self.results if result.case == name]) for name in names}

    def case_lines(self) -> list[str]:
        """The same as a table for the terminal."""
        cases = self.cases()
        rows = {"case": [key.replace("_", " ") for key in _counts([])]} if cases else {}
        rows |= {name: [str(count) for count in counts.values()] for name, counts in cases.items()}
        width = max(map(len, rows), default=0)
        return [name.ljust(width) + "".join(cell.rjust(10) for cell in row) for name, row in rows.items()]

    def sentence(self) -> str:
        facts = self.summary()
        outcomes = Counter(result.outcome for result in self.results).most_common()
        return (
            f"{self.agent} on {self.suite}, {len(self.results)} episodes: "
            + ", ".join(f"{count} {outcome}" for outcome, count in outcomes)
            + f". Contacts: {facts['contacts']}, of which at fault: {facts['at_fault']}."
        )

    def table(self) -> str:
        rows = ([n, *(getattr(result, key) for key in _COLUMNS)] for n, result in enumerate(self.results))
        return csv_text(("episode", *_COLUMNS), rows)


def _counts(results: list[Result]) -> dict[str, int]:
    return {
        "episodes": len(results),
        "parked": sum(result.outcome == "parked" for result in results),
        "left": sum(result.outcome == "left" for result in results),
        "contacts": sum(result.contacts for result in results),
        "at_fault": sum(result.at_fault for result in results),
    }
