"""The `Backend` protocol, over three methods that an engine fills in."""

import pickle
import tempfile
import weakref
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from garagelab.platform.base import BaseBackend, running, with_readings
from garagelab.platform.engine.exchange import CarState, Orders, Reading, noisy_points, noisy_ranges
from garagelab.platform.engine.shadow import Shadow
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import Truth
from garagelab.world.sensors.camera import require_ideal
from garagelab.world.sensors.frames import PERIOD, Command, Photo, ScanLayers, SensorFrame
from garagelab.world.sensors.rangers import Ranging
from garagelab.world.sensors.rig import Rig
from garagelab.world.vehicle import Vehicle

Value = TypeVar("Value")

_FRESH = 5 * PERIOD  # s for which a reading stays in memory; a run that keeps no frames never writes

_PLANAR, _SPINNING = 0x504C, 0x5350  # random streams


class Archive:
    """One nameless file for the pictures and clouds of kept frames. It goes when the last such frame does.

    An engine cannot make them again, `drive` keeps every frame, and ten cameras make 3 GB a minute.
    """

    def __init__(self) -> None:
        self._fresh: deque[tuple[float, weakref.ref[Kept[Any]]]] = deque()
        self._file: IO[bytes] | None = None

    def keep(self, t: float, value: Value) -> "Kept[Value]":
        while self._fresh and self._fresh[0][0] < t - _FRESH:
            if old := self._fresh.popleft()[1]():
                old.put_away()
        self._fresh.append((t, weakref.ref(kept := Kept(self, value))))
        return kept

    def write(self, value: object) -> int:
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        place = self._file.seek(0, 2)
        pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
        return place

    def read(self, place: int) -> Any:
        assert self._file
        self._file.seek(place)
        return pickle.load(self._file)


class Kept(Generic[Value]):
    def __init__(self, archive: Archive, value: Value) -> None:
        self._archive, self._place = archive, 0
        self._value: Value | None = value

    def get(self) -> Value:
        return self._archive.read(self._place) if self._value is None else self._value

    def put_away(self) -> None:
        self._place, self._value = self._archive.write(self._value), None


class KeptPictures(Mapping[str, Photo]):
    def __init__(self, photos: Mapping[str, Kept[Photo]]) -> None:
        self._photos = photos

    def __getitem__(self, name: str) -> Photo:
        return self._photos[name].get()

    def __contains__(self, name: object) -> bool:
        return name in self._photos

    def __iter__(self) -> Iterator[str]:
        return iter(self._photos)

    def __len__(self) -> int:
        return len(self._photos)


@dataclass(frozen=True, slots=True)
class KeptCloud:
    t: float
    _points: Kept[NDArray[np.float32]]
    times: None = None  # the whole turn is traced at one instant

    @property
    def points(self) -> NDArray[np.float32]:
        return self._points.get()


@dataclass(slots=True)
class _Run:
    shadow: Shadow
    truth: Truth
    archive: Archive
    planar_noise: np.random.Generator
    spinning_noise: np.random.Generator
    steps: int = 0


class EngineBackend(BaseBackend, ABC):
    """A subclass gives `_begin`, `_advance` and `_end`, which raise `EngineError` after a bounded wait.

    Making one must not reach the engine: commands make and close one just to check their options.
    A run closes its backend, so what is to outlive an episode (a player, a built world) belongs to the
    process, not to this object. A backend may be reset again, whether or not it was closed.
    """

    _renders = True
    _run: _Run | None = None
    _rendered: Rig | None = None

    def choose_form(self, ranging: Ranging, free_space_rate: float | None) -> None:
        super().choose_form(ranging, free_space_rate)
        self._check_cameras()

    def _check_cameras(self) -> None:
        if self.rig and self.ranging == "traced":
            mend = "Give --backend embedded, or --ranging modelled, in which that camera takes no pictures"
            require_ideal(self.rig.cameras, "a game engine's backend", mend)

    def _rendered_rig(self) -> Rig | None:
        """What the engine mounts: it has only ideal cameras, and modelled ones need no pictures."""
        if self.rig is None:
            return None
        cameras = {name: each for name, each in self.rig.cameras.items() if not each.peculiarity()}
        return self.rig.model_copy(update={"cameras": cameras})

    @abstractmethod
    def _begin(self, scenario: Scenario, vehicle: Vehicle, orders: Orders) -> Reading:
        """Set the scenario up, with the car at rest at its start and the actors where `orders` has them."""

    @abstractmethod
    def _advance(self, orders: Orders) -> Reading:
        """Let one `PERIOD` pass."""

    @abstractmethod
    def _end(self) -> None:
        """Undo `_begin`, however far it got. It is also called with nothing to undo, and must not raise."""

    @classmethod
    def capacity(cls) -> int | None:
        """How many runs can be under way at once, if there is a limit."""
        return None

    @classmethod
    def let_go(cls) -> None:
        """Give up whatever this process keeps between runs, so that another process can have it."""

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> SensorFrame:
        self._check_cameras()
        self._rendered = self._rendered_rig()
        shadow, start = Shadow(scenario, vehicle, seed, self.lidar), CarState(scenario.start, 0.0, 0.0)
        self._reset_sensors(scenario, vehicle, seed)
        orders = self._orders(0.0, Command(), start, shadow)
        with self._closing_on_error():
            reading = self._begin(scenario, vehicle, orders)
        shadow.begin(reading.car)
        noises = (np.random.default_rng([seed, stream]) for stream in (_PLANAR, _SPINNING))
        self._run = _Run(shadow, _truth(orders, reading), Archive(), next(noises), next(noises))
        return self._frame(self._run, orders, reading)

    def step(self, command: Command) -> SensorFrame:
        run = running(self._run)
        self._accept(command)
        run.steps += 1
        orders = self._orders(run.steps / round(1 / PERIOD), command, run.shadow.foresee(command), run.shadow)
        with self._closing_on_error():
            reading = self._advance(orders)
        run.shadow.follow(reading.car)
        run.truth = _truth(orders, reading)
        return self._frame(run, orders, reading)

    def truth(self) -> Truth:
        return running(self._run).truth

    def close(self) -> None:
        self._run = None
        self._end()

    @contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        """Not every caller closes a backend that has raised, and an engine must not be left mid-run."""
        try:
            yield
        except BaseException:
            self.close()
            raise

    def _orders(self, t: float, command: Command, model: CarState, shadow: Shadow) -> Orders:
        cameras = self._rendered.cameras_due(t) if self._rendered else ()
        return Orders(t, command, model, shadow.actors, self._mount, cameras, shadow.objects, shadow.room)

    def _frame(self, run: _Run, orders: Orders, reading: Reading) -> SensorFrame:
        t, keep, cloud = orders.t, run.archive.keep, None
        if self.rig and self.rig.lidar and reading.points is not None:
            cloud = KeptCloud(t, keep(t, noisy_points(reading.points, self.rig.lidar, run.spinning_noise)))
        photos = KeptPictures({name: keep(t, Photo(t, *reading.pictures[name])) for name in orders.cameras})
        ranges, *further = noisy_ranges(run.shadow.completed(reading.ranges), self.lidar, run.planar_noise)
        layers = ScanLayers(*further) if further else None
        frame = SensorFrame(t, *run.shadow.odometry, ranges, pictures=photos, cloud=cloud, layers=layers)
        return with_readings(frame, self._sensors, run.truth)


def _truth(orders: Orders, reading: Reading) -> Truth:
    actors = orders.actors if reading.actors is None else reading.actors
    return Truth(orders.t, *reading.car, actors, orders.mount, orders.objects)
