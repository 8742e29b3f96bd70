"""Where everybody is over time, by their tracks or in a run: what the fairness clauses are checked on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import shapely
from numpy.typing import NDArray

from garagelab.world.garage.scenario import Actor, Scenario
from garagelab.world.geometry import Bools, Floats
from garagelab.world.protocols import Truth

Shapes = NDArray[np.object_]
Clause = Literal[
    "reachable",
    "start",
    "appears",
    "solids",
    "speed",
    "lanes",
    "drivable",
    "bay speed",
    "car's bay",
    "standing car",
    "blocking",
]

_STEP = 0.1  # s
_MOST_STEPS = 20_000
_AFTER_THE_END = 12.0  # s for which the last places are held, to see whether they block the way
_TURNS_OVER = 1.25  # m to either side of a corner of its track, for a vehicle


@dataclass(frozen=True, slots=True)
class Breach:
    clause: Clause
    who: str
    t: float  # s
    what: str

    def __str__(self) -> str:
        return f"{self.who} {self.what}, at {self.t:.1f} s"


@dataclass(frozen=True)
class ActorHistory:
    """One actor's."""

    actor: Actor
    poses: Floats  # (steps, 3) of its centre
    speeds: Floats  # m/s into each step

    @property
    def radius(self) -> float:
        return self.actor.extent[2]

    @cached_property
    def cores(self) -> Shapes:
        """A vehicle's rectangles, or a person's centres: the body is all within `radius` of them."""
        if self.actor.kind == "pedestrian":
            return np.asarray(shapely.points(self.poses[:, :2]))
        half_length, half_width, _ = self.actor.extent
        return outlines(self.poses, half_length, half_length, half_width)

    def touches(self, shapes: Shapes) -> Bools:
        return np.asarray(shapely.dwithin(self.cores, shapes, self.radius))


@dataclass(frozen=True)
class Film:
    times: Floats
    car: Floats  # (steps, 3) of its rear axle
    car_speeds: Floats
    parts: list[ActorHistory]
    recorded: bool  # from a run, as against from the tracks


def outlines(poses: Floats, ahead: float, behind: float, aside: float) -> Shapes:
    x, y, heading = poses.T
    cos, sin = np.cos(heading), np.sin(heading)
    corners = [(ahead, aside), (-behind, aside), (-behind, -aside), (ahead, -aside)]
    points = np.array([(x + u * cos - v * sin, y + u * sin + v * cos) for u, v in corners])
    return np.asarray(shapely.polygons(points.transpose(2, 0, 1)))


def film_of_run(scenario: Scenario, truths: Sequence[Truth]) -> Film:
    times, poses = np.array([truth.t for truth in truths]), np.array([truth.actors for truth in truths])
    parts = [_part(actor, times, poses[:, index]) for index, actor in enumerate(scenario.actors)]
    return Film(times, np.array([t.pose for t in truths]), np.array([t.speed for t in truths]), parts, True)


def film_of_tracks(scenario: Scenario) -> Film:
    """Every track from its own 0, with the car left at its start. Who drives itself is at its start alone."""
    knots = np.array([0.0, *(point[0] for actor in scenario.actors for point in actor.track)]).clip(0.0)
    end = knots.max() + _AFTER_THE_END
    grid = np.arange(0.0, end, max(_STEP, end / _MOST_STEPS))
    # The tracks' own times too, or a short dash could hide between two steps.
    times = np.union1d(knots, grid[~np.isin(grid.round(2), knots.round(2))])
    times = times[np.diff(times, prepend=-1.0) > 1e-9]
    parts = [_part(actor, times, _along_track(actor, times)) for actor in scenario.actors]
    return Film(times, np.tile(scenario.start, (len(times), 1)), np.zeros(len(times)), parts, False)


def _part(actor: Actor, times: Floats, poses: Floats) -> ActorHistory:
    steps = np.hypot(*np.diff(poses[:, :2], axis=0).T)
    return ActorHistory(actor, poses, np.concatenate([[0.0], steps / np.diff(times)]))


def _along_track(actor: Actor, times: Floats) -> Floats:
    track = np.array(actor.track)
    corners = track[:, 1] + 1j * track[:, 2]
    places, legs = np.interp(times, track[:, 0], corners), np.diff(corners)
    metres = np.interp(times, track[:, 0], np.concatenate([[0.0], np.abs(legs).cumsum()]))
    marks, headings = ([], []) if actor.heading is None else ([0.0], [actor.heading])
    covered = 0.0
    for leg in legs[np.abs(legs) > 1e-6]:
        before = headings[-1] if headings else float(np.angle(leg))
        turn = leg * np.exp(-1j * before)
        # A leg that points backwards is driven in reverse.
        headings += 2 * [before + float(np.angle(turn if turn.real >= 0 else -turn))]
        margin = min(abs(leg) / 2, _TURNS_OVER)
        marks += [covered + margin, covered + abs(leg) - margin]
        covered += abs(leg)
    return np.column_stack([places.real, places.imag, np.interp(metres, marks or [0.0], headings or [0.0])])
