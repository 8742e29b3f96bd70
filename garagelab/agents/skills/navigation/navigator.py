"""Paths for the pilot: along the lanes, round what blocks them, and into a bay."""

import math
from dataclasses import replace

import numpy as np

from garagelab.agents.skills.control import stanley
from garagelab.agents.skills.control.courses import course_along, curvature_of, forward_path
from garagelab.agents.skills.control.pilot import AT_REST, Pilot
from garagelab.agents.skills.manoeuvre import Path, PlannerSettings, plan_manoeuvre
from garagelab.agents.skills.navigation import tour
from garagelab.agents.skills.navigation.bay_book import BayBook
from garagelab.agents.skills.navigation.network import Network
from garagelab.agents.skills.navigation.obstacles import Obstacles
from garagelab.agents.skills.perception.senses import Senses
from garagelab.world.drive_line import SPACING
from garagelab.world.geometry import Bools, Floats, Pose, wrap
from garagelab.world.sensing import Briefing

_COMMITTED = 9.0  # m ahead of the rear axle that a new leg shares with the old one, when moving
_RENEW_AT = 14.0  # m before the end of a leg
_SHORT_OF_TROUBLE = 3.0  # m
_REACH = 7.0  # m that a manoeuvre may stray
_MARGINS = (0.2, 0.1)  # m, tried in turn


class Navigator:
    def __init__(self, briefing: Briefing, senses: Senses, pilot: Pilot) -> None:
        self._garage, self._vehicle = briefing.garage, briefing.vehicle
        self._senses, self._pilot = senses, pilot
        self._network = Network(self._garage.lanes)
        self._obstacles = Obstacles(self._garage, self._vehicle, senses)
        self.book = BayBook(self._garage.bays, self._network, senses)
        self.bay: int | None = None  # the chosen one
        self.keep_right = 1.0  # 0 is the middle of the road
        self._avoid_until = np.zeros(len(self._network.length))
        self._leg: tour.Leg | None = None  # set while the pilot's path runs along it
        self._goals: list[Pose] = []  # set while the pilot's path is a manoeuvre

    def abandon(self) -> None:
        self._take(None)

    def plan_leg(self) -> bool | None:
        """Set out towards the bays worth a visit. None if that needs a manoeuvre, and so a car at rest."""
        network, wanted = self._network, self.book.worth_a_visit()
        arcs = self._committed()
        leg = tour.extend(network, arcs, self._targets(wanted, arcs), self._avoided())
        if leg.arcs == arcs and not self._bays_ahead(wanted, arcs).any():
            onward = network.towards(arcs[-1], network.both_ways(self.book.arc[wanted]), self._avoided())
            if not onward:
                self.book.write_off(wanted & ~network.both_ways(arcs)[self.book.arc])
            back = int(network.opposite[arcs[0]])
            if not wanted.any() or back < 0:
                return False
            if len(arcs) == 1:
                leg = tour.extend(network, [back], self._targets(wanted, [back]), self._avoided())
        return self._join(leg)

    def plan_exit_leg(self) -> bool | None:
        """As `plan_leg`, towards the nearest exit, or the entrance of a garage that has none."""
        network, pose, gates = self._network, self._senses.pose, self._garage.gates
        exits = [gate.node for gate in gates if gate.kind == "exit"] or [gate.node for gate in gates]
        targets, avoided = network.arriving_at(exits), self._avoided()
        first = (
            self._committed()[0] if (bay := self.book.occupied_by(pose)) is None else int(self.book.arc[bay])
        )
        chains = []
        for arc in dict.fromkeys(arc for arc in (first, int(network.opposite[first])) if arc >= 0):
            onward = [] if targets[arc] else network.towards(arc, targets, avoided)
            if onward or targets[arc]:
                chains.append([arc, *onward])
        if not chains:
            return False
        # From a bay either way is as good; in a lane, the other way means turning round.
        arcs = min(chains, key=lambda chain: network.cost(chain, avoided, bay is None and chain[0] != first))
        back = next((i for i in range(1, len(arcs)) if arcs[i] == network.opposite[arcs[i - 1]]), len(arcs))
        return self._join(tour.Leg(arcs[:back], open_ended=False, searching=False))

    def leg_is_spent(self) -> bool:
        """Whether the present leg is nearly over, or no longer leads to anything worth seeing."""
        if self._leg is None or not self._leg.searching or self.bay is not None:
            return False
        if self._pilot.remaining < _RENEW_AT:
            return self._leg.open_ended
        beyond = self._leg.arcs[self._place_on(self._leg) :][len(self._committed()) :]
        worthwhile = self._network.both_ways(beyond)[self.book.arc] & self.book.worth_a_visit()
        return bool(beyond) and not worthwhile.any()

    def pull_up(self) -> None:
        """Cut the path short where the car is level with the chosen bay, or has room to stop."""
        poses = self._pilot.ahead()
        if self._leg is None or self.bay is None or len(poses) < 3:
            return self._take(None)
        window = poses[: round(12.0 / SPACING)]
        level = int(np.argmin(np.hypot(*(window[:, :2] - self.book.doorstep[self.bay]).T)))
        stopping = self._senses.frame.speed**2 / self._vehicle.max_braking
        return self._take(forward_path(poses[: max(level, round(stopping / SPACING)) + 3]), self._leg)

    def plan_parking(self) -> bool:
        if self.bay is None:
            return False
        centre, _, width = self._garage.bays[self.bay].frame()
        slack = max(0.0, (width - self._vehicle.width) / 2 - 0.12)
        # A neighbour that leans over its line leaves room only off centre.
        for shifts in ((0.0,), (-slack, slack)):
            middles = [centre.compose(Pose(0.0, y, turn)) for y in shifts for turn in (0.0, math.pi)]
            if self._manoeuvre([middle.ahead(-self._vehicle.centre_offset) for middle in middles]):
                return True
        return False

    def plan_way_round(self) -> bool:
        if self._goals:
            return self._manoeuvre(self._goals)
        if self.bay is not None:
            return self.plan_parking()
        return self._manoeuvre(_poses_at(self._pilot.ahead(), (11.0, 14.0, 17.0)))

    def avoid_lane(self, seconds: float) -> None:
        """Keep off the lane just ahead, in this direction."""
        poses = self._pilot.ahead() if self._leg else np.array([self._senses.pose])
        for pose in poses[: round(4.0 / SPACING) : 10]:
            arc = self._network.arc_at(Pose(*pose).ahead(self._vehicle.front + 1.5))
            self._avoid_until[arc] = self._senses.scan.t + seconds

    def _take(self, path: Path | None, leg: tour.Leg | None = None, goals: list[Pose] | None = None) -> None:
        self._pilot.follow(path, on_lanes=leg is not None)
        self._leg, self._goals = leg, goals or []

    def _avoided(self) -> Bools:
        return self._avoid_until > self._senses.scan.t

    def _place_on(self, leg: tour.Leg) -> int:
        """The position in the leg of the arc that the rear axle is on."""
        _, distance = self._network.project(np.array(self._senses.pose[:2]))
        askew = 1 - np.cos(self._network.heading - self._senses.pose.heading)
        return int(np.argmin((distance + askew)[leg.arcs]))

    def _committed(self) -> list[int]:
        """The arcs that a new leg has to begin with."""
        network, pose = self._network, self._senses.pose
        if self._leg is None or self._pilot.arrived:
            return [network.arc_at(pose.ahead(self._vehicle.wheelbase))]
        arcs = self._leg.arcs[self._place_on(self._leg) :]
        covered = np.cumsum(network.length[arcs]) - network.project(np.array(pose[:2]))[0][arcs[0]]
        return arcs[: int(np.searchsorted(covered, _COMMITTED)) + 1]

    def _bays_ahead(self, bays: Bools, arcs: list[int]) -> Bools:
        """Those of the bays that the car will pass if it drives to the end of `arcs`."""
        network, book = self._network, self.book
        if self._avoided()[arcs].any():
            return np.zeros_like(bays)
        in_front = (book.doorstep - self._senses.scan.eye[:2]) @ network.along[arcs[0]] > 0
        on_first = network.both_ways(arcs[:1])[book.arc] & in_front
        return np.asarray(bays & (on_first | network.both_ways(arcs[1:])[book.arc]))

    def _targets(self, wanted: Bools, arcs: list[int]) -> Bools:
        return self._network.both_ways(self.book.arc[wanted & ~self._bays_ahead(wanted, arcs)])

    def _join(self, leg: tour.Leg) -> bool | None:
        """Drive onto the leg's line if that is clear, and otherwise manoeuvre onto it."""
        vehicle, pose = self._vehicle, self._senses.pose
        line = self._network.line(leg.arcs, 1.1 * vehicle.turning_radius, self.keep_right)
        # The car's middle, not its rear axle, stops at the last node: a dead end's wall is just beyond.
        line = line[: max(3, len(line) - round(vehicle.centre_offset / SPACING))]
        first_arcs = line[: round((self._network.length[leg.arcs[0]] + 6.0) / SPACING)]
        line = line[int(np.argmin(np.hypot(*(first_arcs[:, :2] - pose[:2]).T))) :]
        if len(line) > 5 and abs(wrap(line[0, 2] - pose.heading)) < 1.0:
            course = course_along(line, curvature_of(line), 1.0, vehicle)
            length = 1.2 * course.station[-1]
            poses = stanley.rehearse(course, 0, np.array(pose), 4.0, 0.95 * vehicle.max_steer, length)[:, :3]
            clear = self._obstacles.clear_for(poses)
            if clear < len(poses):
                clear -= round(_SHORT_OF_TROUBLE / SPACING)
                leg = replace(leg, open_ended=False)
            if clear > (5 if clear == len(poses) else 15):
                self._take(forward_path(poses[:clear]), leg)
                return True
        if abs(self._senses.frame.speed) > AT_REST:
            self._take(None)
            return None
        facing_away = abs(wrap(line[0, 2] - pose.heading)) > 1.0
        near = (0.0, 2.0, 4.0, 7.0) if facing_away else (7.0, 10.0, 13.0)
        return any(self._manoeuvre(_poses_at(line, stations)) for stations in (near, (16.0, 22.0, 30.0)))

    def _manoeuvre(self, goals: list[Pose]) -> bool:
        pose = self._senses.pose
        ends = np.array([pose, *goals])[:, :2]
        obstacles = self._obstacles.around(ends, _REACH + self._vehicle.length, self.bay)
        for margin in _MARGINS if goals else ():
            settings = PlannerSettings(margin=margin, reach=_REACH)
            if path := plan_manoeuvre(pose, goals, obstacles, self._vehicle, settings):
                self._take(path, goals=goals)
                return True
        return False


def _poses_at(line: Floats, stations: tuple[float, ...]) -> list[Pose]:
    return [Pose(*line[index].tolist()) for s in stations if (index := round(s / SPACING)) < len(line)]
