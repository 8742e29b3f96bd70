"""Handing jobs to workers, and again to others when a worker dies."""

import pickle
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

from garagelab.runs.parallel.cargo import Cargo
from garagelab.runs.parallel.cluster import joined
from garagelab.runs.parallel.crew import DISMISSAL, GRACE, ROLL_CALL, Crew, Timekeeper
from garagelab.runs.parallel.processes import Processes
from garagelab.world.errors import InputError, warn

Key = TypeVar("Key")
Value = TypeVar("Value")
Value_co = TypeVar("Value_co", covariant=True)

_TRIES = 3  # workers that one key may cost
_PATIENCE = 120.0  # s for which no worker at all may be ready


@dataclass(frozen=True, slots=True)
class Where:
    # By default one a core. 1, with no cluster and no time limit, means this very process.
    workers: int | None = None
    ray: str | None = None  # the address of a Ray cluster


@dataclass(frozen=True, slots=True)
class Lost:
    """In place of a result: every worker that was given this key died, or one hung."""

    tries: int
    hung_for: float | None = None  # s, the limit that a timed call went over


class Pool(Protocol[Key, Value_co]):
    def map(self, keys: Iterable[Key]) -> Iterator[tuple[Key, Value_co | Lost]]:
        """Each key once, with its result, in any order. Raises what the job raises."""


def apart(job: Callable[[Key], Value], key: Key, limit: float | None) -> Value | Lost:
    """`job(key)` on this machine: with a `limit`, in a process of its own."""
    with open_pool(job, Where(1), limit=limit) as pool:
        return next(pool.map([key]))[1]


@contextmanager
def open_pool(
    job: Callable[[Key], Value], where: Where, cargo: Cargo | None = None, limit: float | None = None
) -> Iterator[Pool[Key, Value]]:
    """Each worker gets one copy of `job`, which may keep what it loads from key to key and `map` to `map`.

    The job, its keys and its results must pickle, and a result must depend on its key alone.
    `limit` is in seconds, for each call that the job makes of a `timed` function. A worker that goes over
    it is replaced, and its key is `Lost` at once.
    """
    if where == Where(1) and limit is None:
        yield _Here(job)
        return
    crews: AbstractContextManager[Crew] = (
        nullcontext(Processes(job))
        if where.ray is None
        else joined(where.ray, job, cargo or Cargo(), limit is not None)
    )
    with crews as crew, closing(_Spread[Key, Value](crew, where.workers, limit)) as pool:
        yield pool


@dataclass(frozen=True)
class _Here(Generic[Key, Value]):
    job: Callable[[Key], Value]

    def map(self, keys: Iterable[Key]) -> Iterator[tuple[Key, Value | Lost]]:
        return ((key, self.job(key)) for key in keys)


class _Task(NamedTuple, Generic[Key]):
    key: Key
    deaths: int = 0


class _Spread(Generic[Key, Value]):
    """A worker holds one key at a time, so it is known which key a death is to be laid to."""

    def __init__(self, crew: Crew, workers: int | None, limit: float | None) -> None:
        self._crew, self._workers, self._keeper = crew, workers, Timekeeper(crew.lap, limit)
        self._waiting: deque[_Task[Key]] = deque()
        self._idle: list[Hashable] = []
        self._called: set[Hashable] = set()  # yet to answer the roll call
        self._busy: dict[Hashable, _Task[Key]] = {}
        self._size = self._failed_starts = 0
        self._warm = not crew.shares_cache

    def map(self, keys: Iterable[Key]) -> Iterator[tuple[Key, Value | Lost]]:
        while self._busy:  # with the keys of a `map` that was given up
            self._crew.stop(self._busy.popitem()[0])
        self._waiting, self._size = deque(map(_Task, keys)), self._workers or self._crew.size()
        stalled = time.monotonic()
        self._hand_out()
        while self._waiting or self._busy:
            if self._busy:
                stalled = time.monotonic()
            elif time.monotonic() - stalled > _PATIENCE:
                problem = f"no worker has been ready for {_PATIENCE:g} s"
                raise InputError(self._crew.name, problem, "Free a CPU, and run the command again")
            answers = self._crew.answers([*self._busy, *self._called], self._keeper.interval)
            # Deaths come last, so that a worker which answered just before its node went is called too.
            for worker, answer in sorted(answers.items(), key=lambda item: item[1] is None):
                done = self._bury(worker) if answer is None else self._hear(worker, answer)
                if None not in answers.values():
                    self._hand_out()  # before the caller takes its time over the result
                yield from done
            yield from map(self._give_up, self._keeper.overdue(self._busy))
            self._hand_out()

    def close(self) -> None:
        try:
            warnings = self._dismiss()
        finally:
            for worker in (*self._idle, *self._called, *self._busy):
                self._crew.stop(worker)
        for warning in sorted(warnings):
            warn(warning)

    def _dismiss(self) -> set[str]:
        """Let the idle workers close their drivers: a cluster gives no notice when it ends one."""
        leaving, warnings, deadline = set(self._idle), set[str](), time.monotonic() + GRACE
        for worker in leaving:
            self._crew.send(worker, DISMISSAL)
        while leaving and (left := deadline - time.monotonic()) > 0:
            for worker, answer in self._crew.answers(leaving, left).items():
                leaving.remove(worker)
                warnings.update((answer and self._crew.read(answer)) or ())
        return warnings

    def _hand_out(self) -> None:
        # The first job runs alone where that saves all the others from compiling the same kernels.
        while self._idle and self._waiting and (self._warm or not self._busy):
            worker = self._idle.pop()
            self._busy[worker] = task = self._waiting.popleft()
            self._crew.send(worker, pickle.dumps(task.key))
        wanted = min(self._size - len(self._busy), len(self._waiting))
        for _ in range(wanted - len(self._idle) - len(self._called)):
            self._call(self._crew.start())

    def _call(self, worker: Hashable) -> None:
        self._called.add(worker)
        self._crew.send(worker, ROLL_CALL)

    def _hear(self, worker: Hashable, answer: bytes) -> list[tuple[Key, Value | Lost]]:
        task = self._busy.pop(worker, None)
        self._called.discard(worker)
        self._idle.append(worker)
        self._failed_starts, self._warm = 0, self._warm or task is not None
        result = self._crew.read(answer)
        return [] if task is None else [(task.key, result)]

    def _give_up(self, worker: Hashable) -> tuple[Key, Lost]:
        task, self._warm = self._busy.pop(worker), True
        self._crew.stop(worker)
        return task.key, Lost(task.deaths + 1, self._keeper.limit)

    def _bury(self, worker: Hashable) -> list[tuple[Key, Value | Lost]]:
        task = self._busy.pop(worker, None)
        self._called.discard(worker)
        self._crew.stop(worker)
        # Idle workers may have gone with it, and a key must not be blamed for those.
        while self._idle:
            self._call(self._idle.pop())
        if task is None:
            self._failed_starts += 1
            if self._failed_starts >= _TRIES * self._size:
                mend = "Check that garagelab is installed there and has enough memory, or use fewer workers"
                raise InputError(self._crew.name, "workers die as soon as they start", mend)
        elif task.deaths + 1 < _TRIES:
            self._waiting.appendleft(_Task(task.key, task.deaths + 1))
        else:
            return [(task.key, Lost(_TRIES))]
        return []
