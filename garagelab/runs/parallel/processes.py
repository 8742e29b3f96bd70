"""Workers that are processes of this machine."""

import ctypes
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from garagelab.runs.parallel.crew import GRACE, STOPWATCH, Crew, Worker
from garagelab.world.cores import usable_cores


@dataclass(frozen=True, eq=False)
class _Child:
    process: BaseProcess
    pipe: Connection
    lap: ctypes.c_int64  # in shared memory


class Processes(Crew):
    name = "--workers"
    shares_cache = True

    def __init__(self, job: object) -> None:
        self._job = pickle.dumps(job)

    def size(self) -> int:
        return usable_cores()

    def start(self) -> _Child:
        context = multiprocessing.get_context("spawn")  # a fork would copy the locks of our threads
        ours, theirs = context.Pipe()
        lap = context.RawValue(ctypes.c_int64)
        process = context.Process(target=_serve, args=(self._job, theirs, lap))
        with theirs, _holding_back_ctrl_c():
            process.start()
        return _Child(process, ours, lap)

    def send(self, worker: _Child, request: bytes) -> None:
        with suppress(OSError):  # it has died, as `answers` will say
            worker.pipe.send_bytes(request)

    def answers(self, workers: Collection[_Child], seconds: float) -> dict[_Child, bytes | None]:
        ready = wait([worker.pipe for worker in workers], seconds)
        answers = {worker: _receive(worker.pipe) for worker in workers if worker.pipe in ready}
        # A dead worker's pipe stays open if a process that it forked lives on.
        return answers or {worker: None for worker in workers if not worker.process.is_alive()}

    def lap(self, worker: _Child) -> int:
        return worker.lap.value

    def stop(self, worker: _Child) -> None:
        worker.process.terminate()
        worker.process.join(GRACE)
        worker.process.kill()
        worker.process.join()
        worker.pipe.close()


def _receive(pipe: Connection) -> bytes | None:
    try:
        return pipe.recv_bytes()
    except (EOFError, OSError):
        return None


@contextmanager
def _holding_back_ctrl_c() -> Iterator[None]:
    """A child inherits this, so a terminal's Ctrl-C cannot break into its imports with a traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # whose start would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(job: bytes, pipe: Connection, lap: ctypes.c_int64) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and stops its workers
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.dup2(2, 1)  # standard output is for the command's result alone
    STOPWATCH.lap = lap
    worker = Worker(job)
    with suppress(EOFError, OSError, KeyboardInterrupt):
        try:
            while True:
                pipe.send_bytes(worker.answer(pipe.recv_bytes()))
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)  # it is on its way out already


def _end_with_parent() -> None:
    """A worker whose parent is killed would go on with its job for nobody."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(GRACE)
        os._exit(1)
