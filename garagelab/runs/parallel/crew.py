"""What the pool asks of a way to start workers, what every worker does, and how its calls are timed."""

import ctypes
import itertools
import pickle
import time
import traceback
from collections.abc import Callable, Collection, Hashable, Iterable
from functools import cache, cached_property, wraps
from multiprocessing.util import Finalize
from typing import Any, ParamSpec, Protocol, TypeVar

from garagelab.runs.parallel.cargo import unpack
from garagelab.runs.parallel.fingerprint import own_fingerprint
from garagelab.world.errors import InputError, warn

P = ParamSpec("P")
R = TypeVar("R")

ROLL_CALL = b""  # a request that a worker answers as soon as it is ready for a job
DISMISSAL = b"."  # and one that it answers, with any warnings, once it has closed what its job holds
GRACE = 5.0  # s in which a worker may close its driver, or its backend, and leave an engine in order

Close = Callable[[], str | None]  # it gives a warning if it went wrong

_unclosed: set[Close] = set()  # in this process


def close_with(owner: object, close: Close) -> Callable[[], object]:
    """Call `close` once: when `owner` is freed, the process ends or the function that is returned is called.

    If this process is a worker, its dismissal comes first.
    """
    _unclosed.add(close)
    return Finalize(owner, _close, (close,), exitpriority=1)  # before an engine is left


def _close(close: Close) -> None:
    if close in _unclosed:
        _unclosed.remove(close)
        if warning := close():
            warn(warning)


def _close_all() -> list[str]:
    return [*filter(None, [_unclosed.pop()() for _ in range(len(_unclosed))])]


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


class Crew(Protocol):
    """Workers that are each sent one request at a time."""

    name: str  # the option that messages blame
    shares_cache: bool  # whether what one worker compiles serves them all

    def size(self) -> int:
        """How many workers there is room for."""

    def start(self) -> Hashable: ...

    def send(self, worker: Any, request: bytes) -> None: ...

    def answers(self, workers: Collection[Any], seconds: float) -> dict[Any, bytes | None]:
        """Wait for any of them to answer. None stands for a worker that has died."""

    def lap(self, worker: Any) -> int:
        """That of a busy worker's stopwatch. It must not wait for a worker that hangs."""

    def stop(self, worker: Any) -> None: ...

    def read(self, answer: bytes) -> Any:
        """The result in an answer. Raises what the job raised."""
        result, error = pickle.loads(answer)
        if error is not None:
            raise error
        return result


class Worker:
    def __init__(self, job: bytes, fingerprint: str | None = None) -> None:
        """`fingerprint` is that of the garagelab which sent the job, if it may be another."""
        self._packed, self._fingerprint = job, fingerprint

    @cached_property
    def _job(self) -> Callable[[Any], object]:
        if self._fingerprint not in (None, own_fingerprint()):
            problem = "a node's garagelab differs from this one, so its results could too"
            raise InputError("--ray", problem, "Install the same release on every node")
        job: Callable[[Any], object] = unpack(self._packed)
        return job

    def answer(self, request: bytes) -> bytes:
        if request == DISMISSAL:
            return pickle.dumps((_close_all(), None))
        try:
            job = self._job
            return pickle.dumps((None if request == ROLL_CALL else job(pickle.loads(request)), None))
        except Exception as error:
            return pickle.dumps((None, _fit_to_travel(error)))

    def lap(self) -> int:
        return STOPWATCH.lap.value


def _fit_to_travel(error: Exception) -> Exception:
    story = "".join(traceback.format_exception(error))
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(repr(error))
    copy.add_note(f"In a worker:\n{story}")
    return copy
