"""Vehicles behind pillars and behind each other: the paper's three cases, and table IV."""

from collections.abc import Mapping, Sequence
from itertools import combinations, permutations, product
from pathlib import Path
from typing import Any

import numpy as np

from garagelab.reports.boxes import COLOURS
from garagelab.reports.study_page import Shown, Table, plot, write_report
from garagelab.runs.progress import Progress, silent
from garagelab.workflows.studies.occlusion_verdicts import InRow, occlusion_verdicts
from garagelab.workflows.studies.scenes import PLACES, STEP, VEHICLES, aisle, corner, in_a_row, leaving
from garagelab.workflows.studies.sightings import COLUMNS, StudyCamera, TargetView
from garagelab.workflows.studies.verdicts import PAPER_ALONE, outcome
from garagelab.world.files.writing import everything, staged_folder
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.frames import Detector

_VISIBLE = "#ffc247"
_LIMITS = (-0.04, 1.04)
_PARTS = {"none": "o", "left": "<", "right": ">", "top": "^", "bottom": "v", "middle": "s", "all": "x"}

Drives = Mapping[str, Sequence[TargetView]]  # by the scene's name

_ALONE = [{place: size} for size, place in product(VEHICLES, PLACES)]
_PAIRS = [
    dict(zip(places, sizes, strict=True))
    for places, sizes in product(combinations(PLACES, 2), product(VEHICLES, repeat=2))
]
_TRIOS = [dict(zip(PLACES, sizes, strict=True)) for sizes in permutations(VEHICLES)]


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


def study_occlusion(
    detector: Detector, out: Path, seed: int = 0, progress: Progress = silent, camera: Camera | None = None
) -> dict[str, Any]:
    """Write `cases.csv`, `alone.csv`, `hidden.csv`, plots, `pictures/`, `scenarios/` and `report.html`."""
    cases = [corner(seed), leaving(seed), aisle(seed)]
    frames = sum(len(scene.moments) for scene in cases) + len(_ALONE + _PAIRS + _TRIOS)
    with staged_folder(out, "study-occlusion", sweep=everything) as stage:
        observer = StudyCamera(detector, stage, seed, frames, progress, camera)
        drives = {scene.name: observer.watch(scene)[scene.targets[0]] for scene in cases}
        alone = [_row(observer, sizes)[0] for sizes in _ALONE]
        pairs = [_row(observer, sizes)[1] for sizes in _PAIRS]
        trios = [_row(observer, sizes)[2] for sizes in _TRIOS]
        driven = [sighting for sightings in drives.values() for sighting in sightings]
        verdicts = occlusion_verdicts(driven, alone, pairs)
        tables = {"cases": _cases(drives), "alone": _alone(alone), "hidden": _hidden(pairs + trios)}
        for name, table in tables.items():
            table.save(stage / f"{name}.csv")
        for name, sightings in drives.items():
            plot_drive(sightings, stage / f"{name}.png")
        plot_pairs(pairs, stage / "pairs.png")
        plot_visibility(driven, pairs + trios, stage / "visibility.png")
        result = outcome(detector.name, seed, frames, verdicts, tables)
        write_report(
            stage,
            "study_occlusion.html",
            "Occlusion",
            detector.name,
            result["summary"],
            verdicts=verdicts,
            moments={name: _moments(sightings) for name, sightings in drives.items()},
            table_iv=_as_in_paper(alone),
            hardest=[_shown(each) for each in sorted(pairs, key=lambda each: each.sighting.confidence)[:8]],
            trios=[_shown(each) for each in trios],
        )
    return result


def _row(observer: StudyCamera, sizes: Mapping[str, str]) -> list[InRow]:
    """The vehicles of one scene, from the nearest."""
    seen, placed = observer.watch(in_a_row(sizes)), list(sizes.items())
    return [
        InRow(place, size, dict(placed[:number]), seen[PLACES[place]][0])
        for number, (place, size) in enumerate(placed)
    ]


def _cases(drives: Drives) -> Table:
    rows = [
        [name, step * STEP, *sighting.cells()]
        for name, sightings in drives.items()
        for step, sighting in enumerate(sightings)
    ]
    return Table(["Case", "Driven", *COLUMNS], rows)


def _alone(alone: Sequence[InRow]) -> Table:
    rows = [[e.size, e.place, PAPER_ALONE[e.size][e.place], *e.sighting.cells()] for e in alone]
    return Table(["Size", "Place", "Paper", *COLUMNS], rows)


def _hidden(hidden: Sequence[InRow]) -> Table:
    close, medium, _ = PLACES
    rows = [[e.size, e.place, e.before.get(close), e.before.get(medium), *e.sighting.cells()] for e in hidden]
    return Table(["Size", "Place", "Behind close", "Behind medium", *COLUMNS], rows)


def _as_in_paper(alone: Sequence[InRow]) -> Table:
    places, seen = list(PLACES)[::-1], {(each.size, each.place): each.sighting for each in alone}
    rows: list[list[object]] = []
    for size in VEHICLES:
        rows.append([f"{size.title()} vehicle, here", *(seen[size, place].confidence for place in places)])
        rows.append([f"{size.title()} vehicle, the paper", *(PAPER_ALONE[size][place] for place in places)])
    rows.append(
        ["Least visible fraction", *(min(seen[size, p].visible for size in VEHICLES) for p in places)]
    )
    rows.append(["Metres from the camera", *(round(seen["medium", p].distance or 0) for p in places)])
    return Table(["", *map(str.title, places)], rows)


def _moments(sightings: Sequence[TargetView]) -> list[Shown]:
    """The two ends, as in the paper, and between them the least visible and the least confident."""
    first, *between, last = range(len(sightings))
    hidden = min(between, key=lambda step: sightings[step].visible)
    doubted = min((step for step in between if step != hidden), key=lambda step: sightings[step].confidence)
    return [
        sightings[step].shown(f"After {step * STEP:g} m") for step in sorted((first, hidden, doubted, last))
    ]


def _shown(each: InRow) -> Shown:
    before = " and ".join(f"a {size} one ({place} bay)" for place, size in each.before.items())
    return each.sighting.shown(f"A {each.size} vehicle ({each.place} bay) behind {before}")
