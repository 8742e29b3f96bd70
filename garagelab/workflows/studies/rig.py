"""Where a rig cannot see a child, a cone or a kerb, and how it does on a suite."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch, Polygon

from garagelab.platform.sensor_faults import sensors_of
from garagelab.platform.sensors.bodywork import check_mounts, warn_of_mounts
from garagelab.platform.sensors.coverage import PIXELS, RETURNS, Spots, sightings, spots_for, targets
from garagelab.reports.study_page import Table, plot, write_report
from garagelab.runs.progress import Progress, silent
from garagelab.workflows.studies.rig_trials import Comparison
from garagelab.world.errors import InputError
from garagelab.world.files.writing import everything, staged_folder
from garagelab.world.geometry import Bools, Pose
from garagelab.world.sensors.camera import Lens
from garagelab.world.sensors.rig import Rig
from garagelab.world.vehicle import Vehicle

MARGIN, CELL = 5.0, 0.1  # m round the car, and across a cell of the maps
_CLOSE = 1.0  # m
_KINDS = {"ultrasonics": "Ultrasonics", "cameras": "Cameras"}  # the others are LiDARs
# In the order of a map's numbers.
_COLOURS = {
    "Unseen": "#e5484d",
    "Ultrasonics": "#5b9cf5",
    "LiDARs": "#e8dfa0",
    "Cameras": "#5c6f8a",
    "Several kinds": "#2f8f78",
}
_ALONE = list(_COLOURS)[1:-1]


class Coverage(NamedTuple):
    rig: str
    target: str
    spots: Spots
    seen: Mapping[str, Bools]  # by each kind of sensor that the rig has, for each spot

    @property
    def unseen(self) -> Bools:
        return np.asarray(~np.any(list(self.seen.values()), axis=0))

    def figures(self, margin: float) -> dict[str, Any]:
        gaps = self.spots.gaps
        close, near = gaps <= _CLOSE, gaps <= margin
        ranged = np.any([gaps < 0, *(seen for kind, seen in self.seen.items() if kind != "Cameras")], axis=0)
        return {
            "rig": self.rig,
            "target": self.target,
            "unseen_close": float(self.unseen[close].mean()),
            "unseen_near": float(self.unseen[near].mean()),
            "furthest_unseen": round(float(gaps[self.unseen & near].max(initial=0.0)), 2),
            "unseen_close_without_cameras": float(1 - ranged[close].mean()),
            "seen_close_by": {kind: float(seen[close].mean()) for kind, seen in self.seen.items()},
        }


def study_rig(
    rigs: Sequence[Rig],
    vehicle: Vehicle,
    out: Path,
    progress: Progress = silent,
    margin: float = MARGIN,
    cell: float = CELL,
    compare: Callable[[], Comparison] | None = None,
) -> dict[str, Any]:
    """Write `coverage.csv`, `report.html`, and `coverage-N.png` for each rig.

    `compare` is called once the rigs have been checked. What it finds leads the report, and is `rigs.csv`.
    """
    for name, count in Counter(rig.name for rig in rigs).items():
        if count > 1:
            raise InputError("--rig", f"{count} rigs are named {name}", "Give each once, under its own name")
    for rig in rigs:
        check_mounts(rig, vehicle)
        warn_of_mounts(rig, vehicle)
    things, found = targets(), list[Coverage]()
    with staged_folder(out, "study-rig", sweep=everything) as stage:
        comparison = compare() if compare else None
        for number, rig in enumerate(rigs, start=1):
            kinds = {name: _KINDS.get(kind, "LiDARs") for name, (kind, _) in sensors_of(rig).items()}
            for name, target in things.items():
                progress("Mapping", len(found), len(rigs) * len(things))
                spots, seen = spots_for(target, vehicle, margin, cell), dict[str, Bools]()
                for sensor, sees in sightings(rig, vehicle, target, spots.poses):
                    seen[kinds[sensor]] = sees | seen.get(kinds[sensor], False)
                found.append(Coverage(rig.name, name, spots, seen))
            _draw(found[-len(things) :], rig, vehicle, stage / f"coverage-{number}.png")
        progress("Mapping", len(found), len(found))
        figures = [each.figures(margin) for each in found]
        table, summary = _table(figures, margin), _summary(figures, vehicle)
        table.save(stage / "coverage.csv")
        rules = {"returns": RETURNS, "pixels": PIXELS, "names": [rig.name for rig in rigs]}
        title, finding, compared = "Blind spots", summary, {}
        if comparison:
            comparison.table().save(stage / "rigs.csv")
            comparison.draw(stage / "rigs.png")
            title, finding = "Rigs compared", comparison.lines()[0]
            compared = {"comparison": comparison.summary()}
        context = rules | {"table": table, "blind": summary, "comparison": None} | compared
        write_report(stage, "study_rig.html", title, f"the {vehicle.name}", finding, **context)
    lines = [summary, *(comparison.lines() if comparison else ())]
    return {"vehicle": vehicle.name, "summary": "\n".join(lines), "coverage": figures, **compared}


def _table(figures: Sequence[Mapping[str, Any]], margin: float) -> Table:
    header = [
        "Rig",
        "Target",
        f"Unseen within {_CLOSE:g} m",
        f"Unseen within {margin:g} m",
        "Furthest unseen",
    ]
    header += [f"Seen by {kind if kind == 'LiDARs' else kind.lower()} within {_CLOSE:g} m" for kind in _ALONE]
    return Table(
        header, [[*list(row.values())[:-2], *map(row["seen_close_by"].get, _ALONE)] for row in figures]
    )


def _summary(figures: Sequence[Mapping[str, Any]], vehicle: Vehicle) -> str:
    said = []
    for rig in dict.fromkeys(row["rig"] for row in figures):
        rows = [row for row in figures if row["rig"] == rig]
        places = f"the places within {_CLOSE:g} m of the {vehicle.name}"
        said.append(f"Of {places}, the rig {rig} is blind to {_shares(rows, 'unseen_close')}.")
        if "Cameras" in rows[0]["seen_close_by"] and len(rows[0]["seen_close_by"]) > 1:
            said.append(f"Without its cameras, to {_shares(rows, 'unseen_close_without_cameras')}.")
    return " ".join(said)


def _shares(rows: Sequence[Mapping[str, Any]], key: str) -> str:
    """No share is rounded to 0% or to 100%."""
    shares = (row[key] if row[key] in (0, 1) else min(max(row[key], 0.01), 0.99) for row in rows)
    *first, last = (f"a {row['target']} in {share:.0%}" for row, share in zip(rows, shares, strict=True))
    return f"{', '.join(first)} and {last}"


def _draw(found: Sequence[Coverage], rig: Rig, vehicle: Vehicle, path: Path) -> None:
    with plot(path, (11.0, 5.2)) as figure:
        figure.set_layout_engine("compressed", h_pad=0.1)
        panels = figure.subplots(1, len(found), sharey=True)
        for axes, coverage in zip(panels, found, strict=True):
            _map(axes, coverage)
            _car(axes, rig, vehicle)
        panels[0].set(ylabel="m ahead of the rear axle")
        kinds = found[0].seen
        labels = {"Unseen": "Unseen"} | {kind: f"{kind} alone" for kind in _ALONE if kind in kinds}
        labels |= {"Several kinds": "Several kinds"} if len(kinds) > 1 else {}
        keys = [Patch(color=_COLOURS[kind], label=label) for kind, label in labels.items()]
        figure.legend(handles=keys, loc="outside upper center", ncols=len(keys))


def _map(axes: Axes, coverage: Coverage) -> None:
    """From above, with the car's nose up."""
    spots, numbers = coverage.spots, list(_COLOURS)
    alone = sum(numbers.index(kind) * seen for kind, seen in coverage.seen.items())
    cells = np.full(spots.free.shape, np.nan)
    cells[spots.free] = np.where(np.sum(list(coverage.seen.values()), axis=0) > 1, len(numbers) - 1, alone)
    colours = ListedColormap(list(_COLOURS.values()))
    axes.pcolormesh(-spots.ys, spots.xs, cells.T, cmap=colours, vmin=0, vmax=len(numbers) - 1)
    axes.set(title=f"A {coverage.target}", aspect="equal", xlabel="m to the right")
    axes.grid(False)


def _car(axes: Axes, rig: Rig, vehicle: Vehicle) -> None:
    ahead, left = vehicle.footprint(Pose(0.0, 0.0, 0.0)).T
    axes.add_patch(Polygon(np.column_stack([-left, ahead]), facecolor="#273142", edgecolor="#98a5b8"))
    rangers = [each.placement(vehicle)[:2, 3] for each in rig.rangers.values()]
    for eyes, marker in (
        (rangers, "o"),
        ([Lens(each, vehicle).eye[:2] for each in rig.cameras.values()], "s"),
    ):
        ahead, left = np.reshape(eyes, (-1, 2)).T
        axes.plot(-left, ahead, marker, color="white", markersize=2.5)
