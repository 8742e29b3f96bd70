"""One run: a driver on a backend, with the referee looking on."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from garagelab.platform.briefing import brief
from garagelab.platform.faults import has_scanner
from garagelab.platform.referee import Referee
from garagelab.platform.spoilt_sides import with_spoilt_sides
from garagelab.runs.ending import Log, ending_of, verdict
from garagelab.runs.expectations import held_to, needs_truths
from garagelab.runs.perception import Perception, check_without_scanner
from garagelab.runs.result import Moment, Result
from garagelab.world.errors import InputError
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats, Pose
from garagelab.world.protocols import (
    Assisted,
    Backend,
    Driver,
    Explains,
    Guarded,
    Thoughts,
    Truth,
    camera_model_of,
    rig_of,
)
from garagelab.world.sensors.frames import ReadsMarkers
from garagelab.world.vehicle import Vehicle


class InWorldFrame:
    """Such a driver's thoughts, moved into the world's frame. Its drift shows as an error in its pose."""

    def __init__(self, driver: Explains, start: Pose) -> None:
        self._driver, self._start = driver, start
        self._own_path: Floats | None = None
        self._path = np.empty((0, 3))

    def thoughts(self) -> Thoughts:
        own, start = self._driver.thoughts(), self._start
        if own.path is not self._own_path:
            self._own_path = own.path
            self._path = np.column_stack([start.to_world(own.path[:, :2]), own.path[:, 2] + start.heading])
        velocities = Pose(0.0, 0.0, start.heading).to_world(own.tracks[:, 2:])
        tracks = np.hstack([start.to_world(own.tracks[:, :2]), velocities])
        return replace(own, pose=start.compose(own.pose), path=self._path, tracks=tracks)


def run(
    scenario: Scenario,
    driver: Driver,
    backend: Backend,
    vehicle: Vehicle,
    seed: int,
    watch: Callable[[Moment], None] | None = None,
    *,
    no_map: bool = False,
    perception: Perception | None = None,
    truths: list[Truth] | None = None,
) -> Result:
    """Drive until there is an outcome. `watch` is shown every step, from t = 0.

    `truths` collects the truth alone, which costs less.
    With `perception`, the backend must be `backend_for` it.
    """
    backend = with_spoilt_sides(backend, scenario.faults)
    referee, log, limit = Referee(scenario, vehicle), Log(), scenario.seconds_allowed
    truths = [] if truths is None and needs_truths(scenario.expect) else truths
    with closing(backend):
        if perception:
            perception.check(driver, no_map)
        rig, model = rig_of(backend), camera_model_of(backend)
        briefing = brief(scenario, vehicle, backend.lidar, seed, no_map, rig=rig, camera_model=model)
        if not has_scanner(backend):
            check_without_scanner(driver, rig, vehicle)
            briefing = replace(briefing, has_scanner=False)
        _ask_for_markers(backend, no_map and not (briefing.sees_paint or (perception and perception.aruco)))
        front_end = perception.front_end(briefing) if perception else None
        frame = backend.reset(scenario, vehicle, seed)
        driver.reset(front_end.briefing if front_end else briefing)
        explains: Explains | None = driver if watch and isinstance(driver, Explains) else None
        if explains and no_map:
            explains = InWorldFrame(explains, scenario.start)
        while True:
            truth = backend.truth()
            referee.observe(truth)
            if truths is not None:
                truths.append(truth)
            if front_end:
                frame = front_end.read(frame)
            command = driver.step(frame)
            log.add(truth, command)
            if watch:
                watch(Moment(truth, frame, command, explains.thoughts() if explains else None))
            if ending := ending_of(referee, truth, command, log, limit, scenario.task):
                break
            frame = backend.step(command)
    result = verdict(
        scenario,
        vehicle,
        seed,
        referee,
        log,
        ending,
        interventions=driver.interventions if isinstance(driver, Guarded) else None,
        driven_by_valet=round(driver.driven_by_valet, 3) if isinstance(driver, Assisted) else 0.0,
        perception=perception.used() if perception else None,
        scanner=getattr(backend, "scanner", None),
        faults=getattr(backend, "reported", None),
    )
    return held_to(scenario, result, truths or ())


def _ask_for_markers(backend: Backend, wanted: bool) -> None:
    if isinstance(backend, ReadsMarkers):
        backend.read_markers(wanted)
    elif wanted:
        raise InputError("--no-map", "this backend does not report bay markers", "Use the embedded one")
