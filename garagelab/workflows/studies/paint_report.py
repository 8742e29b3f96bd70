"""The paint study's figures, tables, curves and page."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from garagelab.reports.study_page import Table, plot, write_report
from garagelab.runs.result import Result
from garagelab.runs.runner import Runner
from garagelab.workflows.studies.paint_survey import CORNERS, HEADING, PASSED_WITHIN, SPEED, Survey
from garagelab.world.files.model import Model
from garagelab.world.files.wording import counted
from garagelab.world.garage.choices import Light
from garagelab.world.garage.scenario import Scenario

_COLOURS = {"bright": "#f5e08a", "clear": "#4ade95", "moderate": "#5b9cf5", "dim": "#b48cf2"}
_HEADER = {
    "wear": "Wear",
    "light": "Light",
    "bays": "Bays",
    "found": "Found",
    "false": "False",
    "precision": "Precision",
    "recall": "Recall",
    "f1": "F1",
    "corner_cm": "Corner cm",
    "pose_cm": "Pose cm",
    "pose_95_cm": "Pose 95 cm",
    "lost": "Lost",
    "runs": "Runs",
    "parked": "Parked",
    "at_fault": "At fault",
}

Figures = Mapping[str, Any]


class Condition(NamedTuple):
    wear: float
    light: Light


class Measured(Model):
    """One of the two."""

    survey: Survey | None = None
    run: Result | None = None


def write_findings(
    measured: Sequence[tuple[Condition, int, Measured]], runner: Runner, first: Scenario, folder: Path
) -> dict[str, Any]:
    """Each measurement comes with its seed. The first is the survey of the scenario `first`."""
    surveys = [(condition, seed, each.survey) for condition, seed, each in measured if each.survey]
    runs = [(condition, seed, each.run) for condition, seed, each in measured if each.run]
    figures = [
        _figures(one, [s for c, _, s in surveys if c == one], [r for c, _, r in runs if c == one])
        for one in dict.fromkeys(condition for condition, _, _ in measured)
    ]
    table = Table(list(_HEADER.values()), [[row[key] for key in _HEADER] for row in figures])
    table.save(folder / "paint.csv")
    Table(
        ["Wear", "Light", "Seed", "Bay", "Taken", "Found", "Corner error", "Kind right"],
        [
            [*condition, seed, bay.bay, bay.taken, bay.found, bay.error, bay.kind_right]
            for condition, seed, each in surveys
            for bay in each.bays
        ],
    ).save(folder / "bays.csv")
    Table(
        ["Wear", "Light", "Seed", "Outcome", "Seconds", "At fault", "Reason"],
        [[*condition, seed, r.outcome, r.sim_seconds, r.at_fault, r.reason] for condition, seed, r in runs],
    ).save(folder / "runs.csv")
    _curves(figures, folder / "curves.png")
    with plot(folder / "found.png", (9.0, 5.5)) as figure:
        _draw(figure.subplots(), first, surveys[0][2])

    assert runner.perception is not None
    traced, pictures = runner.perception.ranging == "traced", sum(each.pictures for _, _, each in surveys)
    source = "the network on rendered pictures" if traced else "the network's model"
    summary = f"{_summary(figures)} " + (
        "The network has met only rendered pictures."
        if traced
        else "No picture was rendered: a model of the network stands in."
    )
    rules = {
        "within": PASSED_WITHIN,
        "corners": CORNERS,
        "heading": round(math.degrees(HEADING)),
        "speed": SPEED,
    }
    about = {"agent": runner.name, "no_map": runner.spec.no_map, "first": surveys[0][0], "table": table}
    write_report(folder, "study_paint.html", "Worn paint and dim light", source, summary, **rules, **about)
    return {
        "ranging": runner.perception.ranging,
        "pictures": pictures * traced,
        "summary": summary,
        "conditions": figures,
    }


def _figures(condition: Condition, surveys: Sequence[Survey], runs: Sequence[Result]) -> dict[str, Any]:
    bays = [bay for each in surveys for bay in each.bays]
    errors = [error for each in surveys for error in each.errors]
    corners = [bay.error for bay in bays if bay.bay and bay.error is not None]
    real, found = sum(bay.bay is not None for bay in bays), len(corners)
    false = len(bays) - real
    return condition._asdict() | {
        "bays": real,
        "found": found,
        "false": false,
        "precision": _share(found, found + false),
        "recall": _share(found, real),
        "f1": _share(2 * found, real + found + false),
        "corner_cm": _centimetres(corners, 50),
        "pose_cm": _centimetres(errors, 50),
        "pose_95_cm": _centimetres(errors, 95),
        "lost": sum(each.lost for each in surveys),
        "runs": len(runs),
        "parked": sum(run.outcome == "parked" for run in runs),
        "at_fault": sum(run.at_fault for run in runs),
    }


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def _centimetres(metres: Sequence[float], percentile: float) -> float | None:
    return round(100 * float(np.percentile(metres, percentile)), 2) if metres else None


def _summary(figures: Sequence[Figures]) -> str:
    said, wears = [], sorted({row["wear"] for row in figures})
    for wear in dict.fromkeys([wears[0], wears[len(wears) // 2], wears[-1]]):
        rows = [row for row in figures if row["wear"] == wear]
        bays, found, false, runs, parked = (
            sum(row[key] for row in rows) for key in ("bays", "found", "false", "runs", "parked")
        )
        parts = [
            f"F1 is {2 * found / (bays + found + false):.3f} over {counted(bays, 'bay')}"
            if bays
            else "no bay"
        ]
        if errors := [row["pose_95_cm"] for row in rows if row["pose_95_cm"] is not None]:
            parts.append(f"95% of poses are within {max(errors):.1f} cm")
        parts += [f"{parked} of {counted(runs, 'run')} parked"] * bool(runs)
        said.append(f"With {f'{wear:.0%} of the paint worn' if wear else 'clean paint'}, {'; '.join(parts)}.")
    lights = len({row["light"] for row in figures})
    return " ".join(said + [f"Each bay counts once in each of {lights} lights."] * (lights > 1))


def _curves(figures: Sequence[Figures], path: Path) -> None:
    rows = [{**row, "rate": _share(row["parked"], row["runs"])} for row in figures]
    titles = {"f1": "Bays found, F1", "pose_95_cm": "Error of the pose, cm (95th percentile)"}
    titles |= {"rate": "Share of runs that park"} if rows[0]["runs"] else {}
    with plot(path, (11.0, 3.8)) as figure:
        panels = figure.subplots(1, len(titles))
        for axes, (key, title) in zip(panels, titles.items(), strict=True):
            for light in dict.fromkeys(row["light"] for row in rows):
                curve = np.array([(row["wear"], row[key]) for row in rows if row["light"] == light], float)
                axes.plot(*curve.T, "o-", color=_COLOURS[light], label=light, markersize=4, clip_on=False)
            top = 1.15 * axes.get_ylim()[1] if key == "pose_95_cm" else 1.03
            axes.set(title=title, xlabel="Paint worn off", xlim=(-0.03, 1.03), ylim=(0, top))
            axes.xaxis.set_major_formatter(PercentFormatter(1.0))
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(_COLOURS))


def _draw(axes: Axes, scenario: Scenario, survey: Survey) -> None:
    garage, taken = scenario.garage, {car.bay for car in scenario.parked}
    missed = {bay.bay for bay in survey.bays if not bay.found}
    for solid in (*garage.walls, *garage.pillars):
        axes.fill(*np.transpose(solid), color="#5c6f8a")
    for bay in garage.bays:
        face = "#8a5a1c" if bay.id in missed else "#273142" if bay.id in taken else "none"
        axes.fill(*np.transpose(bay.polygon), facecolor=face, edgecolor="#5c6f8a", linewidth=0.6)
    for found in (bay for bay in survey.bays if bay.found):
        colour = "#4ade95" if found.bay else "#e5484d"
        axes.plot(*np.array(found.corners)[[3, 0, 1, 2]].T, color=colour, linewidth=1.2)
    if survey.path:
        x, y = np.transpose(survey.path)
        axes.plot(x, y, "o-", color="#5b9cf5", markevery=[0])
        axes.set(xlim=(x.min() - 10, x.max() + 10), ylim=(y.min() - 10, y.max() + 10))
    axes.set(aspect="equal", xlabel="m east", ylabel="m north")
    axes.grid(False)
