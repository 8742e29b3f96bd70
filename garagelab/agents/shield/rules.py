"""The shield's agent program, run over the car's own percepts."""

from functools import cache

import numpy as np

from garagelab.agents.bdi.parser import read_program
from garagelab.agents.bdi.program import Program
from garagelab.agents.bdi.reasoner import Reasoner, grounds
from garagelab.agents.skills.car import Car
from garagelab.agents.skills.control.path_tracker import PathTracker
from garagelab.agents.skills.control.stanley import STEP
from garagelab.agents.skills.perception.estimator import StateEstimator
from garagelab.agents.skills.vocabulary import ACTIONS, PERCEPTS
from garagelab.world.files.reading import shipped
from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel
from garagelab.world.motion import along_chord, turn_over
from garagelab.world.vehicle import Vehicle

_POSES = 71  # of the way: 7 m, as far as a `PathTracker` looks ahead


class _Passenger(PathTracker):
    """A path tracker whose gear and way are somebody else's choice."""

    gear = 1.0

    @property
    def direction(self) -> float:
        return self.gear


class _Watcher(Car):
    """As much of a car as the rules use: it senses, and neither plans nor drives."""

    path_tracker: _Passenger

    def __init__(self, vehicle: Vehicle, estimator: StateEstimator) -> None:
        self.vehicle, self.estimator, self.path_tracker = vehicle, estimator, _Passenger(vehicle)
        self.claim, self.reason = "driving", ""


class ShieldRules:
    def __init__(self, vehicle: Vehicle, estimator: StateEstimator) -> None:
        self._program = program = _program()
        self._car = car = _Watcher(vehicle, estimator)
        tests = {id(p.test): PERCEPTS.look_up(p.test, program.source) for p in program.percepts}
        actions = {action: ACTIONS.look_up(action, program.source) for action in program.actions()}
        self.reasoner = Reasoner(program, lambda test: tests[id(test)](car), lambda act: actions[act](car))

    @property
    def fault(self) -> str:
        """What is wrong with the sensors, once the rules have reported it."""
        return self._car.reason

    def limit(self, speed: float, steer: float) -> float:
        """One reasoning cycle, for a driver with this demand. Gives the highest speed allowed, in m/s."""
        car = self._car
        moving = [track for track in car.estimator.tracker.tracks if track.moving]
        car.movers = {None: moving, "person": [], "vehicle": [], "object": []}
        for track in moving:
            car.movers[track.kind].append(track)
        if speed:
            car.path_tracker.gear = 1.0 if speed > 0 else -1.0
        if moving:
            car.path_tracker.way = _arc(
                *car.estimator.pose, car.path_tracker.gear * STEP, steer, car.vehicle.wheelbase
            )
        self.reasoner.cycle()
        return car.path_tracker.limit

    def cause(self) -> str:
        """Why the limit is what it is."""
        beliefs = self.reasoner.beliefs
        for verdict in ("Must stop", "Must go slowly"):
            if beliefs[verdict]:
                return "; ".join(grounds(self._program, beliefs, verdict))
        return "The demand is over the speed limit"


@cache
def _program() -> Program:
    return read_program(shipped("assets/agents")["shield"])


@kernel
def _arc(x: float, y: float, heading: float, step: float, steer: float, wheelbase: float) -> Floats:
    """Rows of x, y, heading and steering, as `PathTracker.way` has them."""
    way, turn = np.empty((_POSES, 4)), turn_over(step, steer, wheelbase)
    for k in range(_POSES):
        way[k, 0], way[k, 1], way[k, 2], way[k, 3] = x, y, heading, steer
        x, y, heading = along_chord(x, y, heading, step, turn)
    return way
