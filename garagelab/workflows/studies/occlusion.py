"""Vehicles behind pillars and behind each other: the paper's three cases, and table IV."""

from collections.abc import Mapping, Sequence
from itertools import combinations, permutations, product
from pathlib import Path
from typing import Any

from garagelab.reports.study_page import Shown, Table, write_report
from garagelab.runs.progress import Progress, silent
from garagelab.workflows.studies.occlusion_plots import plot_drive, plot_pairs, plot_visibility
from garagelab.workflows.studies.occlusion_verdicts import InRow, occlusion_verdicts
from garagelab.workflows.studies.scenes import PLACES, STEP, VEHICLES, aisle, corner, in_a_row, leaving
from garagelab.workflows.studies.sightings import COLUMNS, StudyCamera, TargetView
from garagelab.workflows.studies.verdicts import PAPER_ALONE, outcome
from garagelab.world.files.writing import staged_folder
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.frames import Detector

Drives = Mapping[str, Sequence[TargetView]]  # by the scene's name

_ALONE = [{place: size} for size, place in product(VEHICLES, PLACES)]
_PAIRS = [
    dict(zip(places, sizes, strict=True))
    for places, sizes in product(combinations(PLACES, 2), product(VEHICLES, repeat=2))
]
_TRIOS = [dict(zip(PLACES, sizes, strict=True)) for sizes in permutations(VEHICLES)]


def study_occlusion(
    detector: Detector, out: Path, seed: int = 0, progress: Progress = silent, camera: Camera | None = None
) -> dict[str, Any]:
    """Write `cases.csv`, `alone.csv`, `hidden.csv`, plots, `pictures/`, `scenarios/` and `report.html`."""
    cases = [corner(seed), leaving(seed), aisle(seed)]
    frames = sum(len(scene.moments) for scene in cases) + len(_ALONE + _PAIRS + _TRIOS)
    with staged_folder(out) as stage:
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
