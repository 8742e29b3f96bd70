"""How a job marks the calls that must not hang, so that its pool can time them from outside."""

import ctypes
import itertools
import time
from collections.abc import Callable, Hashable, Iterable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")


class Stopwatch:
    """`lap` is 0 while the clock stands, and takes a new value each time that it starts."""

    def __init__(self) -> None:
        self.lap = ctypes.c_int64(0)  # a worker process puts shared memory here
        self._laps = itertools.count(1)
        self._calls = self._compilations = 0

    def change(self, calls: int = 0, compilations: int = 0) -> None:
        self._calls += calls
        self._compilations += compilations
        self.lap.value = next(self._laps) if self._calls and not self._compilations else 0


STOPWATCH = Stopwatch()  # this process's


class Timekeeper:
    """Reads the workers' stopwatches now and then. With no limit, nobody is ever overdue."""

    def __init__(self, lap_of: Callable[[Any], int], limit: float | None) -> None:
        self.limit, self.interval = limit, min(limit / 4, 1.0) if limit else 1.0  # s
        self._lap_of, self._read_at = lap_of, time.monotonic()
        self._seconds: dict[tuple[Hashable, int], float] = {}  # for which a worker has been seen on a lap

    def overdue(self, workers: Iterable[Hashable]) -> list[Hashable]:
        now = time.monotonic()
        if self.limit is None or now - self._read_at < self.interval:
            return []
        # A long gap means that we were held up, as by Ctrl-Z or a laptop's sleep, and the workers with us.
        passed, self._read_at = min(now - self._read_at, 2 * self.interval), now
        laps = [(worker, lap) for worker in workers if (lap := self._lap_of(worker))]
        self._seconds = {lap: self._seconds.get(lap, -passed) + passed for lap in laps}
        return [worker for (worker, _), seconds in self._seconds.items() if seconds >= self.limit]


def timed(function: Callable[P, R]) -> Callable[P, R]:
    """Each call of it must return within the pool's limit. The clock stands while numba compiles."""
    _stand_while_compiling()

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        STOPWATCH.change(calls=1)
        try:
            return function(*args, **kwargs)
        finally:
            STOPWATCH.change(calls=-1)

    return call


@cache
def _stand_while_compiling() -> None:
    from numba.core import event

    class Compiling(event.Listener):
        def on_start(self, _: Any) -> None:
            STOPWATCH.change(compilations=1)

        def on_end(self, _: Any) -> None:
            STOPWATCH.change(compilations=-1)

    event.register("numba:compiler_lock", Compiling())  # which is also held to read the cache
