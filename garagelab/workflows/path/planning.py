"""Plan one TPCAP case and write the path."""

import math
import time
from pathlib import Path

import numpy as np
import shapely
from pydantic import Field

from garagelab.agents.skills import manoeuvre
from garagelab.workflows.path.tpcap import Case, read_case
from garagelab.world.errors import InputError
from garagelab.world.files.model import Model
from garagelab.world.files.writing import write_file
from garagelab.world.geometry import Pose, edges
from garagelab.world.vehicle import Vehicle

_MARGIN = 0.005  # m: covers rounding, and joining the rows by straight lines
_STEER_SHARE = 0.99  # leaves room for the error in a curvature that is worked out from rounded rows
_SEARCH_SHARE = 0.95  # of the time budget: the last batch and the polish come after the deadline
_EXPANSIONS = 1_000_000  # bounds the memory
_REACH = 12.0  # m beyond the start, the goal and the obstacles
_FARTHEST = 1000.0  # m from start to goal
_WIDEST = 60.0  # m of reach, at the most


class PathResult(Model):
    found: bool
    length: float | None = Field(None, description="m")
    gear_changes: int | None = None
    seconds: float = Field(description="s of planning, without reading, writing or compiling")
    reason: str = Field("", description="why no path was found")


def plan_case(case: Path, vehicle: Vehicle, out: Path | None, seconds: float = 10.0) -> PathResult:
    """Plan for at most `seconds`, and write `x,y,heading,direction` to `out` if there is a path."""
    if not 0 < seconds < math.inf:
        raise InputError("seconds", f"{seconds:g} is no time budget", "Give a positive number of seconds")
    task = read_case(case)
    if out is not None and out.exists() and out.samefile(case):
        raise InputError(out, "the path would overwrite its own case", "Choose another file")
    result, path = solve_case(task, vehicle, seconds)
    if path is not None and out is not None:
        write_file(out, _csv(path))
    return result


def solve_case(
    task: Case, vehicle: Vehicle, seconds: float = 10.0
) -> tuple[PathResult, manoeuvre.Path | None]:
    _load_kernels(vehicle)
    began = time.perf_counter()
    reason, path = _obstruction(task, vehicle), None
    if not reason:
        settings = _settings(task, _SEARCH_SHARE * seconds)
        path = manoeuvre.plan_manoeuvre(task.start, [task.goal], edges(task.obstacles), vehicle, settings)
    spent = time.perf_counter() - began

    if path is None:
        limit = f"within {seconds:g} s" if spent >= _SEARCH_SHARE * seconds else "for this vehicle"
        reason = reason or f"found no way from the start to the goal {limit}"
        return PathResult(found=False, seconds=spent, reason=reason), None
    return PathResult(found=True, length=path.length, gear_changes=path.gear_changes, seconds=spent), path


def _load_kernels(vehicle: Vehicle) -> None:
    """Plan something trivial, so that compiling does not count as planning."""
    settings = manoeuvre.PlannerSettings(max_expansions=2)
    manoeuvre.plan_manoeuvre(Pose(0.0, 0.0, 0.0), [Pose(1.0, 0.0, 0.0)], np.empty((0, 4)), vehicle, settings)


def _obstruction(case: Case, vehicle: Vehicle) -> str:
    """Why the case is impossible on its face, if it is. The planner sees outlines only, not what is solid."""
    if math.dist(case.start[:2], case.goal[:2]) > _FARTHEST:
        return f"the goal is more than {_FARTHEST:g} m from the start"
    for name, pose in (("start", case.start), ("goal", case.goal)):
        car = shapely.Polygon(vehicle.footprint(Pose(0.0, 0.0, pose.heading)))
        for number, vertices in enumerate(case.obstacles, start=1):
            # Repeated vertices make a ring of a point or a line too.
            ring = np.vstack([vertices, vertices[[0, 0, 0]]]) - pose[:2]
            if car.intersects(shapely.Polygon(ring)):
                return f"at the {name} the car touches obstacle {number}"
    return ""


def _settings(case: Case, seconds: float) -> manoeuvre.PlannerSettings:
    ends = np.array([case.start[:2], case.goal[:2]])
    points = np.vstack([ends, *case.obstacles])
    beyond = float(np.max([ends.min(axis=0) - points, points - ends.max(axis=0)]))
    return manoeuvre.PlannerSettings(
        margin=_MARGIN,
        steer_share=_STEER_SHARE,
        max_expansions=_EXPANSIONS,
        seconds=seconds,
        reach=min(beyond + _REACH, _WIDEST),
    )


def _csv(path: manoeuvre.Path) -> str:
    rows = zip(path.poses.tolist(), path.direction.tolist(), strict=True)
    lines = [f"{x:z.6f},{y:z.6f},{heading:z.6f},{direction}" for (x, y, heading), direction in rows]
    return "\n".join(["x,y,heading,direction", *lines, ""])
