"""What the controllers have said, and when."""

import math
from typing import TYPE_CHECKING

from garagelab.platform.car.frames import Heard, Unpacker
from garagelab.platform.car.gate_types import Mode, SteeringStage
from garagelab.platform.car.signal_map import Flag, named_signals
from garagelab.platform.car.wiring import Wiring

if TYPE_CHECKING:
    import can

_STEERING = (
    "steering_wheel",
    "hands_on",
    "steering_alarm",
    "steering_enabled",
    "precharged",
    "steering_contactor",
)


class Feedback:
    def __init__(self, wiring: Wiring) -> None:
        self._map, self._unpacker = wiring.map, Unpacker(wiring, wiring.feedback)
        self.values: dict[str, float] = {}
        self._stamps: dict[str, float] = {}
        signals = list(named_signals(wiring.map.read))
        self._steering = [name for role, name in signals if role in _STEERING]
        self._traction = [name for role, name in signals if role not in _STEERING]

    def hear(self, frame: "can.Message", now: float) -> Heard | None:
        """A damaged frame changes no value, and feeds no watchdog."""
        heard = self._unpacker.unpack(frame)
        if heard:
            self.values |= heard.values
            self._stamps |= dict.fromkeys(heard.values, now)
        return heard

    def ages(self, now: float) -> tuple[float, float]:
        """Of the oldest signal of the traction controller, and of the steering controller."""
        traction, steering = (
            now - min(self._stamps.get(name, -math.inf) for name in names)
            for names in (self._traction, self._steering)
        )
        return traction, steering

    @property
    def speed(self) -> float:
        return self._map.speed(self.values)

    @property
    def steering_wheel(self) -> float:
        return self._map.measure(self._map.read.steering_wheel, self.values)

    def holds(self, flag: Flag | None, unmapped: bool = False) -> bool:
        return unmapped if flag is None else flag.signal in self.values and flag.holds(self.values)

    def selects(self, mode: Mode) -> bool:
        selector = self._map.read.mode
        return selector is None or self.values.get(selector.signal, math.nan) == getattr(selector, mode)

    def stage(self, demanded: SteeringStage) -> SteeringStage:
        """A stage that the car does not report is taken to be reached when it is demanded."""
        read = self._map.read
        for stage, flag in (
            (SteeringStage.CLOSED, read.steering_contactor),
            (SteeringStage.PRECHARGED, read.precharged),
            (SteeringStage.ENABLED, read.steering_enabled),
        ):
            if self.holds(flag, unmapped=demanded is stage):
                return stage
        return SteeringStage.OFF
