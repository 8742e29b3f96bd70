"""The rail of a car that parks, or leaves a bay.

Each bay is a spur of the rail: from the aisle into the bay, and out again by the same poses. So a car that
parks stops in the middle of its spur, one that leaves starts there, and one that gives up halfway in goes on
from the same pose of the way out.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely
from scipy.ndimage import maximum_filter1d

from garagelab.garage_gen.scenarios.solids import boxes, shapes, solids_of
from garagelab.garage_gen.scenarios.traffic.routes import (
    AXLE_SHARE,
    LEAST_ROOM,
    POSES_A_METRE,
    RouteLine,
    centres_of,
    radius_of,
)
from garagelab.world.errors import InputError
from garagelab.world.garage.actors import Actor
from garagelab.world.garage.building import Bay
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Bools, Floats, Pose, stations_along

_BESIDE = 10.0  # m from a bay's middle to the rail, at the most
_CLEARANCE = 0.06  # m
_STRAIGHTS = np.arange(0.5, 6.0, 0.25).tolist()  # m out of a bay before the wheels are turned
_SHUNTS = (
    0.75,
    0.6,
    0.45,
    0.38,
    0.3,
)  # of the turn that are made in reverse, where there is no room for all of it
_GEAR_CHANGE = 1.5  # m off the rail that a driver would rather go than change gear
_JOINS = (5, 7, 10, 13)  # m in which a car moves over between the rail and a spur
_TIGHTEST_JOIN = 3.7  # m
_MANOEUVRING = 0.92  # m/s
CHANGING_GEAR = 0.1  # m/s
_CLEAR_OF_IT = 1  # m to each side of a spur in which that speed holds too
_EASING = 0.9  # m/s², to and from those speeds
_OUTSIDE, _QUEUE = 12, 8  # m beyond a gate at which a car is gone, and m for each that stands there

Leg = tuple[int, float, float]  # gear, metres and rad turned


class Errand(NamedTuple):
    """A rail with spurs, and a value for each of its poses."""

    poses: Floats
    havens: Bools
    limits: Floats  # m/s
    to_bay: Floats  # m to the middle of a spur, on the way into it; else 0
    spur: Bools
    gone: Bools  # at the end of the route, or beyond the gate that it ends in
    leaves: int | None  # the pose in `from_bay`
    parks: int | None  # and that in `to_bay`


class _Spur(NamedTuple):
    key: str
    first: int  # the poses of the rail that it is joined to
    last: int
    way_out: Floats


def errand_solids(scenario: Scenario) -> shapely.STRtree:
    """A car does not mount a kerb, though a person steps over it."""
    kerbs = [each.prism().outline for each in scenario.all_objects if each.kind == "kerb"]
    return shapely.STRtree([*solids_of(scenario).geometries, *shapes(kerbs)])


def build_errand(scenario: Scenario, actor: Actor, rail: RouteLine, solids: shapely.STRtree) -> Errand:
    """It raises an `InputError` if there is no way into a bay, or out of it."""
    bays, route = {bay.id: bay for bay in scenario.garage.bays}, actor.route or ()
    closed = route[0] == route[-1]
    if closed:
        poses, havens = _rolled(rail, [bays[name].frame()[0] for name in actor.bays])
    else:
        poses, havens = rail.poses, rail.havens & (rail.junction_room >= LEAST_ROOM)
    spurs: list[_Spur] = []
    for key in (key for key in ("from_bay", "to_bay") if getattr(actor, key)):
        found = _spurs(key, bays[name := getattr(actor, key)], actor, poses, solids, closed)
        apart = (s for s in found if all(s.first > o.last or (closed and s.last < o.first) for o in spurs))
        if (spur := next(apart, None)) is None:
            problem = f"there is no way for it between the bay {name} and its route"
            mend = "Let the route run 10 m past the bay each way, or take a smaller car or another bay"
            raise InputError("the scenario", problem, mend, f"{key} of actor {actor.id}")
        spurs.append(spur)
    errand = _spliced(poses, havens, sorted(spurs, key=lambda spur: spur.first))
    if not closed and any(gate.node == route[-1] for gate in scenario.garage.gates):
        return _run_out(errand, sum(bool(other.bays) for other in scenario.actors) + 1)
    errand.havens[-1] |= not closed
    errand.gone[-1] = not closed
    return errand


def _rolled(rail: RouteLine, bays: list[Pose]) -> tuple[Floats, Bools]:
    """The same lap, begun as far from the bays as can be."""
    gaps = np.min([np.hypot(*(rail.poses[:-1:POSES_A_METRE, :2] - bay[:2]).T) for bay in bays], axis=0)
    order = (np.arange(len(rail.poses)) + POSES_A_METRE * int(np.argmax(gaps))) % (len(rail.poses) - 1)
    return rail.poses[order], rail.havens[order]


def _spurs(
    key: str, bay: Bay, actor: Actor, rail: Floats, solids: shapely.STRtree, closed: bool
) -> Iterator[_Spur]:
    """Those that touch nothing, wherever the rail passes the bay: the nearest to the rail's line first."""
    (length, width, _), middle, leaves = actor.dimensions, bay.frame()[0], key == "from_bay"

    def is_clear(poses: Floats) -> bool:
        centres = np.column_stack([centres_of(poses, length), poses[:, 2]])
        corners = shapely.get_coordinates(boxes(centres, length, width)).reshape(len(poses), -1, 2)
        swept = shapely.convex_hull(shapely.linestrings(np.concatenate([corners[:-1], corners[1:]], axis=1)))
        return not solids.query(swept, "dwithin", _CLEARANCE).size

    def join(start: Floats, index: int, way: int) -> int | None:
        for end in (index + way * metres * POSES_A_METRE for metres in _JOINS):
            if 0 <= end < len(rail):
                curve = _curve(start, rail[end]) if way > 0 else _curve(rail[end], start)
                bends = np.abs(np.diff(np.unwrap(curve[:, 2]))) / np.diff(stations_along(curve))
                if bends.max() * _TIGHTEST_JOIN < 1 and is_clear(curve):
                    return end
        return None

    stands = [middle, middle.compose(Pose(0.0, 0.0, math.pi))]
    if leaves:
        stands = [Pose(*actor.track[0][1:], middle.heading if actor.heading is None else actor.heading)]
    gaps = np.hypot(*(rail[:, :2] - middle[:2]).T)
    passes = np.flatnonzero((gaps < _BESIDE) & (gaps <= np.roll(gaps, 1)) & (gaps < np.roll(gaps, -1)))
    for at in passes.tolist()[:: 1 if leaves else -1]:
        beside, ways = Pose(*rail[at]), []
        for stand in stands:
            for legs in _legs(stand, beside, bay.kind == "parallel", radius_of(actor), shunts=leaves):
                way_out = driven(stand.ahead(-AXLE_SHARE * length), legs)
                ahead, aside = beside.to_local(way_out[-1, :2])
                changes = np.count_nonzero(np.diff([gear for gear, _, _ in legs]))
                ways.append((abs(aside) + _GEAR_CHANGE * changes, at + round(ahead * POSES_A_METRE), way_out))
        for _, index, way_out in sorted(ways, key=lambda way: way[0]):
            if is_clear(way_out) and (last := join(way_out[-1], index, 1)) is not None:
                first = -1 if leaves and not closed else join(way_out[-1], index, -1)
                if first is not None:
                    yield _Spur(key, first, last, way_out)


def _legs(stand: Pose, beside: Pose, parallel: bool, radius: float, shunts: bool) -> Iterator[list[Leg]]:
    """Ways from standing in a bay to facing along the aisle."""
    ahead, left, turn = stand.relative(beside)

    def arc(gear: int, angle: float) -> Leg:
        return gear, abs(angle) * radius, angle

    if parallel and abs(turn) < 0.3:
        for back, angle, straight in product((0.7, 0.3), (0.45, 0.55, 0.65), (0.6, 1.2, 1.8, 2.4)):
            out = math.copysign(angle, left)
            yield [(-1, back, 0.0), arc(1, out), (1, straight, 0.0), arc(1, turn - out)]
    elif not parallel and 0.3 < abs(turn) < 2.0:
        gear = 1 if ahead > 0 else -1
        for straight in _STRAIGHTS:
            yield [(gear, straight, 0.0), arc(gear, turn)]
            for share in _SHUNTS if shunts and gear < 0 else ():
                yield [(gear, straight, 0.0), arc(gear, share * turn), arc(1, (1 - share) * turn)]


def driven(start: Pose, legs: list[Leg]) -> Floats:
    counts = [math.ceil(metres * POSES_A_METRE) for _, metres, _ in legs]
    steps, turns = np.repeat(
        [(g * m / n, t / n) for (g, m, t), n in zip(legs, counts, strict=True)], counts, 0
    ).T
    headings = start.heading + np.append(0.0, turns.cumsum())
    places = complex(*start[:2]) + np.append(0.0, (steps * np.exp(1j * (headings[1:] - turns / 2))).cumsum())
    return np.column_stack([places.real, places.imag, headings])


def _curve(start: Floats, end: Floats, index: int = 0) -> Floats:
    """A cubic from pose to pose. If its first has that index on the rail, its last is on a whole metre."""
    first, last = complex(*start[:2]), complex(*end[:2])
    out, into = abs(last - first) * np.exp(1j * np.array([start[2], end[2]]))
    cubic = np.poly1d([2 * (first - last) + out + into, 3 * (last - first) - 2 * out - into, out, first])
    fine = np.linspace(0.0, 1.0, 65)
    metres = np.append(0.0, np.abs(np.diff(cubic(fine))).cumsum())
    count = math.ceil(metres[-1] * POSES_A_METRE)
    shares = np.interp(
        np.linspace(0.0, metres[-1], count + -(index + count) % POSES_A_METRE + 1), metres, fine
    )
    return np.column_stack([cubic(shares).real, cubic(shares).imag, np.angle(cubic.deriv()(shares))])


def _spliced(rail: Floats, havens: Bools, spurs: list[_Spur]) -> Errand:
    """A bay and the rail's havens stay on whole metres, which is where a vehicle looks for them."""
    poses, waits, at = np.empty((0, 3)), np.empty(0, bool), 0
    middles: dict[str, tuple[int, int]] = {}
    for key, first, last, way_out in spurs:
        depth, count = len(way_out) - 1, len(poses) + max(first - at, 0)
        added = np.empty((0, 3))
        if first >= 0:
            poses, waits = np.vstack([poses, rail[at:first]]), np.append(waits, havens[at:first])
            added = np.vstack([_curve(rail[first], way_out[-1], count + depth)[:-1], way_out[:0:-1]])
        middles[key], at = (count + len(added), depth), last
        back = _curve(way_out[-1], rail[last], count + len(added) + depth - last)
        added = np.vstack([added, way_out[:-1], back[:-1]])
        poses, waits = np.vstack([poses, added]), np.append(waits, np.zeros(len(added), bool))
    poses, waits = np.vstack([poses, rail[at:]]), np.append(waits, havens[at:])
    poses[:, 2] = np.unwrap(poses[:, 2])
    index, to_bay, spur = np.arange(len(poses)), np.zeros(len(poses)), np.zeros(len(poses), bool)
    for middle, depth in middles.values():
        inside = np.abs(index - middle) <= depth
        spur, to_bay = spur | inside, to_bay + inside * np.maximum(middle - index, 0) / POSES_A_METRE
    leaves, parks = (middles[key][0] if key in middles else None for key in ("from_bay", "to_bay"))
    waits |= index == leaves
    return Errand(poses, waits, _limits(poses, spur), to_bay, spur, np.zeros(len(poses), bool), leaves, parks)


def _limits(poses: Floats, spur: Bools) -> Floats:
    gears = np.sign((np.diff(poses[:, :2] @ [1, 1j]) * np.exp(-1j * poses[1:, 2])).real)
    squares = np.where(maximum_filter1d(spur, 2 * _CLEAR_OF_IT * POSES_A_METRE + 1), _MANOEUVRING**2, 100.0)
    squares[1 + np.flatnonzero(np.diff(gears))] = CHANGING_GEAR**2
    ramp = 2 * _EASING / POSES_A_METRE * np.arange(len(poses))
    squares = np.minimum.accumulate(squares - ramp) + ramp
    return np.asarray(np.sqrt(np.minimum.accumulate((squares + ramp)[::-1])[::-1] - ramp))


def _run_out(errand: Errand, cars: int) -> Errand:
    """Straight on through the gate, far enough for that many to stand outside."""
    metres = _OUTSIDE + _QUEUE * cars
    more = driven(Pose(*errand.poses[-1]), [(1, metres, 0.0)])[1:]
    gone, none = np.arange(len(more)) >= _OUTSIDE * POSES_A_METRE, np.zeros(len(more))
    added = (more, gone, none + errand.limits.max(), none, none > 0, gone)
    columns = (np.concatenate(pair) for pair in zip(errand[:6], added, strict=True))
    return Errand._make([*columns, errand.leaves, errand.parks])
