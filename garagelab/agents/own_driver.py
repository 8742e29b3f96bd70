"""A user's Python driver, given as `module:factory` or as an object. A mistake of its costs one episode."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from copy import copy, deepcopy
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from garagelab.agents.own_answers import UnusableError, plain_command, plain_thoughts
from garagelab.world.files.diversion import WorkingFolder, stdout_diverted
from garagelab.world.files.plugins import Plugin, described, is_ctrl_c, printable
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Driver, Explains, Thoughts
from garagelab.world.sensors.frames import Breakdown, Briefing, Cloud, Command, HeldCloud, Photo, SensorFrame

Value = TypeVar("Value")

_CONTRACT = "A driver has the methods reset(briefing) and step(frame)"
_MOST_INTERVENTIONS = 2**31


def load_own_driver(agent: str) -> "Contained":
    """`agent` is `package.module:factory` or `path/to/file.py:factory`."""
    plugin = Plugin(agent)
    driver = plugin.make(plugin.factory(), ("reset", "step"), _CONTRACT)
    contained: Contained = plugin.attempt("looking for thoughts()", lambda: Contained(driver, plugin.folder))
    return contained


def borrow(driver: Driver) -> Driver:
    """A caller's object, fit to be run. A shipped driver, or one derived from it, needs no checks."""
    from garagelab.agents.shield import Shielded

    if type(driver) is Shielded and (inner := borrow(driver.driver)) is not driver.driver:
        shielded = Shielded(inner)
        shielded.shield = driver.shield
        return shielded
    if any(kind.__module__.startswith("garagelab.agents.") for kind in type(driver).__mro__):
        return driver
    return Contained(driver, borrowed=True)


class Contained:
    """Gives a driver copies to read, and turns its exceptions and unusable answers into a fault."""

    def __init__(self, driver: Driver, folder: WorkingFolder | None = None, borrowed: bool = False) -> None:
        """A `borrowed` one is a part of the caller's program: its exceptions and prints are left alone."""
        self.driver, self._folder, self._borrowed = driver, folder or WorkingFolder(), borrowed
        self._has_run = self._closed = False
        # A run asks whether a driver has these, so they must be absent when the user's lacks them.
        if callable(getattr(driver, "thoughts", None)):
            self.thoughts = self._thoughts
        if hasattr(driver if borrowed else type(driver), "interventions"):
            self.interventions = 0

    def reset(self, briefing: Briefing) -> None:
        self._fault, self._steer, self._has_run = "", 0.0, True
        self._thought = Thoughts(briefing.start_guess or Pose(0.0, 0.0, 0.0))
        if hasattr(self, "interventions"):
            self.interventions = 0
        own = deepcopy(briefing)
        self._call("reset", lambda: self.driver.reset(own))

    def step(self, frame: SensorFrame) -> Command:
        own = _own_copy(frame)
        command = self._call("step", lambda: self._answer(own))
        if command is None:
            return Breakdown(steer=self._steer, reason=self._fault)
        self._steer = command.steer
        return command

    def close(self) -> str | None:
        """Call the driver's own `close`, if it has one, once. Gives what the user should be told of it."""
        if self._closed or self._borrowed:
            return None
        self._fault, self._closed = "", True
        self._call("close", lambda: callable(close := getattr(self.driver, "close", None)) and close())
        # One that was made only to be checked may lack what its `reset` would have opened.
        return self._fault if self._fault and self._has_run else None

    def _answer(self, frame: SensorFrame) -> Command:
        command = plain_command(self.driver.step(frame))
        if self._borrowed or hasattr(self, "interventions"):
            count = getattr(self.driver, "interventions", None)
            if isinstance(count, Integral) and 0 <= int(count) < _MOST_INTERVENTIONS:
                self.interventions = int(count)
        return command

    def _thoughts(self) -> Thoughts:
        driver, last = cast(Explains, self.driver), self._thought
        self._thought = self._call("thoughts", lambda: plain_thoughts(driver.thoughts(), last)) or last
        return self._thought

    def _call(self, name: str, method: Callable[[], Value]) -> Value | None:
        """None once there is a fault."""
        if self._fault:
            return None
        with nullcontext() if self._borrowed else stdout_diverted, self._folder:
            try:
                return method()
            except UnusableError as error:
                self._fault = printable(f"The driver's {name} returned {error}.")
            except BaseException as error:
                if self._borrowed or is_ctrl_c(error):
                    raise
                self._fault = f"The driver's {name} raised {described(error)}."
        return None


def _own_copy(frame: SensorFrame) -> SensorFrame:
    """The driver may edit it, while the shield and the log read what was sensed."""
    pictures, cloud = frame.pictures, frame.cloud
    return replace(
        frame,
        ranges=copy(frame.ranges),
        markers=copy(frame.markers),
        pictures=deepcopy(pictures) if isinstance(pictures, dict) else _CopiedPictures(pictures),
        detections={name: copy(found) for name, found in frame.detections.items()},
        cloud=cloud and _own_cloud(cloud),
        echoes=dict(frame.echoes),
        scans=deepcopy(dict(frame.scans)),
        clouds={name: _own_cloud(each) for name, each in frame.clouds.items()},
        free_space=deepcopy(dict(frame.free_space)),
        readings={name: _copied(reading) for name, reading in frame.readings.items()},
    )


def _own_cloud(cloud: Cloud) -> Cloud:
    return deepcopy(cloud) if isinstance(cloud, HeldCloud) else _CopiedCloud(cloud)


def _copied(reading: object) -> object:
    try:
        return deepcopy(reading)
    except Exception:  # a user's backend may give anything, such as a handle on a device
        return reading


class _CopiedPictures(Mapping[str, Photo]):
    """A simulator draws a picture only when it is read, so that is when it is copied."""

    def __init__(self, pictures: Mapping[str, Photo]) -> None:
        self._pictures = pictures
        self._copies: dict[str, Photo] = {}

    def __getitem__(self, name: str) -> Photo:
        if name not in self._copies:
            self._copies[name] = deepcopy(self._pictures[name])
        return self._copies[name]

    def __contains__(self, name: object) -> bool:
        return name in self._pictures

    def __iter__(self) -> Iterator[str]:
        return iter(self._pictures)

    def __len__(self) -> int:
        return len(self._pictures)


class _CopiedCloud:
    """The same for a turn of the 3D LiDAR."""

    def __init__(self, cloud: Cloud) -> None:
        self._cloud, self.t = cloud, cloud.t

    @cached_property
    def points(self) -> NDArray[np.float32]:
        return copy(self._cloud.points)

    @cached_property
    def times(self) -> NDArray[np.float32] | None:
        return copy(self._cloud.times)
