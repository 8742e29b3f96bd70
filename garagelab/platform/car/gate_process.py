"""The bus loop. It has a process to itself, so that it keeps time and brakes whatever the driver's does."""

import gc
import math
import queue
import threading
import time
from contextlib import ExitStack, closing, suppress
from ctypes import c_double
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

import can

from garagelab.platform.car.gate_types import AT_REST, GateLimits, Order, Phase
from garagelab.platform.car.master import Master, Status, Wish
from garagelab.platform.car.settings import CarFile, Setup, open_bus, reason, shut_down
from garagelab.platform.car.wiring import load_wiring
from garagelab.platform.car.workers import Outbox, ask_for_priority, on_interruption
from garagelab.world.errors import InputError

INTERRUPTED = "The operator interrupted the drive."
LONGEST_STOP = 5.0  # s of braking at the end, if the car is never heard to stand
_SETTLED = 1.0  # s for which it must stand: demands from before the stop may take as long to reach the wheels


class Trouble(NamedTuple):
    """A fault that the driver's process has found."""

    cause: str


class Finish(NamedTuple):
    """Brake to rest, and end."""


Request = Wish | Order | Trouble | Finish


class GateJob(NamedTuple):
    file: Path
    car: CarFile
    limits: GateLimits
    wheelbase: float
    log: Path


def serve(
    job: GateJob, swept: c_double, requests: Connection, statuses: Connection, reports: Connection
) -> None:
    """Reports None or an `InputError` when the bus is open or cannot be, and the last `Status` at the end."""
    interruptions: list[str] = []
    on_interruption(lambda: interruptions.append(INTERRUPTED))
    with reports, suppress(BrokenPipeError), ExitStack() as stack:
        setup = Setup(job.file, job.car, load_wiring(job.car.dbc, job.car.map))
        try:
            bus = open_bus(setup)
        except InputError as error:
            reports.send(error)
            return
        stack.callback(shut_down, bus)
        ask_for_priority()
        outbox = stack.enter_context(closing(Outbox(statuses)))
        with closing(Recorder(job.log)) as recorder:
            reports.send(None)
            gc.freeze()  # a full collection would take most of a period
            last = BusLoop(setup, job, bus, recorder, requests, interruptions).run(swept, outbox)
        reports.send(last)


def receive(bus: can.BusABC, wait: float) -> tuple[can.Message | None, bool]:
    """The next frame, if one comes in time, and whether nothing was waiting to be read."""
    if port := getattr(bus, "serialPortOrig", None):  # slcan gives None for half a line, too
        idle = not port.in_waiting
        return bus.recv(wait), idle
    frame = bus.recv(0)
    return (bus.recv(wait), True) if frame is None else (frame, False)


class Recorder:
    """Writes a candump log from a thread, so that a slow disk cannot delay a frame."""

    def __init__(self, file: Path) -> None:
        self.failure = ""
        self._frames: queue.SimpleQueue[can.Message | None] = queue.SimpleQueue()
        self._epoch = time.time() - time.monotonic()
        self._text = file.open("w", encoding="ascii", buffering=1)
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()

    def add(self, frame: can.Message, now: float) -> None:
        """Adapters' clocks differ, so what is sent and what is heard are both stamped by ours."""
        frame.timestamp, frame.channel = self._epoch + now, None
        if not self.failure:
            self._frames.put(frame)

    def close(self) -> None:
        self._frames.put(None)
        self._thread.join()

    def _write(self) -> None:
        try:
            with can.CanutilsLogWriter(self._text, channel="can0") as writer:
                while (frame := self._frames.get()) is not None:
                    writer.on_message_received(frame)
        except OSError as error:
            self.failure = f"The bus cannot be recorded ({error.strerror})."


class BusLoop:
    def __init__(
        self,
        setup: Setup,
        job: GateJob,
        bus: can.BusABC,
        recorder: Recorder,
        requests: Connection,
        endings: list[str],
    ) -> None:
        """`endings` gets the cause of whatever ends the drive; an empty one is no fault."""
        self._bus, self._recorder, self._requests, self._endings = bus, recorder, requests, endings
        self._period, self._timeout = setup.wiring.map.period, job.limits.bus_timeout
        self._master = Master(setup.wiring, job.limits, job.wheelbase, self._send)
        self._caught_up = time.monotonic()  # s, when the last frame that had come was read

    def run(self, swept: c_double, outbox: Outbox) -> Status:
        master, deadline, ended, moved = self._master, time.monotonic(), math.inf, 0.0
        while True:
            # Deadlines, not sleeps, keep the period. After a delay, what has piled up is read first.
            deadline = max(deadline + self._period, time.monotonic() + self._period / 4)
            self._listen(deadline)
            self._take_requests()
            master.swept = swept.value
            now, endings = time.monotonic(), tuple(self._endings)  # a signal may add to them at any moment
            for cause in filter(None, [*endings, self._recorder.failure]):
                master.complain(cause, now)
            if endings:
                ended = min(ended, now)
                master.order("stop")
            outbox.put(status := master.tick(now))
            moved = moved if status.heard and abs(status.speed) <= AT_REST else now
            stopped = now - max(moved, ended) >= _SETTLED or now - ended >= LONGEST_STOP
            if stopped or (endings and status.phase is Phase.SILENT):
                return status

    def _listen(self, deadline: float) -> None:
        """Frames are stamped as they are read, so behind a queue old feedback would pass for fresh."""
        while (left := deadline - time.monotonic()) > 0:
            try:
                frame, idle = receive(self._bus, left)
                now = time.monotonic()
                self._caught_up = now if idle else self._caught_up
                if frame is not None:
                    self._recorder.add(frame, now)
                    self._master.hear(frame, now)
            except Exception as error:  # a garbled line of slcan raises a ValueError or an IndexError
                self._master.complain(f"The bus cannot be read ({reason(error)}).", time.monotonic())
                time.sleep(min(left, self._period / 10))
        if (now := time.monotonic()) - self._caught_up > self._timeout:
            self._master.complain("The gate has fallen behind in reading the bus.", now)

    def _take_requests(self) -> None:
        try:
            while not self._requests.closed and self._requests.poll():
                self._take(self._requests.recv())
        except (EOFError, OSError):
            self._requests.close()
            if not self._endings:
                self._endings.append("The driver's process has died.")

    def _take(self, request: Request) -> None:
        if isinstance(request, Wish):
            self._master.wish = request
        elif isinstance(request, Trouble):
            self._master.complain(request.cause, time.monotonic())
        elif isinstance(request, Finish):
            self._endings.append("")
        else:
            self._master.order(request)

    def _send(self, frame: can.Message) -> None:
        self._bus.send(frame, self._timeout)
        self._recorder.add(frame, time.monotonic())
