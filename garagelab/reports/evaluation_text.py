"""An evaluation's figures in words, and as tables for the terminal."""

from collections.abc import Mapping, Sequence

from garagelab.runs.evaluation import Comparison, Evaluation, Measure, outcomes, rates
from garagelab.runs.intervals import Difference, Rate, spread
from garagelab.runs.result import Result
from garagelab.world.files.wording import counted

_NOTHING = "-"


def percent(share: float) -> str:
    """Never rounded to 0% or 100% unless it is so."""
    if 0 < share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= share < 1 - 1e-12 else f"{round(100 * share, 1):g}%"


def heading(measure: Measure) -> str:
    return f"{measure.title}, {measure.unit}" if measure.unit else measure.title


def median(measure: Measure, results: Sequence[Result]) -> str:
    values = spread(measure.values(results))
    return f"{values.median * measure.scale:.{measure.decimals}f}" if values else _NOTHING


def differences(evaluation: Evaluation, comparison: Comparison) -> dict[str, tuple[str, bool]]:
    """By title: the difference with its interval, and whether that leaves out zero."""
    titles = evaluation.event_titles
    cells = {f"{titles[key]}, points": _difference(each, 100, 1) for key, each in comparison.rates.items()}
    for measure in evaluation.measures():
        each = comparison.measures.get(measure.key)
        cell = _difference(each, measure.scale, measure.decimals + 1) if each else (_NOTHING, False)
        cells[heading(measure)] = cell
    return cells


def evaluation_text(evaluation: Evaluation) -> str:
    results, count = evaluation.results, len(evaluation.episodes)
    lines = [f"{evaluation.suite}, {counted(count, 'episode')}. In brackets, 95% intervals."]
    if evaluation.perception:
        lines.append(evaluation.perception.sentences())
    if evaluation.lidar_note:
        lines.append(evaluation.lidar_note)
    for agent, own in results.items():
        lines.append(f"{agent}: " + ", ".join(f"{n} {outcome}" for outcome, n in outcomes(own).items()))
    shares = [rates(own) for own in results.values()]
    rows = [["", *results]]
    rows += [[title, *(_rate(of[key]) for of in shares)] for key, title in evaluation.event_titles.items()]
    for measure in evaluation.measures():
        rows.append([f"{heading(measure)} (median)", *(median(measure, own) for own in results.values())])
    tables = [rows]
    for title, parts in (("case", evaluation.by_case()), ("occupancy", evaluation.by_occupancy())):
        tables += [_parts(title, parts, evaluation.done_word)] if len(parts) > 1 else []
    if against_first := evaluation.comparisons()[: len(results) - 1]:
        columns = [differences(evaluation, comparison) for comparison in against_first]
        rows = [[f"Mean difference from {against_first[0].against}", *(c.agent for c in against_first)]]
        tables.append(rows + [[title, *(column[title][0] for column in columns)] for title in columns[0]])
    return "\n\n".join(["\n".join(lines), *map(_aligned, tables)])


def _parts(title: str, parts: Mapping[str, Evaluation], done: str) -> list[list[str]]:
    rows = [[f"By {title}", "Agent", "Episodes", done, "Contacts", "At fault"]]
    for name, part in parts.items():
        for n, (agent, own) in enumerate(part.results.items()):
            shares = rates(own)
            counts = str(shares["contact"].count), str(shares["at_fault"].count)
            rows.append(["" if n else name, agent, str(len(own)), _rate(shares["done"]), *counts])
    return rows


def _rate(rate: Rate) -> str:
    return f"{percent(rate.share)} [{percent(rate.interval[0])[:-1]}, {percent(rate.interval[1])[:-1]}]"


def _difference(each: Difference, scale: float, decimals: int) -> tuple[str, bool]:
    middle, low, high = (f"{value * scale:+z.{decimals}f}" for value in (each.difference, *each.interval))
    return f"{middle} [{low}, {high}]", each.interval[0] > 0 or each.interval[1] < 0


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
