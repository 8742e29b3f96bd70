"""The plots of the sensor study."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Rectangle

from garagelab.reports.study_page import PAPER_COLOUR, plot
from garagelab.workflows.studies.sensor_findings import PAPER_RATES, SensorFindings, Tally
from garagelab.workflows.studies.sensor_runs import Level

_PROVED, _SOFT, _INK = "#5cb8ff", "#98a5b8", "#e9eef6"
_FAILURES: dict[str, tuple[Callable[[Tally], int], str, str]] = {  # the count, its colour and its style
    "safe stop": (lambda tally: tally.kinds["safe_stop"], "#ffc247", "s-"),
    "other failure": (lambda tally: tally.others, "#d79bff", ".-"),
    "contact": (lambda tally: tally.kinds["contact"], "#ff6470", "x-"),
}
_SHADES = LinearSegmentedColormap.from_list("proved", ["#1e2736", "#17629e"])  # all dark, under light text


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
