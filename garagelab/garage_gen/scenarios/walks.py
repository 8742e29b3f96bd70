"""Recorded walks in the layout of the CITR data set (Dongfang Yang et al.)."""

import csv
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from garagelab.world.errors import InputError
from garagelab.world.files.reading import read_text
from garagelab.world.geometry import Floats

PEOPLE, VEHICLE = "_ped_", "_veh_"  # in the names of a recording's two files
COLUMNS = ("id", "frame", "x_est", "y_est")
FRAME_RATE = 29.97  # 1/s


@dataclass(frozen=True)
class Walk:
    times: Floats
    places: Floats

    def at(self, t: float | Floats) -> Floats:
        return np.stack([np.interp(t, self.times, column) for column in self.places.T], axis=-1)

    def velocity(self, start: float, end: float) -> Floats:
        return (self.at(end) - self.at(start)) / (end - start)


def read_walks(file: Path) -> list[Walk]:
    people: dict[str, dict[float, list[float]]] = defaultdict(dict)
    reader = csv.DictReader(read_text(file).splitlines())
    if missing := [name for name in COLUMNS if name not in (reader.fieldnames or ())]:
        raise InputError(file, f"there is no column {missing[0]}", f"Give {', '.join(COLUMNS)}", "line 1")
    for row in reader:
        try:
            frame, *place = (float(row[name]) for name in COLUMNS[1:])
        except (TypeError, ValueError):
            frame, place = math.nan, []
        if not math.isfinite(frame + sum(place)):
            problem = "the frame or the position is not a number"
            raise InputError(file, problem, "Correct the line or remove it", f"line {reader.line_num}")
        people[row["id"]][frame / FRAME_RATE] = place
    return [
        Walk(np.array(sorted(seen)), np.array([seen[t] for t in sorted(seen)])) for seen in people.values()
    ]
