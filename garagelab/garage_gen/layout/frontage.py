"""Frontages: the stretches along which parking cells border a lane."""

import math
from typing import NamedTuple

from garagelab.garage_gen.plans.plan import LANE, PARKING, Box, Cell, Plan, beside
from garagelab.world.geometry import Point, wrap


class Plot(NamedTuple):
    """One cell's part of a frontage. All in metres."""

    start: float
    end: float
    depth: float  # of the parking cells from the lane back
    through: bool  # whether another lane lies behind them
    aisle: float  # the lane's width in front


class Frontage(NamedTuple):
    """Positions `along` it grow in the direction of the traffic that has it on its right."""

    travel: int  # that direction, in quarter turns from east
    line: float  # the x or y of the lane's edge
    plots: list[Plot]
    lane_goes_on: tuple[bool, bool]  # before its start, and past its end
    road_beside: tuple[bool, bool]  # whether a road, rather than a wall or more parking, bounds it there

    @property
    def axis(self) -> int:
        return self.travel % 2

    @property
    def sign(self) -> int:
        """Turns a position along it into x or y, and back."""
        return 1 if self.travel < 2 else -1

    @property
    def start(self) -> float:
        return self.plots[0].start

    @property
    def end(self) -> float:
        return self.plots[-1].end

    def heading(self, to_the_right: float) -> float:
        return wrap(self.travel * math.pi / 2 - to_the_right)

    def point(self, along: float, depth: float) -> Point:
        if self.axis == 0:
            return self.sign * along, self.line - self.sign * depth
        return self.line + self.sign * depth, self.sign * along

    def box(self, start: float, end: float, near: float, far: float) -> Box:
        xs, ys = zip(self.point(start, near), self.point(end, far), strict=True)
        return Box(min(xs), min(ys), max(xs), max(ys))

    def extent(self, box: Box) -> tuple[float, float]:
        """Where a box starts and ends along it."""
        return _extent(box, self.travel)


def find_frontages(plan: Plan) -> list[Frontage]:
    """Those that run the garage's main way come first, and the longest first among them."""
    frontages = []
    for cell in plan.cells(PARKING):
        for travel in range(4):
            if _fronts(plan, cell, travel) and not _fronts(plan, beside(cell, travel + 2), travel):
                frontages.append(_follow(plan, cell, travel))
    metres = [sum(f.end - f.start for f in frontages if f.axis == axis) for axis in (0, 1)]
    main = int(metres[1] > metres[0] + 1e-6)
    return sorted(frontages, key=lambda f: (f.axis != main, round(f.start - f.end, 6)))


def _extent(box: Box, travel: int) -> tuple[float, float]:
    low, high = box.span(travel % 2)
    return (low, high) if travel < 2 else (-high, -low)


def _fronts(plan: Plan, cell: Cell, travel: int) -> bool:
    return plan.at(cell) == PARKING and plan.at(beside(cell, travel + 1)) == LANE


def _follow(plan: Plan, first: Cell, travel: int) -> Frontage:
    plots, cell = [], first
    while _fronts(plan, cell, travel):
        depth, behind = _reach(plan, cell, travel - 1)
        aisle, _ = _reach(plan, beside(cell, travel + 1), travel + 1)
        plots.append(Plot(*_extent(plan.box(cell), travel), depth, behind == LANE, aisle))
        cell = beside(cell, travel)
    before, box = beside(first, travel + 2), plan.box(first)
    return Frontage(
        travel,
        line=(box.north, box.west, box.south, box.east)[travel],
        plots=plots,
        lane_goes_on=(plan.at(beside(before, travel + 1)) >= LANE, plan.at(beside(cell, travel + 1)) >= LANE),
        road_beside=(plan.at(before) >= LANE, plan.at(cell) >= LANE),
    )


def _reach(plan: Plan, cell: Cell, side: int) -> tuple[float, int]:
    """How many metres cells like this one go on for towards a side, and the value of what ends them."""
    value, metres = plan.at(cell), 0.0
    while plan.at(cell) == value:
        metres += plan.R[cell[0]] if side % 2 else plan.C[cell[1]]
        cell = beside(cell, side)
    return metres, plan.at(cell)
