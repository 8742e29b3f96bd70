"""Marking out the bays of each row, between its pillars."""

import math
from collections.abc import Iterator
from string import ascii_uppercase

from garagelab.garage_gen.layout.pillars import PILLAR_GAP, Grid, row_pillars
from garagelab.garage_gen.layout.rows import TOLERANCE, Row
from garagelab.world.garage.building import Bay
from garagelab.world.geometry import Pose, rectangle


def mark_bays(rows: list[Row], grid: Grid, pillar_size: float) -> list[list[Bay]]:
    """The bays of each row that has any. Ids are the row's letters and a number from the west or north."""
    marked: list[list[Bay]] = []
    for row in rows:
        slots = list(_slots(row, row_pillars(row, grid, pillar_size), pillar_size))
        if row.frontage.travel in (1, 2):
            slots.reverse()
        if slots:
            letters = _letters(len(marked))
            marked.append([_bay(f"{letters}{n:02}", row, *slot) for n, slot in enumerate(slots, start=1)])
    return marked


def _letters(index: int) -> str:
    """A to Z, then AA, AB and so on."""
    before, last = divmod(index, 26)
    return (_letters(before - 1) if before else "") + ascii_uppercase[last]


def _slots(row: Row, pillars: list[float], size: float) -> Iterator[tuple[float, float]]:
    """Where each bay's mouth starts on the lane's edge, and how much of that edge it takes."""
    least, most = row.style.pitches
    for start, end in _openings(row, pillars, size):
        count = int((end - start + TOLERANCE) / least)
        if count > 0:
            pitch = min(most, (end - start) / count)
            first = (start + end - count * pitch) / 2
            yield from ((first + k * pitch, pitch) for k in range(count))


def _openings(row: Row, pillars: list[float], size: float) -> Iterator[tuple[float, float]]:
    """The stretches of the lane's edge from which a bay's side lines run clear of the pillars."""
    style = row.style
    start, end = row.start, row.end - style.overhang
    if style.kind != "parallel" and style.pillar_depth is not None:
        for middle in pillars:
            shadow = middle - size / 2 - (style.pillar_depth + size) * style.slant
            yield start, min(shadow - PILLAR_GAP, end)
            start = max(start, middle + size / 2 - style.pillar_depth * style.slant + PILLAR_GAP)
    yield start, end


def _bay(name: str, row: Row, start: float, pitch: float) -> Bay:
    style = row.style
    if style.kind == "parallel":
        width, along, depth = style.width, start + pitch / 2, style.width / 2
    else:
        sin, cos = math.sin(style.angle), math.cos(style.angle)
        width = pitch * sin
        # The corner at the far end of the mouth is the one that touches the lane.
        along = start + pitch + (style.length * cos - width * sin) / 2
        depth = (style.length * sin + width * cos) / 2
    centre = Pose(*row.frontage.point(along, depth), row.frontage.heading(style.angle))
    corners = rectangle(centre, style.length, width).round(9).tolist()
    return Bay(id=name, polygon=corners, kind=style.kind, heading=centre.heading)
