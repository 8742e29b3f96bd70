"""The clauses of fairness. Each finds its first breach by each actor."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
import shapely

from garagelab.platform.fairness.static_scene import SLACK, StaticScene
from garagelab.platform.fairness.timeline import STEP, ActorHistory, Timeline
from garagelab.world.garage.actors import Actor
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Bools, Floats, Ints

Clause = Literal[
    "reachable",
    "start",
    "appears",
    "solids",
    "speed",
    "acceleration",
    "lanes",
    "drivable",
    "bay speed",
    "car's bay",
    "standing car",
    "blocking",
]

# The limits are stated again here, so that a slip in the simulator's cannot pass for fair.
_FROM_THE_CAR = 5.0  # m
_BY_THE_CAR, _ON_THE_FLOOR = 0.25, 4.0  # m and s, for someone who sits, crouches or lies still
_TOP_SPEED = {"pedestrian": 2.5, "vehicle": 4.5}  # m/s
_TOP_ACCELERATION = 2.0  # m/s², of a person who has stood in the open
_STOOD = 0.5  # s, after which someone counts as standing
_OUT_OF_A_BAY = 1.0  # m/s
_TIGHTEST_TURN = {"car": 3.5, "motorcycle": 2.0, "cyclist": 1.0, "scooter": 0.7}  # m
_PATIENCE = 2.0  # s
_LONGEST_BLOCK = 10.0  # s

_ROUNDING = 1e-3  # m/s
_JUMP = 3.0  # times the top speed, above which a move is no dash but an appearance
_PIVOT = 0.35  # of its length: how far behind its centre the axle that does not slip may be
_SLIP = 0.08  # m sideways for each metre, which the corners between a track's points give
_STANDING = 0.05  # m/s
_AGAINST = 1.0  # m from the car, for an actor that waits to be held up by it
_TO_REACT = 1.0  # s on top of its patience
_FLOWING = 1.5  # m/s, above which a body is traffic and holds nobody up
_LOOK_EVERY = 0.5  # s, for a blocked route


@dataclass(frozen=True, slots=True)
class Breach:
    clause: Clause
    who: str
    t: float  # s
    what: str

    def __str__(self) -> str:
        return f"{self.who} {self.what}, at {self.t:.1f} s"


def _near_the_start(history: ActorHistory, timeline: Timeline, static: StaticScene) -> list[Breach]:
    """Someone who is on the floor, and stays there, comes as no more of a surprise than a box does."""
    gap = shapely.distance(static.cars(timeline.car[:1]), history.cores[:1]) - history.radius
    stays = not (history.speeds[timeline.times <= _ON_THE_FLOOR].any() or history.actor.self_driven)
    if history.actor.posture != "standing" and stays and gap[0] >= _BY_THE_CAR:
        return []
    return _first("start", history, timeline, gap < _FROM_THE_CAR, f"starts {gap[0]:.2f} m from the car")


def _too_fast(history: ActorHistory, timeline: Timeline) -> list[Breach]:
    top = _TOP_SPEED[history.actor.kind]
    if jump := _first("appears", history, timeline, history.speeds > _JUMP * top, "appears from nowhere"):
        return jump
    return _first(
        "speed",
        history,
        timeline,
        history.speeds > top + _ROUNDING,
        f"reaches {history.speeds.max():.2f} m/s",
    )


def _darts_off(history: ActorHistory, timeline: Timeline, static: StaticScene) -> list[Breach]:
    """In a run, the open is what the car has in sight. A wanderer with no limit never steps in its way."""
    actor, times = history.actor, timeline.times
    if actor.kind != "pedestrian" or (actor.waypoints and actor.acceleration is None):
        return []
    still = history.speeds <= _STANDING
    stood = _lasted(timeline, still) >= _STOOD - 1e-9
    if actor.cue and not timeline.recorded:  # it has waited for that
        stood |= np.logical_and.accumulate(still)
    for last in np.flatnonzero(stood[:-1] & ~still[1:]).tolist():
        limits = _STANDING + _TOP_ACCELERATION * (times - times[last] + STEP / 2)
        wrong = (times > times[last]) & (history.speeds > limits)
        place, since = history.poses[last, :2], (times <= times[last]) & (times >= times[last] - _STOOD)
        if timeline.recorded:
            exposed = wrong.any() and static.in_sight(timeline.car[since], place)
        else:
            waits = actor.cue if still[: last + 1].all() else None
            exposed = wrong.any() and static.in_the_open(place, waits)
        if exposed:
            what = f"stands in the open, and then speeds up at over {_TOP_ACCELERATION:g} m/s²"
            return _first("acceleration", history, timeline, wrong, what)
    return []


def _through_solids(history: ActorHistory, timeline: Timeline, static: StaticScene) -> list[Breach]:
    places = history.poses[:, :2]
    steps = np.flatnonzero(np.concatenate([[True], np.diff(history.poses, axis=0).any(axis=1)]))
    if history.actor.starts_inside:  # until the first waypoint, which is outside the door
        door = np.hypot(*(places[steps] - (history.actor.waypoints or ())[0][:2]).T) < SLACK
        steps = steps[1:][np.logical_or.accumulate(door)[:-1]]
    moves = shapely.linestrings(np.stack([places[np.maximum(steps - 1, 0)], places[steps]], axis=1))
    hits = zip(
        *(static.hits(np.asarray(shapes), history.actor) for shapes in (history.cores[steps], moves)),
        strict=True,
    )
    solid, prism = (_marked(timeline, steps[np.concatenate(each)]) for each in hits)
    return _first(
        "solids", history, timeline, solid, "passes through a wall, a pillar or a parked car"
    ) or _first("solids", history, timeline, prism, "passes through a beam or an object")


def waypoints_through_solids(scenario: Scenario, static: StaticScene) -> list[Breach]:
    found = []
    for actor in scenario.actors:
        points = [actor.track[0][1:], *(point[:2] for point in actor.waypoints or ())]
        points[0] = points[actor.starts_inside]
        if actor.waypoints and any(map(len, static.hits(np.array([shapely.LineString(points)]), actor))):
            found.append(Breach("solids", actor.id, 0.0, "has something solid on its way"))
    return found


def through_each_other(timeline: Timeline, in_step: Callable[[Actor, Actor], bool]) -> list[Breach]:
    """People may brush against people, as real ones do."""
    found = []
    for a, b in combinations(sorted(timeline.histories, key=lambda history: history.actor.kind), 2):
        if b.actor.kind == "vehicle" and in_step(a.actor, b.actor):
            unknown = _course_unknown(a, timeline) or _course_unknown(b, timeline)
            apart = np.hypot(*(a.poses - b.poses)[: 1 if unknown else None, :2].T)
            if len(near := np.flatnonzero(apart <= a.reach + b.reach)):
                wrong = _marked(timeline, near[shapely.dwithin(a.cores[near], b.cores[near], a.radius)])
                found += _first("solids", a, timeline, wrong, f"passes through {b.actor.id}")
    return found


def _off_the_lanes(history: ActorHistory, timeline: Timeline, static: StaticScene) -> list[Breach]:
    """Outside the garage there are no lanes to keep to."""
    centres = shapely.points(history.poses[:, :2])
    wrong = shapely.contains(static.inside, centres) & ~_marked(
        timeline, static.roads.query(centres, "intersects")[0]
    )
    return _first("lanes", history, timeline, wrong, "leaves the lanes")


def _undrivable(history: ActorHistory, timeline: Timeline) -> list[Breach]:
    facing = np.exp(1j * history.poses[:, 2])
    turn = np.angle(facing[1:] / facing[:-1])
    move = np.diff(history.poses[:, :2] @ [1, 1j]) / (facing[:-1] * np.exp(0.5j * turn))
    # Turning about a rear axle moves the centre sideways, towards the inside of the turn.
    swing = _PIVOT * history.actor.dimensions[0] * turn
    slip = np.abs(move.imag - move.imag.clip(np.minimum(swing, 0), np.maximum(swing, 0)))
    # In a step with a change of gear it drives further than it gets: about as far as in those on either side.
    before, after = np.append(0, move.real[:-1]), np.append(move.real[1:], 0)
    driven = np.maximum(np.abs(move), (before * after < 0) * np.maximum(np.abs(before), np.abs(after)))
    tight, slides = (
        np.abs(turn) > driven / _TIGHTEST_TURN[history.actor.figure] + 1e-4,
        slip > _SLIP * driven + 1e-4,
    )
    return _first("drivable", history, timeline, np.append(False, tight), "turns too tightly") or _first(
        "drivable", history, timeline, np.append(False, slides), "slides sideways"
    )


def _hasty_out_of_a_bay(history: ActorHistory, timeline: Timeline, static: StaticScene) -> list[Breach]:
    """From when its centre is in a bay until its body is out of it."""
    wrong = np.zeros(len(timeline.times), np.bool_)
    steps, bays = static.free_bays.query(shapely.points(history.poses[:, :2]), "intersects")
    for bay in set(bays.tolist()):
        first = steps[bays == bay].min()
        within = np.logical_and.accumulate(history.touches(static.free_bays.geometries[bay])[first:])
        wrong[first:] |= within & (history.speeds[first:] > _OUT_OF_A_BAY + _ROUNDING)
    return _first("bay speed", history, timeline, wrong, f"moves in a bay at over {_OUT_OF_A_BAY:g} m/s")


def into_the_cars_bay(timeline: Timeline, static: StaticScene) -> list[Breach]:
    entered = set(zip(*static.free_bays.query(static.cars(timeline.car), "intersects").tolist(), strict=True))
    found = []
    for history in timeline.histories:
        inside = set(
            zip(*static.free_bays.query(history.cores, "dwithin", history.radius).tolist(), strict=True)
        )
        steps = [k for k, bay in inside & entered if (k - 1, bay) in entered and (k - 1, bay) not in inside]
        wrong = _marked(timeline, np.array(steps, np.int64))
        found += _first("car's bay", history, timeline, wrong, "enters the bay that the car is entering")
    return found


def into_the_standing_car(timeline: Timeline, static: StaticScene) -> list[Breach]:
    still, cars = np.abs(timeline.car_speeds) <= _STANDING, static.cars(timeline.car)
    stands, found = still & np.append(False, still[:-1]), []
    for history in timeline.histories:
        hits = stands & (history.speeds > 0) & history.touches(cars)
        found += _first("standing car", history, timeline, hits, "runs into the standing car")
        near = shapely.dwithin(history.cores, cars, history.radius + _AGAINST)
        held = stands & (history.speeds == 0) & near & ~_means_to_rest(history)
        stuck = _lasted(timeline, held) > _PATIENCE + _TO_REACT
        found += _first(
            "standing car", history, timeline, stuck, "neither goes round the standing car nor backs off"
        )
    return found


def blocking(timeline: Timeline, static: StaticScene) -> list[Breach]:
    """No way as wide as the car leads to any of its goals, though one would without the actors."""

    def in_the_way(step: int) -> list[ActorHistory]:
        slow = [p for p in timeline.histories + timeline.objects if p.speeds[step] <= _FLOWING]
        return [p for p in slow if not _course_unknown(p, timeline)]

    def blocked(t: float) -> bool:
        step = int(np.searchsorted(timeline.times, t))
        bodies = [(history.cores[step], history.radius) for history in in_the_way(step)]
        return (
            bool(bodies)
            and not static.open_from(timeline.car[step], bodies)
            and static.open_from(timeline.car[step], [])
        )

    t = timeline.times[0]
    while t + _LONGEST_BLOCK + _LOOK_EVERY <= timeline.times[-1]:
        # Looking back from the end of the window lets one open moment rule out all that comes before it.
        looks = t + np.arange(_LONGEST_BLOCK + _LOOK_EVERY, -1e-9, -_LOOK_EVERY)
        if (opening := next((look for look in looks if not blocked(look)), None)) is None:
            step = int(np.searchsorted(timeline.times, looks[0]))
            histories = in_the_way(step)
            alone = [
                p for p in histories if not static.open_from(timeline.car[step], [(p.cores[step], p.radius)])
            ]
            who = ", ".join(history.actor.id for history in alone or histories)
            return [Breach("blocking", who, float(t), f"blocks the only route for over {_LONGEST_BLOCK:g} s")]
        t = opening + _LOOK_EVERY
    return []


def _course_unknown(history: ActorHistory, timeline: Timeline) -> bool:
    """Without a run, nothing but the start is known of an actor that drives itself."""
    return not timeline.recorded and bool(history.actor.waypoints or history.actor.route)


def _means_to_rest(history: ActorHistory) -> Bools:
    """Where it would stand without the car too: at an end of its track, a pause in it, or a waypoint."""
    track = np.array(history.actor.track)[:, 1:]
    pauses = track[1:][np.hypot(*np.diff(track, axis=0).T) < 1e-6]
    places = np.array([track[0], track[-1], *pauses, *(point[:2] for point in history.actor.waypoints or ())])
    return np.asarray((np.linalg.norm(history.poses[:, None, :2] - places, axis=2) < 0.05).any(axis=1))


def _lasted(timeline: Timeline, holds: Bools) -> Floats:
    """For how many seconds something has held, at each step."""
    return np.asarray(
        timeline.times - np.maximum.accumulate(np.where(holds, timeline.times[0], timeline.times))
    )


def _marked(timeline: Timeline, steps: Ints) -> Bools:
    return np.isin(np.arange(len(timeline.times)), steps)


def _first(
    clause: Clause, history: ActorHistory, timeline: Timeline, wrong: Bools, what: str
) -> list[Breach]:
    return [
        Breach(clause, history.actor.id, float(timeline.times[k]), what) for k in np.flatnonzero(wrong)[:1]
    ]


def in_any_timeline(timeline: Timeline, static: StaticScene) -> list[Breach]:
    found = blocking(timeline, static)
    for history in timeline.histories:
        found += _near_the_start(history, timeline, static) + _too_fast(history, timeline)
        found += _through_solids(history, timeline, static) + _darts_off(history, timeline, static)
        if history.actor.kind == "vehicle":
            found += _undrivable(history, timeline)
        if history.actor.figure == "car":
            found += _off_the_lanes(history, timeline, static)
            found += _hasty_out_of_a_bay(history, timeline, static)
    return found
