"""The sensor study in sentences, tables and a page."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Rectangle

from garagelab.reports.page import render
from garagelab.reports.study_page import PAPER_COLOUR, Table, plot
from garagelab.workflows.studies.sensor_findings import (
    KINDS,
    PAPER_EPISODES,
    PAPER_GROUND_TRUTH,
    PAPER_RATES,
    Judged,
    SensorFindings,
    Tally,
    Tolerances,
)
from garagelab.workflows.studies.sensor_runs import LAYOUTS, PERFECT, STOPPED_FOR_GOOD, Level

_PROVED, _SOFT, _INK = "#5cb8ff", "#98a5b8", "#e9eef6"
_FAILURES: dict[str, tuple[Callable[[Tally], int], str, str]] = {  # the count, its colour and its style
    "safe stop": (lambda tally: tally.kinds["safe_stop"], "#ffc247", "s-"),
    "other failure": (lambda tally: tally.others, "#d79bff", ".-"),
    "contact": (lambda tally: tally.kinds["contact"], "#ff6470", "x-"),
}
_SHADES = LinearSegmentedColormap.from_list("proved", ["#1e2736", "#17629e"])  # all dark, under light text

_MOST_ROWS = 200  # of failed runs in the page
_WORST_FIRST = "contact", "unjudged", "still_moving", "wrong_bay", "safe_stop"
_PAPER = (
    f"The paper, whose simulator and vehicle differ from ours: {PAPER_GROUND_TRUTH} of {PAPER_EPISODES} with"
    " perfect sensors; 90% with an offset of 7 cm, with 50% skipped, or with 7 cm and 20% together."
)


def plot_curves(findings: SensorFindings, path: Path) -> None:
    with plot(path, (10.0, 3.9)) as figure:
        left, right = figure.subplots(1, 2, sharey=True)
        _curve(left, findings, lambda level: None if level.skip else level.offset)
        _curve(right, findings, lambda level: None if level.offset else 100 * level.skip)
        left.set(xlabel="Offset, cm", ylabel="Runs, %", ylim=(-4, 104))
        right.set(xlabel=f"{findings.sweep.skipped.capitalize()} skipped, %")
        figure.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=6)


def _curve(axes: Axes, findings: SensorFindings, place: Callable[[Level], float | None]) -> None:
    """`place` is None for a level that is not on this curve."""
    tallies = {x: tally for level, tally in findings.levels.items() if (x := place(level)) is not None}
    xs, rates = list(tallies), [tally.success for tally in tallies.values()]
    axes.axhline(100 * findings.sweep.target, color=_SOFT, linestyle=":", label="target")
    paper = [(x, 100 * share) for level, share in PAPER_RATES.items() if (x := place(level)) is not None]
    axes.plot(*np.transpose(paper), ".--", color=PAPER_COLOUR, label="the paper")
    axes.vlines(xs, *(100 * np.transpose([each.interval for each in rates])), color=_PROVED, lw=7, alpha=0.35)
    axes.plot(xs, [100 * each.share for each in rates], "o-", color=_PROVED, label="proved, 95% interval")
    for label, (count, colour, style) in _FAILURES.items():
        shares = [100 * count(tally) / tally.success.total for tally in tallies.values()]
        axes.plot(xs, shares, style, color=colour, label=label, lw=1, markersize=5)


def plot_map(findings: SensorFindings, path: Path) -> None:
    offsets, shares = (sorted(set(values)) for values in zip(*findings.levels, strict=True))
    grid = [[findings.levels[Level(offset, share)] for offset in offsets] for share in shares]
    with plot(path, (max(10.0, 2.0 * len(offsets)), 1.0 + 0.85 * len(shares))) as figure:
        axes = figure.subplots()
        proved = [[tally.success.share for tally in row] for row in grid]
        axes.imshow(proved, cmap=_SHADES, vmin=0, vmax=1, aspect="auto", origin="lower")
        for y, row in enumerate(grid):
            for x, tally in enumerate(row):
                _cell(axes, x, y, tally, findings.sweep.target)
        axes.set_xticks(range(len(offsets)), [f"{offset:g}" for offset in offsets])
        axes.set_yticks(range(len(shares)), [f"{100 * share:g}" for share in shares])
        axes.set(xlabel="Offset, cm", ylabel=f"{findings.sweep.skipped.capitalize()} skipped, %")
        axes.grid(False)


def _cell(axes: Axes, x: int, y: int, tally: Tally, target: float) -> None:
    success, stops, contacts = tally.success, tally.kinds["safe_stop"], tally.kinds["contact"]
    low, high = success.interval
    axes.text(x, y + 0.2, f"{success.share:.0%}", ha="center", va="center", size=14, weight="bold")
    axes.text(x, y - 0.06, f"{low:.0%} to {high:.0%}", ha="center", va="center", size=8)
    colour = "#ff9aa2" if contacts else _INK
    counts = f"safe stops {stops}, contacts {contacts}" + f", other {tally.others}" * bool(tally.others)
    axes.text(x, y - 0.27, counts, ha="center", va="center", size=7, color=colour)
    axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, edgecolor="#131924", lw=2))
    if success.share >= target:
        axes.add_patch(Rectangle((x - 0.48, y - 0.46), 0.96, 0.92, fill=False, edgecolor=_INK, lw=1.2))


def findings_text(findings: SensorFindings) -> str:
    lines = [_ground_truth(findings), _least(findings), _PAPER, _safety(findings), _provers(findings)]
    if not findings.levels:
        return "\n".join(lines)
    table = ["offset  skipped    proved  95% interval  safe stops  contacts  others"]
    for level, tally in findings.levels.items():
        success, stops, contacts = tally.success, tally.kinds["safe_stop"], tally.kinds["contact"]
        proved = f"{success.count}/{success.total}"
        table.append(
            f"{level.offset:3g} cm  {100 * level.skip:6g}%  {proved:>8}  {success.interval[0]:4.0%} to"
            f" {success.interval[1]:4.0%}  {stops:10}  {contacts:8}  {tally.others:6}"
        )
    return "\n".join([*table, "", *lines])


def _ground_truth(findings: SensorFindings) -> str:
    success = findings.ground_truth.success
    return (
        f"With perfect sensors, {findings.agent} is proved in {success.count} of {success.total} scenarios."
    )


def _least(findings: SensorFindings) -> str:
    least, target = findings.least, f"{100 * findings.sweep.target:g}%"
    if least is None:
        return "So there is nothing to sweep."
    if not (least.offset or least.skip):
        return f"Of those, {target} stay proved only with perfect sensors, among the levels tried."
    return f"Of those, {target} or more stay proved {_within(least)}."


def _within(found: Tolerances) -> str:
    ways = [f"an offset of {found.offset:g} cm"] * bool(found.offset)
    ways += [f"{100 * found.skip:g}% skipped"] * bool(found.skip)
    if together := " or ".join(f"{level.offset:g} cm and {100 * level.skip:g}%" for level in found.both):
        ways.append(f"{together} together")
    return f"up to {', or '.join(ways)}" if ways else "only with perfect sensors"


def _safety(findings: SensorFindings) -> str:
    failures = [run for run in findings.runs if run.kind != "proved"]
    stops = sum(run.kind == "safe_stop" for run in failures)
    return (
        f"Runs: {len(findings.runs)}. Not proved: {len(failures)}, of which safe stops: {stops},"
        f" contacts: {findings.contacts}."
    )


def _provers(findings: SensorFindings) -> str:
    names, files = " and ".join(findings.provers), f"{findings.files} files ({findings.problems} different)"
    if not findings.undecided:
        return f"{names} {'agree on' if findings.provers_agree else 'decided'} all {files}."
    first = findings.undecided[0]
    said = ", ".join(f"{name}: {verdict}" for name, verdict in first.judgement.verdicts.items())
    example = (
        f"{first.proof} ({said})." if first.proof else f"seed {first.seed}: {first.driven.result.reason}"
    )
    doubt = f"{names} do not agree on every file. " * (findings.provers_agree is False)
    return (
        f"{doubt}Runs with no verdict, which count as failures: {len(findings.undecided)}. One is {example}"
    )


def write_report(findings: SensorFindings, folder: Path) -> None:
    _levels_table(findings).save(folder / "levels.csv")
    _runs_table(findings.runs, findings.provers).save(folder / "episodes.csv")
    paper = [(float(level.offset), level.skip, share) for level, share in PAPER_RATES.items()]
    Table(("offset_cm", "skip", "share"), paper).save(folder / "paper.csv")
    if findings.levels:
        plot_curves(findings, folder / "curves.png")
        plot_map(findings, folder / "map.png")
    failures = [run for run in findings.runs if run.kind != "proved"]
    failures.sort(key=lambda run: (run.level != PERFECT, _WORST_FIRST.index(run.kind), run.level.skip))
    sure = findings.least_for_sure
    page = render(
        "study_sensors.html",
        findings=findings,
        headline=f"{_ground_truth(findings)} {_least(findings)}",
        safety=_safety(findings),
        provers=_provers(findings),
        for_sure=_within(sure) if sure else None,
        layouts=list(zip(LAYOUTS, findings.first_runs, strict=False)),
        paper={"proved": PAPER_GROUND_TRUTH, "episodes": PAPER_EPISODES, "rates": PAPER_RATES},
        kinds=KINDS,
        failures=failures[:_MOST_ROWS],
        failed=len(failures),
        patience=STOPPED_FOR_GOOD,
    )
    (folder / "report.html").write_bytes(page.encode())


def _levels_table(findings: SensorFindings) -> Table:
    rows = [
        (
            *level,
            each.success.total,
            each.success.share,
            *each.success.interval,
            *(each.kinds[k] for k in KINDS),
        )
        for level, each in findings.levels.items()
    ]
    return Table(("offset_cm", "skip", "runs", "share", "low", "high", *KINDS), rows)


def _runs_table(runs: Sequence[Judged], provers: Sequence[str]) -> Table:
    of_result = (
        "outcome",
        "bay",
        "contacts",
        "at_fault",
        "sim_seconds",
        "distance",
        "least_clearance",
        "reason",
    )
    rows = [
        (
            *(*run.level, run.seed, " ".join(run.free), run.verdict, run.kind, run.proof),
            *(run.judgement.verdicts.get(name) for name in provers),
            *(getattr(run.driven.result, name) for name in of_result),
        )
        for run in runs
    ]
    return Table(
        ("offset_cm", "skip", "seed", "free", "verdict", "kind", "proof", *provers, *of_result), rows
    )
