"""An engine's pictures and clouds cannot be made again, so those of frames that are kept go to disk.

`drive` keeps every frame for its report, and a rig of ten cameras makes 3 GB of pictures a minute.
"""

import pickle
import tempfile
import weakref
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import IO, Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from garagelab.world.sensors.frames import PERIOD, Photo

Value = TypeVar("Value")

_FRESH = 5 * PERIOD  # s for which a reading stays in memory; a run that keeps no frames never writes


class Archive:
    """One nameless file, which goes when the last frame that needs it does."""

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
