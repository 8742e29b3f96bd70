"""The driver's end of the gate's and the LiDAR's processes."""

import math
import multiprocessing
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from ctypes import c_double
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from garagelab.platform.car import gate_process
from garagelab.platform.car.lidar import Sweep, listen
from garagelab.platform.car.master import Status
from garagelab.platform.car.settings import Setup
from garagelab.world.errors import InputError
from garagelab.world.sensors.frames import PERIOD

_CONTEXT = multiprocessing.get_context("spawn")  # a fork would keep the driver's ends of the pipes open
_TRAIL = 200  # statuses that are kept


class LinkLostError(Exception):
    """The gate's process has died, or hangs."""


class LidarLink:
    def __init__(self, setup: Setup) -> None:
        self.swept = _CONTEXT.RawValue(c_double, -math.inf)
        self._sweeps, sweeps = _CONTEXT.Pipe(duplex=False)
        self._reports, reports = _CONTEXT.Pipe()
        arguments = setup.file, setup.car.lidar, self.swept, sweeps, reports
        self._worker = _start(listen, arguments, self._reports)

    def next(self, wait: float) -> Sweep | None:
        """The oldest that has not been read, if one comes within `wait` seconds."""
        try:
            return self._sweeps.recv() if self._sweeps.poll(wait) else None
        except (EOFError, OSError):  # the gate's watchdog deals with it
            time.sleep(wait)
            return None

    def newest(self, wait: float) -> Sweep | None:
        sweep, until = self.next(wait), time.monotonic() + wait
        # One that is old was under way while the driver was busy, and a newer one follows it.
        while sweep:
            now = time.monotonic()
            if not (later := self.next(max(until - now, 0.0) if now - sweep.t > PERIOD else 0.0)):
                break
            sweep = later
        return sweep

    def close(self) -> None:
        self._reports.close()
        self._sweeps.close()
        self._worker.join()


class GateLink:
    def __init__(self, job: gate_process.GateJob, swept: c_double) -> None:
        self.trail: deque[Status] = deque(maxlen=_TRAIL)
        self._patience = job.limits.bus_timeout + 2.0  # s
        self._sending = threading.RLock()
        requests, self._requests = _CONTEXT.Pipe(duplex=False)
        self._statuses, statuses = _CONTEXT.Pipe(duplex=False)
        self._reports, reports = _CONTEXT.Pipe(duplex=False)
        arguments = job, swept, requests, statuses, reports
        # python-can's virtual bus reaches no other process.
        self._worker = _start(
            gate_process.serve, arguments, self._reports, job.car.bus.interface == "virtual"
        )

    def send(self, request: gate_process.Request) -> None:
        """From any thread."""
        with self._sending, suppress(OSError):  # `status` tells of it
            self._requests.send(request)

    def status(self) -> Status:
        """The newest."""
        with suppress(EOFError, OSError):
            while self._statuses.poll(0.0 if self._is_fresh() else self._patience):
                self.trail.append(self._statuses.recv())
            if self._is_fresh():
                return self.trail[-1]
        raise LinkLostError

    def finish(self) -> Status | None:
        """Returns when the gate has braked the car to rest. None if the gate has died or hangs."""
        self.send(gate_process.Finish())
        last: Status | None = None
        with suppress(EOFError, OSError):
            if self._reports.poll(3 * gate_process.LONGEST_STOP):
                last = self._reports.recv()
        for connection in (self._requests, self._statuses, self._reports):
            connection.close()
        if last is None and isinstance(self._worker, BaseProcess):
            self._worker.kill()
        self._worker.join()
        return last

    def _is_fresh(self) -> bool:
        return bool(self.trail) and time.monotonic() - self.trail[-1].stamp < self._patience


def _start(
    work: Callable[..., None], arguments: tuple[object, ...], reports: Connection, as_thread: bool = False
) -> BaseProcess | threading.Thread:
    """Returns once the worker has said that it is ready, or raises what it says."""
    worker = (threading.Thread if as_thread else _CONTEXT.Process)(target=work, args=arguments)
    worker.start()
    for argument in () if as_thread else arguments:
        if isinstance(argument, Connection):
            argument.close()
    try:
        error = reports.recv()
    except EOFError:
        error = InputError("--car", "a process for the car died as it started", "See its message above")
    except BaseException:  # it ignores signals, and so would keep this process from ending
        if isinstance(worker, BaseProcess):
            worker.kill()
        raise
    if error:
        worker.join()
        raise error
    return worker
