"""The report of one or more agents on a suite."""

from collections.abc import Mapping

from garagelab.reports import evaluation_text as words
from garagelab.reports.evaluation_plots import Cumulative, cumulative
from garagelab.reports.page import render
from garagelab.runs.evaluation import Evaluation, Measure, outcomes, rates
from garagelab.runs.result import Result

_MOST_ROWS = 1000  # in a table; episodes.csv has them all
_COLOURS = ("#5cb8ff", "#ffa94d", "#f783d8", "#4fe0d0", "#e6e06a", "#a99bff", "#e9eef6", "#c9917a")

_Replays = Mapping[tuple[str, int], str]


def evaluation_report(evaluation: Evaluation, replays: _Replays) -> str:
    """One HTML page. `replays` gives, by agent and episode, the relative URL of a run's report."""
    results, cases, occupancies = evaluation.results, evaluation.by_case(), evaluation.by_occupancy()
    crossed = {
        f"{case}, {name}": part
        for case, whole in cases.items()
        for name, part in whole.by_occupancy().items()
    }
    splits = {"case": cases, "occupancy": occupancies}
    if len(crossed) > max(len(cases), len(occupancies)):
        splits["case and occupancy"] = crossed
    return render(
        "evaluation.html",
        evaluation=evaluation,
        colours={agent: _COLOURS[n % len(_COLOURS)] for n, agent in enumerate(results)},
        measures=evaluation.measures(),
        plots=[(measure, _plot(evaluation, measure)) for measure in evaluation.measures()],
        comparisons=[(each, words.differences(evaluation, each)) for each in evaluation.comparisons()],
        splits={title: parts for title, parts in splits.items() if len(parts) > 1},
        has_cases=bool(cases),
        failures={agent: _failures(evaluation, agent, replays) for agent in results},
        replays=replays,
        most_rows=_MOST_ROWS,
        rates=rates,
        outcomes=outcomes,
        words=words,
        enumerate=enumerate,
    )


def _plot(evaluation: Evaluation, measure: Measure) -> Cumulative:
    values = {
        agent: [value * measure.scale for value in measure.values(results)]
        for agent, results in evaluation.results.items()
    }
    return cumulative(values, finest=10.0**-measure.decimals if measure.unit else 1.0)


def _failures(evaluation: Evaluation, agent: str, replays: _Replays) -> list[tuple[int, Result]]:
    failed = ((n, result) for n, result in enumerate(evaluation.results[agent]) if not result.succeeded)
    return sorted(
        failed, key=lambda row: ((agent, row[0]) not in replays, not row[1].at_fault, not row[1].contacts)
    )
