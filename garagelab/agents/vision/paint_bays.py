"""Bays among points of paint: a mouth that faces the car's trail, and two side lines behind it."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from garagelab.world.garage.choices import Parking
from garagelab.world.geometry import Bools, Floats, Pose, wrap

_MOUTHS = (2.1, 4.1), (6.0, 9.6)  # m across: of a square or angled bay, and of a parallel one
_USUAL = 5.0, 2.4  # m deep, likewise, until the back line is seen
_DEEPEST = (4.4, 8.3), (1.9, 4.1)  # m, likewise, between which the back line is sought
_LEAST_PAINTED = 0.25, 0.3  # share of the mouth, likewise
_ALONG, _STEP = 0.04, 0.2  # m: cells across a line that is sought, and along it
_BAND = 0.1  # m to either side of a line
_SIDE = 0.2, 2.6  # m behind the mouth, between which a side line is sought
_JOINED, _WHOLE = (0.15, 0.55), (0.2, 4.6)  # m likewise, of its start and of all of it
_BEFORE = -1.6, -0.3  # m likewise, where one that went on would show that this is no mouth
_STAGGER = -4.5, 3.2  # m likewise, and m of that beyond which a side line is a lane's, not an angled row's
_THRESHOLD = -0.9, -0.26  # m likewise, where a line across would be the real mouth, and this a marker
_STUB = 0.4  # m of a side line that must show: cars hide the rest
_CLEAR = 1.5  # m of one that must show if its start does not
_RIVAL = 0.6  # share of the shorter side line from which a line between the two divides the bay
_BARRED = 0.65  # share of its width from which a line across it shows that it is none; a marker is less
_WORN = 2.6  # m beyond a segment's ends to which the mouth that it is part of may go
_OPEN_SIDE = 3.5  # m of each side line that must show where no mouth is painted
_LANE = 0.7, 6.5  # m in front of a mouth, between which the car must have been
_IN_SIGHT = 7.0  # m from the car's middle to a mouth's ends: further back, only odometry's error would be new
_ASKEW = math.radians(20)


class Fit(NamedTuple):
    mouth: Pose  # its middle, facing into the bay
    across: float  # m, the mouth's length
    deep: float | None  # m, if the back line was seen
    kind: Parking
    painted: float  # m of its mouth and the start of its sides that were seen

    @property
    def depth(self) -> float:
        return self.deep or _USUAL[self.kind == "parallel"]

    def overlaps(self, other: "Fit") -> bool:
        return self._holds(other) or other._holds(self)

    def borders(self, points: Floats) -> Bools:
        """Whether each point is in it or on its lines."""
        depth, aside = self.mouth.to_local(points).T
        return np.asarray(
            (depth > -0.25) & (depth < self.depth + 0.25) & (abs(aside) < self.across / 2 + 0.25)
        )

    def _holds(self, other: "Fit") -> bool:
        depth, aside, _ = self.mouth.relative(other.mouth.ahead(min(other.depth / 2, 1.5)))
        return 0 < depth < self.depth and abs(aside) < self.across / 2 + 0.4


class Paint(NamedTuple):
    points: Floats  # (n, 2)
    weights: Floats
    directions: Floats  # rad, of the segment that each point is on; NaN for none

    def seen_from(self, place: Pose) -> "Paint":
        return Paint(place.to_local(self.points), self.weights, self.directions - place.heading)

    def only(self, kept: Bools) -> "Paint":
        return Paint(self.points[kept], self.weights[kept], self.directions[kept])

    def may_run(self, direction: float) -> Bools:
        """Which points are not on a line that runs another way."""
        return ~(abs(np.sin(self.directions - direction)) > math.sin(_ASKEW))


def fit_bays(paint: Paint, sides: Floats, trail: Floats) -> list[Fit]:
    """Those in sight of the last of the poses (m, 3) of the car's middle. `sides` (n, 4) are the segments."""
    fits = [fit for mouth in _mouths(sides, trail) for fit in _along(*mouth, paint, trail)]
    kept: list[Fit] = []
    # The end of a parallel bay looks like the mouth of a square one, but has less paint.
    for fit in sorted(fits, key=lambda fit: -fit.painted + 2 * _excess(fit)):
        if not any(map(fit.overlaps, kept)):
            kept.append(fit)
    return kept


def _excess(fit: Fit) -> float:
    """Metres wider than is usual: it may be a bay and the gap for a pillar."""
    return 0.0 if fit.kind == "parallel" else max(fit.across - 2.6, 0.0)


def _mouths(sides: Floats, trail: Floats) -> Iterator[tuple[Pose, float, bool]]:
    """Lines that may be mouths: the middle facing inwards, the length, and whether it is painted."""
    long = []
    for x0, y0, x1, y1 in sides.tolist():
        length, heading = math.hypot(x1 - x0, y1 - y0), math.atan2(y1 - y0, x1 - x0)
        for turn in (-math.pi / 2, math.pi / 2):
            frame = Pose((x0 + x1) / 2, (y0 + y1) / 2, wrap(heading + turn))
            if _faces(frame, length, trail):
                yield frame, length, True
        if _OPEN_SIDE <= length <= _DEEPEST[0][1]:
            long += [Pose(x0, y0, heading), Pose(x1, y1, wrap(heading + math.pi))]
    for one, other in combinations(long, 2):
        depth, aside, turn = one.relative(other)
        if (
            abs(wrap(turn)) < 0.06
            and _MOUTHS[0][0] < abs(aside) < _MOUTHS[0][1]
            and abs(depth) < abs(aside) + 0.3
        ):
            # Side lines that end level are square to the lane, and the further end is the less worn.
            start = min(depth, 0.0) if abs(depth) < 0.6 else max(depth, 0.0)
            frame = one.compose(Pose(start, aside / 2, wrap(turn) / 2))
            if _faces(frame, abs(aside), trail):
                yield frame, abs(aside), False


def _faces(mouth: Pose, length: float, trail: Floats) -> bool:
    """Whether the car has been in front of it, other than on its way along the bay's side."""
    depth, aside = mouth.to_local(trail[:, :2]).T
    beyond = np.maximum(abs(aside) - length / 2, 0.0)
    crossing = abs(np.sin(trail[:, 2] - mouth.heading)) > math.sin(_ASKEW)
    near = (depth < -_LANE[0]) & (np.hypot(depth, beyond) < _LANE[1])
    return bool((near & (crossing | (beyond == 0))).any())


def _along(frame: Pose, length: float, closed: bool, paint: Paint, trail: Floats) -> Iterator[Fit]:
    paint, half = paint.seen_from(frame), length / 2 + (_WORN if closed else 0.3)
    depth, aside = paint.points.T
    paint = paint.only((abs(aside) < half + _BAND) & (depth > _STAGGER[0]) & (depth < _DEEPEST[0][1]))
    lengthwise = paint.points[paint.may_run(0.0)]
    joined, shown, whole = (
        _profile(lengthwise, (-half, half), depths) for depths in (_JOINED, _SIDE, _WHOLE)
    )
    peaks = _peaks(shown, _STUB)
    for (first, right), (last, left) in combinations(enumerate(peaks), 2):
        across, between = (left - right) * _ALONG, peaks[first + 1 : last]
        parallel, shorter = across > _MOUTHS[0][1], min(shown[right], shown[left])
        if not _MOUTHS[parallel][0] <= across <= _MOUTHS[parallel][1] or shorter < _STUB * (1 + parallel):
            continue
        # An arrow's head and a marker's edge are short, and stand clear of the mouth.
        if not (joined[right] or joined[left] or shorter >= _CLEAR):
            continue
        if parallel and (shown[between] >= np.where(joined[between], _STUB, _CLEAR)).any():
            continue
        if (whole[between] > _RIVAL * min(whole[right], whole[left]) + _CLEAR * parallel).any():
            continue
        middle = ((left + right + 1) / 2) * _ALONG - half
        mouth = frame.compose(Pose(0.0, middle, 0.0))
        ahead, aside, _ = mouth.relative(Pose(*trail[-1]))
        in_sight = math.hypot(ahead, abs(aside) + across / 2) < max(_IN_SIGHT, 0.85 * across)
        if in_sight and abs(middle) < (length + across) / 2 - 0.3:
            fit = _fitted(mouth, across, closed, paint._replace(points=paint.points - (0.0, middle)), trail)
            if fit and _faces(fit.mouth, fit.across, trail):
                yield fit


def _fitted(mouth: Pose, across: float, closed: bool, paint: Paint, trail: Floats) -> Fit | None:
    """`paint` is as seen from the mouth."""
    (depth, aside), half, parallel = paint.points.T, across / 2, across > _MOUTHS[0][1]
    lengthwise, crosswise = paint.may_run(0.0), paint.may_run(math.pi / 2)
    on_sides = [lengthwise & (abs(aside - side) < _BAND) for side in (-half, half)]
    on_mouth = crosswise & (abs(depth) < _BAND) & (abs(aside) < half - 1.5 * _BAND)
    painted = _metres(aside[on_mouth])
    if closed and painted < _LEAST_PAINTED[parallel] * across:
        return None
    before = [_metres(depth[on & (depth > _BEFORE[0]) & (depth < _BEFORE[1])]) for on in on_sides]
    if min(before) >= _STUB or max(_metres(depth[on & (depth < 0)]) for on in on_sides) > _STAGGER[1]:
        return None
    bars = paint.points[crosswise, ::-1]
    if _profile(bars, _THRESHOLD, (_STEP - half, half - _STEP)).max() > max(_RIVAL * painted, 0.4 * across):
        return None
    barred = _profile(bars, (0.4, _DEEPEST[parallel][0] - 0.2), (-half, half))
    if barred.max() > max(painted, _BARRED * across):
        return None
    # Least squares, for a small turn that all three lines share.
    reach = _USUAL[parallel] - 1.5 * _BAND
    lines = [(on & (depth > 1.5 * _BAND) & (depth < reach), depth, aside, 1.0) for on in on_sides]
    lines += [(on_mouth, aside, depth, -1.0)] * closed
    means, slope, scatter = [], 0.0, 1e-9
    for on, along, off, sign in lines:
        if not on.any():
            return None
        w, u, v = np.sqrt(paint.weights[on]), along[on], off[on]
        means.append((float(w @ u / w.sum()), float(w @ v / w.sum())))
        slope += sign * float(w @ ((u - means[-1][0]) * (v - means[-1][1])))
        scatter += float(w @ (u - means[-1][0]) ** 2)
    turn = slope / scatter
    right, left = (off - turn * along for along, off in means[:2])
    front = means[2][1] + turn * means[2][0] if closed else 0.0
    found = mouth.compose(Pose(front, (left + right) / 2, turn))

    stubs = [_metres(depth[on & (depth < _SIDE[1])]) for on, *_ in lines[:2]]
    back = _profile(bars, _DEEPEST[parallel], (_STEP - half, half - _STEP))
    backs = _peaks(back, 0.4 * across)
    deep = _DEEPEST[parallel][0] + (backs[0] + 0.5) * _ALONG - front if backs else None
    passing = trail[np.argmin(np.hypot(*(trail[:, :2] - found[:2]).T)), 2] - found.heading
    # In an angled row, one side line goes on to the neighbour's mouth.
    neighbours = _metres(aside[(abs(depth) < _BAND) & (abs(abs(aside) - half - 0.9) < 0.7)])
    angled = max(before) >= _STUB or (
        neighbours < _STUB and _ASKEW < abs(passing % math.pi - math.pi / 2) < 1.0
    )
    kind: Parking = "parallel" if parallel else "angled" if angled else "square"
    return Fit(found, left - right, deep, kind, painted * closed + sum(stubs))


def _profile(local: Floats, across: tuple[float, float], along: tuple[float, float]) -> Floats:
    """For each cell of the second coordinate, the metres of paint on a line along the first."""
    rows, columns = ((local - (along[0], across[0])) // (_STEP, _ALONG)).astype(int).T
    cells = np.zeros((int((along[1] - along[0]) / _STEP + 0.5), int((across[1] - across[0]) / _ALONG) + 1))
    inside = (rows >= 0) & (rows < len(cells)) & (columns >= 0) & (columns < cells.shape[1])
    cells[rows[inside], columns[inside]] = _STEP
    # The last term only breaks ties, in favour of the middle of a line.
    return np.asarray(maximum_filter1d(cells, 3, axis=1).sum(axis=0) + 0.01 * cells.sum(axis=0))


def _peaks(profile: Floats, least: float) -> list[int]:
    apart = round(0.28 / _ALONG)
    tops = np.flatnonzero((profile >= least) & (profile == maximum_filter1d(profile, 2 * apart + 1)))
    return list(tops[np.diff(tops, prepend=-apart - 1) > apart].tolist())


def _metres(places: Floats) -> float:
    """Of a line that points at these places along it cover."""
    return len(set((places // _STEP).tolist())) * _STEP
