"""Signs that the car is not where it believes it is.

Evidence is weighed in metres of outline rather than in points, so that a van alongside counts for no more
than its length.
"""

import math

import numpy as np

from garagelab.agents.skills.perception.floor_map import OPEN_FLOOR, Faces
from garagelab.agents.skills.perception.scan import Scan, SeenSpace, sees_through
from garagelab.world.geometry import Floats, Ints
from garagelab.world.jit import kernel

_PITCH = 0.25  # m between the places at which a face is looked for
_SIGHT = 25.0  # m
_MISPLACED = 0.25  # m by which a ray must overshoot a face
_JUMP = (6.0, 0.1)  # m of outline that have moved between two scans, and their least share of it all
_PIERCED = (0.9, 0.5)  # the same, of the faces in sight that face one way and that rays pass through
_WAYS = 8
_STRAYS = (30.0, 0.6)  # the same, of outline that stands on the map's open floor


def has_jumped(before: Scan, now: Scan) -> bool:
    """Whether more has moved from one scan to the next than people and vehicles could account for."""
    came, outline = _seen_through(before.view, now.view, now.points)
    went, _ = _seen_through(now.view, before.view, before.points)
    return _exceeds(came + went, outline, _JUMP)


def contradicts(faces: Faces, scan: Scan) -> bool:
    """Whether the scan sees through the map's walls and pillars, or finds a building on its open floor."""
    if _exceeds(*_strays(scan.view, scan.points, scan.labels), _STRAYS):
        return True
    # Each way is judged alone: the side walls fit however far along an aisle the car is out.
    through, whole = _pierced(faces, scan.view)
    return any(_exceeds(a, b, _PIERCED) for a, b in zip(through.tolist(), whole.tolist(), strict=True))


def _exceeds(metres: float, whole: float, limits: tuple[float, float]) -> bool:
    return metres > max(limits[0], limits[1] * whole)


@kernel
def _seen_through(other: SeenSpace, own: SeenSpace, points: Floats) -> tuple[float, float]:
    """Metres of a scan's outline that another scan saw through, and metres in all."""
    through = whole = 0.0
    for i in range(0, len(points), 3):
        width = math.sqrt((points[i, 0] - own.x) ** 2 + (points[i, 1] - own.y) ** 2)
        whole += width
        through += width * sees_through(other, points[i, 0], points[i, 1])
    return through * 3 * math.tau / len(own.ranges), whole * 3 * math.tau / len(own.ranges)


@kernel
def _strays(view: SeenSpace, points: Floats, labels: Ints) -> tuple[float, float]:
    stray = whole = 0.0
    for i in range(len(points)):
        width = math.sqrt((points[i, 0] - view.x) ** 2 + (points[i, 1] - view.y) ** 2)
        whole += width
        stray += width * (labels[i] == OPEN_FLOOR)
    return stray * math.tau / len(view.ranges), whole * math.tau / len(view.ranges)


@kernel
def _pierced(faces: Faces, view: SeenSpace) -> tuple[Floats, Floats]:
    """For each way that faces face: the metres that the scan sees through, and those that nothing hides."""
    through, whole = np.zeros(_WAYS), np.zeros(_WAYS)
    for f in range(len(faces.x)):
        ux, uy, dx, dy = faces.along_x[f], faces.along_y[f], view.x - faces.x[f], view.y - faces.y[f]
        off, level = dx * uy - dy * ux, dx * ux + dy * uy
        if not 0 < off < _SIGHT:
            continue
        way = round(math.atan2(uy, ux) / math.tau * _WAYS) % _WAYS
        half = math.sqrt(_SIGHT**2 - off**2)
        first, last = max(level - half, 0.0), min(level + half, faces.length[f])
        for step in range(int((last - first) / _PITCH + 0.5)):
            along = first + (step + 0.5) * _PITCH
            x, y = along * ux - dx, along * uy - dy
            distance = math.sqrt(x * x + y * y)
            ray = round((math.atan2(y, x) - view.heading) / math.tau * len(view.ranges))
            # How far behind the face the ray ends, measured square to it.
            beyond = (view.ranges[ray % len(view.ranges)] - distance) * off / distance
            whole[way] += _PITCH * (beyond > -_MISPLACED)
            through[way] += _PITCH * (beyond > _MISPLACED and sees_through(view, view.x + x, view.y + y))
    return through, whole
