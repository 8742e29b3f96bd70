"""People and vehicles: what the map does not explain, followed from scan to scan."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from garagelab.agents.skills.perception import shapes
from garagelab.agents.skills.perception.scan import Scan, SeenSpace
from garagelab.agents.skills.perception.tracking_kernel import BODY, OLDER, POINT, RECENT, follow
from garagelab.world.geometry import Floats, Pose

_FORGET = 0.6  # s out of sight
_POOLED = 16  # scans' worth of rays, of which earlier outlines are kept

Kind = Literal["person", "vehicle", "object"]
_KINDS: tuple[Kind, ...] = ("person", "vehicle", "object")  # by the kernel's numbers


@dataclass(slots=True, eq=False)
class Track:
    id: int
    kind: Kind
    centre: Pose
    points: Floats  # its outline when last seen
    seen: float  # s
    vx: float = 0.0
    vy: float = 0.0
    moved: float = -math.inf  # s, when it last stood where there had been nothing, or left a place empty
    moving: bool = False
    updates: int = 0  # since the velocity was last reset
    outlines: deque[Floats] = field(default_factory=lambda: deque(maxlen=OLDER))

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy)

    @property
    def velocity(self) -> tuple[float, float]:
        """Without the drift that a changing view gives a body that stands."""
        return (self.vx, self.vy) if self.moving else (0.0, 0.0)

    @property
    def size(self) -> tuple[float, float]:
        """Length and width, as assumed for its kind."""
        across = 2 * shapes.PERSON_RADIUS
        return (shapes.CAR_LENGTH, shapes.CAR_WIDTH) if self.kind == "vehicle" else (across, across)


class Tracker:
    """The kernel keeps a row for each track, in the same order. A `Track` is a copy for others to read."""

    def __init__(self, slowest: float = 0.0) -> None:
        """Under `slowest` m/s, coming or going is no sign of movement."""
        self._slowest = slowest
        self.tracks: list[Track] = []
        self._views: deque[SeenSpace] = deque(maxlen=OLDER)
        self._t = 0.0
        self._count = 0
        self._bodies, self._pasts = np.zeros(0, BODY), np.zeros((0, OLDER, 2), np.int64)
        self._pool, self._head, self._picked = np.zeros((0, 2)), 0, np.zeros(0, POINT)

    def update(self, scan: Scan) -> None:
        t, known, size, views = scan.t, len(self.tracks), len(scan.points), self._views or (scan.view,)
        if known + size // 2 >= len(self._bodies) or size > len(self._picked):
            self._make_room(known, max(size, len(scan.view.ranges)))
        outlines = np.empty((size, 2))
        count, filled = follow(
            scan.points, scan.labels, (scan.view, views[-min(RECENT, len(views))], views[0]), t, t - self._t,
            self._bodies, known, self._pasts, self._pool, self._head, self._picked, outlines,
        )  # fmt: skip
        self._views.append(scan.view)
        self._t, self._head = t, self._head + filled
        if count:
            self._copy_out(count, outlines[:filled].copy(), t)

    def shift(self, shift: Pose) -> None:
        """Move everything with a jump of the car's pose."""
        self._views = deque((view.shifted(shift) for view in self._views), OLDER)
        self._pool[:] = shift.to_world(self._pool)
        for track, body in zip(self.tracks, self._bodies, strict=False):
            track.centre, track.points = shift.compose(track.centre), shift.to_world(track.points)
            track.vx, track.vy = Pose(0.0, 0.0, shift.heading).to_world((track.vx, track.vy)).tolist()
            track.outlines = deque(map(shift.to_world, track.outlines), OLDER)
            (body["x"], body["y"], body["heading"]), body["vx"], body["vy"] = track.centre, track.vx, track.vy

    def _make_room(self, known: int, points: int) -> None:
        self._bodies = np.resize(self._bodies, 2 * known + points)
        self._pasts = np.resize(self._pasts, (len(self._bodies), OLDER, 2))
        self._picked = np.zeros(points, POINT)
        if not len(self._pool):
            self._pool = np.zeros((_POOLED * points, 2))

    def _copy_out(self, count: int, outlines: Floats, t: float) -> None:
        tracks, forgotten = self.tracks, False
        if count > len(tracks):
            new = range(self._count + 1, self._count + 1 + count - len(tracks))
            tracks, self._count = (
                tracks + [Track(n, "object", Pose(0, 0, 0), outlines, t) for n in new],
                new[-1],
            )
        for track, row in zip(tracks, self._bodies[:count].tolist(), strict=True):
            x, y, heading, track.vx, track.vy, track.seen, moved, _, _, kind, moving, *rest = row
            if self._slowest and track.speed < self._slowest:
                moved, moving = track.moved, 0
            track.moved = moved
            track.updates, first, points, _ = rest
            track.kind, track.centre, track.moving = _KINDS[kind], Pose(x, y, heading), moving > 0
            if points:
                track.points = outlines[first : first + points]
                track.outlines.append(track.points)
            elif t - track.seen > _FORGET:
                forgotten = True
        if forgotten:
            kept = [k for k, track in enumerate(tracks) if t - track.seen <= _FORGET]
            self._bodies[: len(kept)], self._pasts[: len(kept)] = self._bodies[kept], self._pasts[kept]
            tracks = [tracks[k] for k in kept]
        self.tracks = tracks
