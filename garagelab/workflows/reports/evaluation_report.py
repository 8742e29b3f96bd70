"""The report of a driver on a suite."""

from collections import Counter
from collections.abc import Mapping

from garagelab.workflows.evaluation import Evaluation
from garagelab.workflows.reports.figures import Rate, histogram
from garagelab.workflows.reports.page import render

_MOST_ROWS = 2000  # in a table; episodes.csv has them all
_DONE = ("parked", "left")
_WORDS = {
    frozenset({"leave"}): ("Left", "leave"),
    frozenset({"park", "leave"}): ("Parked or left", "park or leave"),
}


def evaluation_report(evaluation: Evaluation, replays: Mapping[int, str]) -> str:
    """One HTML page. `replays` gives, by an episode's index, the relative URL of its run report."""
    results = evaluation.results
    parked = [result for result in results if result.outcome in _DONE]
    tasks = frozenset(result.task for result in results)
    done, goal = _WORDS.get(tasks, ("Parked", "park"))
    counts = {
        done: len(parked),
        "Any contact": sum(result.contacts > 0 for result in results),
        "At-fault contact": sum(result.at_fault > 0 for result in results),
    }
    failures = sorted(
        ((index, result) for index, result in enumerate(results) if result.outcome not in _DONE),
        key=lambda row: (row[0] not in replays, not row[1].at_fault, not row[1].contacts),
    )
    clearances = [result.least_clearance for result in results if result.least_clearance is not None]
    return render(
        "evaluation.html",
        evaluation=evaluation,
        parked=len(parked),
        done=done,
        goal=goal,
        rates=[Rate(title, count, len(results)) for title, count in counts.items() if results],
        outcomes=Counter(result.outcome for result in results).most_common(),
        times=histogram([result.sim_seconds for result in parked], finest=1),
        gear_changes=histogram([result.gear_changes for result in parked], finest=1),
        clearances=histogram(clearances, finest=0.01),
        cases=evaluation.cases(),
        failures=failures,
        episodes=list(enumerate(results)),
        most_rows=_MOST_ROWS,
        replays=replays,
    )
