"""A user's Python driver, given as `module:factory`. Whatever it does wrong costs one episode."""

import math
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from numbers import Real
from typing import get_args

from garagelab.world.files.plugins import described, load_factory, make
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Driver, Explains, Guarded, Thoughts
from garagelab.world.sensors.frames import Briefing, Claim, Command, Mount, SensorFrame

_CONTRACT = "A driver has the methods reset(briefing) and step(frame)"
_CLAIMS = get_args(Claim)


def load_own_driver(agent: str) -> Driver:
    """`agent` is `package.module:factory` or `path/to/file.py:factory`."""
    return Contained(make(agent, load_factory(agent), ("reset", "step"), _CONTRACT))


class Contained:
    """Turns a driver's exceptions and unusable commands into a fault, and its prints to standard error."""

    def __init__(self, driver: Driver) -> None:
        self.driver = driver
        # A run asks whether a driver has these, so they must be absent when the user's lacks them.
        if isinstance(driver, Explains):
            self.thoughts = lambda: self._thoughts(driver)
        if hasattr(type(driver), "interventions"):
            self.interventions = 0

    def reset(self, briefing: Briefing) -> None:
        self._fault, self._steer = "", 0.0
        self._thought = Thoughts(briefing.start_guess or Pose(0.0, 0.0, 0.0))
        self._call("reset", lambda: self.driver.reset(briefing))

    def step(self, frame: SensorFrame) -> Command:
        command = self._call("step", lambda: self.driver.step(frame))
        if not self._fault and (problem := _problem_with(command)):
            self._fault = f"The driver's step returned {problem}."
        if self._fault:
            return Command(steer=self._steer, claim="fault", reason=self._fault)
        assert isinstance(command, Command)
        if hasattr(self, "interventions") and isinstance(self.driver, Guarded):
            self.interventions = self.driver.interventions
        self._steer = float(command.steer)
        speed, signal = float(command.speed), bool(command.signal)
        return replace(command, speed=speed, steer=self._steer, signal=signal, reason=str(command.reason))

    def _thoughts(self, driver: Explains) -> Thoughts:
        thought = self._call("thoughts", driver.thoughts)
        if isinstance(thought, Thoughts):
            self._thought = thought
        elif not self._fault:
            self._fault = f"The driver's thoughts returned {type(thought).__name__}, not Thoughts."
        return self._thought

    def _call(self, name: str, method: Callable[[], object]) -> object:
        if self._fault:
            return None
        try:
            with redirect_stdout(sys.stderr):
                return method()
        except (Exception, SystemExit) as error:
            self._fault = f"The driver's {name} raised {described(error)}."
            return None


def _problem_with(command: object) -> str | None:
    if not isinstance(command, Command):
        return f"{type(command).__name__}, not a Command"
    if not isinstance(command.mount, Mount | None):
        return f"a mount of {command.mount!r}, which is not a Mount"
    numbers = {"speed": command.speed, "steer": command.steer} | (command.mount or Mount())._asdict()
    for name, value in numbers.items():
        if not (isinstance(value, Real) and math.isfinite(value)):
            return f"a {name} of {value!r}, which is not a finite number"
    if command.claim not in _CLAIMS:
        return f"the claim {command.claim!r}, which is none of {', '.join(_CLAIMS)}"
    return None
