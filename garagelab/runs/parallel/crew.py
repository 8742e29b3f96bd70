"""What the pool asks of a way to start workers, and what every worker does."""

import pickle
import traceback
from collections.abc import Callable, Collection, Hashable
from functools import cached_property
from typing import Any, Protocol

from garagelab.runs.parallel.cargo import unpack
from garagelab.runs.parallel.fingerprint import own_fingerprint
from garagelab.runs.parallel.stopwatch import STOPWATCH
from garagelab.world.errors import InputError

ROLL_CALL = b""  # a request that a worker answers as soon as it is ready for a job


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
