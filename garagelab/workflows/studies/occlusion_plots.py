"""The plots of the occlusion study."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from garagelab.reports.boxes import COLOURS
from garagelab.reports.study_page import plot
from garagelab.workflows.studies.occlusion_verdicts import InRow
from garagelab.workflows.studies.scenes import PLACES, STEP, VEHICLES
from garagelab.workflows.studies.sightings import TargetView

_VISIBLE = "#ffc247"
_LIMITS = (-0.04, 1.04)
_PARTS = {"none": "o", "left": "<", "right": ">", "top": "^", "bottom": "v", "middle": "s", "all": "x"}


def plot_drive(sightings: Sequence[TargetView], path: Path) -> None:
    with plot(path, (9.0, 2.8)) as figure:
        axes, metres = figure.subplots(), STEP * np.arange(len(sightings))
        confidences = [each.confidence for each in sightings]
        axes.plot(metres, confidences, "o-", color=COLOURS["vehicle"], label="confidence (0: not found)")
        axes.plot(
            metres, [each.visible for each in sightings], ".--", color=_VISIBLE, label="visible fraction"
        )
        axes.set(xlabel="Metres driven", ylim=_LIMITS)
        figure.legend(loc="outside upper center", ncols=2)


def plot_visibility(drives: Sequence[TargetView], hidden: Sequence[InRow], path: Path) -> None:
    groups = {"The three cases": drives, "Behind other vehicles": [each.sighting for each in hidden]}
    with plot(path) as figure:
        panels, keys = figure.subplots(1, 2, sharey=True), {}
        for axes, (title, sightings) in zip(panels, groups.items(), strict=True):
            for number, (part, marker) in enumerate(_PARTS.items()):
                if points := [(e.visible, e.confidence) for e in sightings if e.hidden_part == part]:
                    (keys[part],) = axes.plot(*np.transpose(points), marker, color=f"C{number}", alpha=0.85)
            axes.set(title=title, xlabel="Visible fraction", xlim=_LIMITS, ylim=_LIMITS)
        panels[0].set(ylabel="Confidence")
        figure.legend(keys.values(), keys, title="Hidden part", loc="outside right center")


def plot_pairs(pairs: Sequence[InRow], path: Path) -> None:
    sizes = list(VEHICLES)
    with plot(path, (10.5, 3.2)) as figure:
        for axes, (front, back) in zip(figure.subplots(1, 3), combinations(PLACES, 2), strict=True):
            grid = np.zeros((len(sizes), len(sizes)))
            for each in (each for each in pairs if each.place == back and front in each.before):
                row, column, seen = sizes.index(each.size), sizes.index(each.before[front]), each.sighting
                grid[row, column] = seen.confidence
                axes.text(column, row, f"{seen.confidence:.2f}", ha="center", va="bottom", size=12)
                axes.text(column, row + 0.08, f"{seen.visible:.0%} visible", ha="center", va="top", size=7.5)
            # The map's dark end alone, under white text.
            axes.imshow(grid, cmap="Blues_r", vmin=0, vmax=2.4, aspect="auto")
            axes.set_xticks(range(len(sizes)), sizes)
            axes.set_yticks(range(len(sizes)), sizes)
            axes.set(xlabel=f"In front, in the {front} bay", ylabel=f"Target, in the {back} bay")
            axes.grid(False)
