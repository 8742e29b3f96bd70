"""The emulated car as its bus shows it: both controllers on one body, and their faults."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import can
import numpy as np

from garagelab.platform.car.emulator.body import TICK, EmulatedBody
from garagelab.platform.car.emulator.controllers import INTERNAL, Cab, Steering, Traction
from garagelab.platform.car.frames import FramePacker, Unpacker
from garagelab.platform.car.wiring import load_wiring
from garagelab.world.files.reading import shipped
from garagelab.world.geometry import Pose
from garagelab.world.vehicle import Vehicle

Injection = Literal[
    "corrupt",
    "repeated",
    "short",
    "traction-silent",
    "steering-silent",
    "traction-fault",
    "steering-alarm",
    "deaf",
    "emergency-stop",
    "emergency-reverse",
    "override",
    "selector",
    "dead-man",
    "lidar",
    "unplugged",
]

LASTS = 1.0  # s, of an injection: it goes away, so that only a latch keeps the car still
_MASS = 1200.0  # kg, for the motor's torque
# Standard deviations, drawn once: the tyres' size, and the steering's zero in rad.
_SCALE_ERROR, _STEER_ERROR = 0.01, 0.002
_STRANGER = 0x6F0  # the id of a node that no DBC knows, as on any real bus


class Drivetrain:
    """Call `hear` with every frame, and `tick` every `TICK`."""

    def __init__(self, vehicle: Vehicle, start: Pose, cab: Cab, watchdog: float = 0.1, seed: int = 0) -> None:
        wiring = load_wiring(shipped("assets/dbc")["tata-ace"], shipped("configs/signal_maps")["tata-ace"])
        self.body, self.cab = EmulatedBody(vehicle, start), cab
        self.traction, self.steering = Traction(watchdog), Steering(watchdog)
        self.braking = False  # whether the last command demanded zero speed and the brake
        self._packer, self._unpacker = FramePacker(wiring), Unpacker(wiring, wiring.commands)
        self._reports, self._ratio = wiring.feedback, wiring.map.steering_ratio or math.nan
        self._nominal = wiring.map.si("rpm")
        scale, self._zero = (
            np.random.default_rng([seed, 0x4341]).normal(0, (_SCALE_ERROR, _STEER_ERROR)).tolist()
        )
        self._per_rpm, self._ticks = self._nominal * (1 + scale), 0
        self._injected: dict[Injection, float] = {}  # s, until when

    def inject(self, name: Injection, now: float) -> None:
        self._injected[name] = now + LASTS

    def suffers(self, name: Injection, now: float) -> bool:
        return now < self._injected.get(name, -math.inf)

    def hear(self, frame: can.Message, now: float) -> None:
        """A damaged frame is dropped, and so left to the watchdog."""
        heard = self._unpacker.unpack(frame)
        if heard and not heard.damage:
            command = {name.partition(".")[2]: value for name, value in heard.values.items()}
            for_traction = heard.message.name == "TractionCommand"
            if for_traction:
                self.braking = bool(command["EMBrakeDemand"]) and not command["MotorSpeedDemand"]
            if not self.suffers("deaf", now):
                (self.traction if for_traction else self.steering).hear(command, now)

    def tick(self, now: float) -> list[can.Message]:
        cab, body = self._cab(now), self.body
        self.traction.fault = self.traction.fault or INTERNAL * self.suffers("traction-fault", now)
        self.steering.fault = self.steering.fault or INTERNAL * self.suffers("steering-alarm", now)
        rpm, turning = self.traction.run(cab, now, TICK), self.steering.run(cab, now, TICK)
        wheel, rate = (cab.wheel, math.inf) if cab.wheel is not None else turning or (None, 0.0)
        steer = None if wheel is None else math.radians(wheel) / self._ratio + self._zero
        body.step(rpm * self._per_rpm, steer, math.radians(rate) / self._ratio)
        torque = _MASS * body.acceleration * self._nominal * 60 / math.tau
        values = self.traction.report(cab, body.speed / self._per_rpm, torque)
        values |= self.steering.report(cab, self._wheel(), math.degrees(body.steer_rate) * self._ratio)
        self._ticks += 1
        return self._frames(values, now)

    def _wheel(self) -> float:
        return math.degrees(self.body.steer - self._zero) * self._ratio

    def _cab(self, now: float) -> Cab:
        cab = self.cab
        return replace(
            cab,
            mode="manual" if self.suffers("selector", now) else cab.mode,
            dead_man=cab.dead_man and not self.suffers("dead-man", now),
            emergency_stop=cab.emergency_stop or self.suffers("emergency-stop", now),
            emergency_reverse=cab.emergency_reverse or self.suffers("emergency-reverse", now),
            wheel=self._wheel() if self.suffers("override", now) else cab.wheel,
        )

    def _frames(self, values: Mapping[str, float], now: float) -> list[can.Message]:
        frames = []
        for message in self._reports:
            silent: Injection = "traction-silent" if "Traction" in message.senders else "steering-silent"
            if self._ticks % round((message.cycle_time or 0) / 1e3 / TICK):
                continue
            frame = self._packer.pack(message, values)
            if not self.suffers(silent, now):
                frames += self._spoilt(frame, now) if message.name == "TractionStatus" else [frame]
        if self._ticks % 10 == 3:
            frames.append(
                can.Message(arbitration_id=_STRANGER, is_extended_id=False, data=[self._ticks % 256])
            )
        return frames

    def _spoilt(self, frame: can.Message, now: float) -> list[can.Message]:
        if self.suffers("corrupt", now):
            frame.data[0] ^= 0x10
        if self.suffers("short", now):
            frame.data, frame.dlc = frame.data[:5], 5
        return [frame] * (2 if self.suffers("repeated", now) else 1)
