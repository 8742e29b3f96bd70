"""The gate's loop on python-can's virtual bus, and the emulator's adapter under python-can's slcan."""

import math
import multiprocessing
import select
import threading
import time
from collections import deque
from contextlib import closing, contextmanager
from ctypes import c_double
from types import SimpleNamespace

import can
import can.interfaces.virtual
import pytest
from cantools.database.can import Message

from garagelab.platform.car.commands import limits_of
from garagelab.platform.car.emulator.adapter import Adapters
from garagelab.platform.car.emulator.drivetrain import Cab, Drivetrain
from garagelab.platform.car.gate_process import BusLoop, Finish, GateJob, receive
from garagelab.platform.car.gate_types import Phase
from garagelab.platform.car.link import GateLink
from garagelab.platform.car.master import Wish
from garagelab.platform.car.workers import Outbox
from garagelab.workflows.car.logs import read_log
from garagelab.world.geometry import Pose
from tests.platform.car.files import PATIENT, setup_in
from tests.platform.car.stand import brakes

DECODE = Message.decode


@contextmanager
def car_on(setup, vehicle):
    """Emulated controllers, in a thread. They count every frame that they hear."""
    car, over = Drivetrain(vehicle, Pose(0, 0, 0), Cab(), watchdog=60), threading.Event()
    car.frames = 0

    def play():
        with can.Bus(setup.car.bus.channel, "virtual", ignore_config=True) as bus:
            while not over.wait(0.02):
                while frame := bus.recv(0):
                    car.hear(frame, time.monotonic())
                    car.frames += 1
                for frame in car.tick(time.monotonic()):
                    bus.send(frame)

    (thread := threading.Thread(target=play)).start()
    try:
        yield car
    finally:
        over.set()
        thread.join()


def until(condition, gate):
    end = time.monotonic() + 60
    while not condition(gate.status()):
        assert time.monotonic() < end
        gate.send(Wish(time.monotonic(), 1.0, 0.0))
        time.sleep(0.02)


@pytest.mark.parametrize("ending", ["the driver's process dies", "sending fails"])
def test_the_loop_brakes_by_itself_and_records_the_bus(tmp_path, saloon, monkeypatch, ending):
    monkeypatch.setattr("garagelab.platform.car.gate_process._SETTLED", 0.1)
    setup = setup_in(tmp_path, watchdogs=PATIENT)
    limits = limits_of(setup.wiring, saloon, "full", setup.car.watchdogs)
    send, failures = can.interfaces.virtual.VirtualBus.send, []

    def unreliable(bus, frame, timeout=None):
        if not frame.is_rx and frame.arbitration_id == 512 and failures:
            raise failures.pop()
        send(bus, frame, timeout)

    monkeypatch.setattr(can.interfaces.virtual.VirtualBus, "send", unreliable)
    with car_on(setup, saloon) as car:
        gate = GateLink(GateJob(setup.file, setup.car, limits, 2.7, tmp_path / "bus.log"), c_double(math.inf))
        try:
            until(lambda status: not status.cause, gate)
            assert car.frames == 0
            gate.send("arm")
            until(lambda status: status.speed > 0.3, gate)
            if ending == "sending fails":
                failures.append(can.CanOperationError("bus off"))
                until(lambda status: status.phase is Phase.FAULT, gate)
            else:
                gate._requests.close()
        finally:
            last = gate.finish()
    assert [("bus off" if ending == "sending fails" else "has died") in f.cause for f in last.faults] == [
        True
    ]
    assert (car.braking, car.body.speed, car.traction.fault) == (True, 0, 0)
    assert {frame.arbitration_id for frame in read_log(tmp_path / "bus.log")} >= {384, 385, 512, 513, 0x6F0}


class Wire:
    """A bus to the emulated controllers, and the clock: reading a frame takes `cost` seconds."""

    def __init__(self, vehicle):
        self.car, self.waiting = Drivetrain(vehicle, Pose(0, 0, 0), Cab()), deque()
        self.now = self.due = self.cost = 0.0
        self.last = None  # the traction controller's command

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        while self.due <= self.now:
            self.waiting += self.car.tick(self.due)
            self.due += 0.02

    def recv(self, wait):
        if not self.waiting:
            self.sleep(min(wait, self.due - self.now) + 1e-9)
        if not self.waiting:
            return None
        self.sleep(self.cost)
        return self.waiting.popleft()

    def send(self, frame, timeout):
        self.car.hear(frame, self.now)
        self.last = frame if frame.arbitration_id == 512 else self.last


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [
        (lambda wire, patch: setattr(wire, "cost", 0.006), None),
        (lambda wire, patch: setattr(wire, "cost", 0.012), "fallen behind"),
        (
            lambda wire, patch: patch.setattr("cantools.database.can.Message.decode", failing),
            "cannot be read",
        ),
    ],
    ids=["busy", "too busy", "undecodable"],
)
def test_a_bus_that_cannot_be_followed_brings_the_brake(tmp_path, saloon, monkeypatch, mishap, cause):
    setup, wire, began = setup_in(tmp_path), Wire(saloon), 1.0
    limits = limits_of(setup.wiring, saloon, "full", setup.car.watchdogs)
    requests, driver = multiprocessing.Pipe(duplex=False)
    monkeypatch.setattr("garagelab.platform.car.gate_process.time", wire)
    script = [(0.1, lambda: driver.send("arm")), (began, lambda: mishap(wire, monkeypatch))]
    script.append((2.0, lambda: driver.send(Finish())))
    speeds = []

    def watch(status):
        driver.send(Wish(wire.now, 1.0))
        speeds.append(wire.car.body.speed)
        if script and wire.now > script[0][0]:
            script.pop(0)[1]()

    job, recorder = (
        GateJob(setup.file, setup.car, limits, 2.7, None),
        SimpleNamespace(failure="", add=lambda *_: None),
    )
    with requests, driver:
        loop = BusLoop(setup, job, wire, recorder, requests, [])
        last = loop.run(c_double(math.inf), SimpleNamespace(put=watch))
    assert max(speeds) > 0.3
    assert [cause in f.cause and f.stamp < began + 0.15 for f in last.faults] == [True] * bool(cause)
    assert brakes(DECODE(setup.wiring.commands[0], wire.last.data, False))


def failing(message, data, **more):
    if message.name.endswith("Status"):
        raise ValueError("short data")
    return DECODE(message, data, **more)


def test_a_reader_that_is_busy_holds_nobody_up_and_gets_the_newest():
    reader, writer = multiprocessing.Pipe(duplex=False)
    with closing(Outbox(writer)) as outbox, reader:
        for n in range(100):
            outbox.put((n, bytes(1 << 20)))
        got = [reader.recv()[0]]
        while got[-1] < 99:
            got.append(reader.recv()[0])
    assert len(got) <= 2


def test_the_adapter_speaks_slcan_and_a_listener_cannot_send():
    def client(**more):
        return can.Bus(
            adapters.channel, "slcan", ignore_config=True, sleep_after_open=0, bitrate=500000, **more
        )

    frame, heard = can.Message(arbitration_id=0x18FF0001, data=b"\x01\xab"), []
    with closing(Adapters()) as adapters, client(listen_only=True) as listener:
        listener.send(can.Message(arbitration_id=5, is_extended_id=False))
        for _ in range(5):
            heard += adapters.receive(0.02)
        assert not adapters.is_open
        with client() as master:
            master.send(frame)
            for _ in range(100):
                heard += [] if heard else adapters.receive(0.3)
            assert [(each.arbitration_id, each.data) for each in heard] == [(0x18FF0001, b"\x01\xab")]
            assert listener.recv(30).equals(frame, timestamp_delta=None)
            assert receive(listener, 0) == (None, True)
            adapters.send([frame])
            select.select([listener], [], [], 30)
            assert not receive(listener, 0)[1]
