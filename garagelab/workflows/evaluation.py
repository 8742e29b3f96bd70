"""The results of a driver on a suite."""

from collections import Counter
from dataclasses import dataclass

from garagelab.workflows.run import Result
from garagelab.workflows.tables import csv_text

_COLUMNS = (
    "seed",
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
            "episodes": len(self.results),
            "parked": outcomes.count("parked"),
            "contacts": sum(result.contacts for result in self.results),
            "at_fault": sum(result.at_fault for result in self.results),
            "outcomes": {outcome: outcomes.count(outcome) for outcome in sorted(set(outcomes))},
        }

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
