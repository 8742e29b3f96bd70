"""The file that says which of a DBC's signals mean what. A signal is named `Message.Signal`."""

import math
from collections.abc import Iterator, Mapping
from typing import Literal, Self

from pydantic import Field, model_validator

from garagelab.world.files.model import Model

_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "rad": 1.0, "deg": math.pi / 180}


class Number(Model):
    """The value in `unit` is `scale` times the signals' plus `offset`."""

    signal: str | None = None
    sum: tuple[str, ...] = ()
    mean: tuple[str, ...] = ()
    unit: str
    scale: float = Field(1.0, description="-1 turns the sign round")
    offset: float = 0.0

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.signal) + bool(self.sum) + bool(self.mean) != 1:
            raise ValueError("it should have just one of signal, sum and mean")
        if self.scale == 0:
            raise ValueError("its scale should not be 0")
        return self

    @property
    def signals(self) -> tuple[str, ...]:
        return (self.signal,) if self.signal else self.sum or self.mean


class Speed(Number):
    unit: Literal["m/s", "km/h", "mph", "rpm"] = Field(description="m/s, km/h, mph, or rpm of the motor")


class Angle(Number):
    unit: Literal["rad", "deg"] = Field(description="rad or deg, of the steering wheel, positive to the left")


class Named(Model):
    signal: str

    @model_validator(mode="before")
    @classmethod
    def _may_be_a_bare_name(cls, data: object) -> object:
        return {"signal": data} if isinstance(data, str) else data

    @property
    def signals(self) -> tuple[str, ...]:
        return (self.signal,)


class Flag(Named):
    """Holds when the signal is one of `values` or, with none, further from zero than `above`."""

    values: tuple[float, ...] = ()
    above: float = Field(0.0, ge=0)

    @model_validator(mode="after")
    def _has_one_test(self) -> Self:
        if self.values and self.above:
            raise ValueError("it should have values or above, not both")
        return self

    def holds(self, values: Mapping[str, float]) -> bool:
        value = values[self.signal]
        return value in self.values if self.values else abs(value) > self.above


class Codes(Named):
    """The signal's value for each meaning."""

    @model_validator(mode="after")
    def _differ(self) -> Self:
        codes = [code for key, code in self if key != "signal" and code is not None]
        if len(set(codes)) < len(codes):
            raise ValueError("its values should all differ")
        return self


class Selector(Codes):
    manual: float | None = None
    steering: float | None = None
    speed: float | None = None
    full: float | None = None


class Switch(Codes):
    active: float = 1.0
    inactive: float = 0.0


class Direction(Codes):
    neutral: float
    forward: float
    reverse: float


class Read(Model):
    speed: Speed
    steering_wheel: Angle
    reversing: Flag | None = Field(None, description="for a speed with no sign")
    interlock: Flag | None = None
    emergency_stop: Flag | None = None
    emergency_reverse: Flag | None = None
    contactor: Flag | None = None
    traction_fault: Flag | None = None
    mode: Selector | None = None
    hands_on: Flag | None = None
    steering_alarm: Flag | None = None
    steering_enabled: Flag | None = None
    precharged: Flag | None = None
    steering_contactor: Flag | None = None


class Write(Model):
    speed: Speed = Field(description="with no sign, if there is a direction")
    brake: Switch
    steering_wheel: Angle
    steering_motor: Switch
    direction: Direction | None = None
    speed_enable: Switch | None = None
    steering_rate: Angle | None = Field(None, description="a limit, in its unit a second")
    steering_enable: Switch | None = None
    precharge: Switch | None = None
    steering_contactor: Switch | None = None
    alarm: Switch | None = None
    constants: dict[str, float] = Field(default_factory=dict, description="other signals' values")

    @model_validator(mode="after")
    def _writes_single_signals(self) -> Self:
        for role, source in self:
            if isinstance(source, Number) and not source.signal:
                raise ValueError(f"{role} should have one signal, as a sum or a mean cannot be written")
        return self


class Seal(Model):
    counter: str | None = Field(None, description="a signal of this frame that counts up and wraps round")
    checksum: str | None = Field(None, description="a signal of this frame that is one whole byte")
    algorithm: Literal["crc8", "sum", "xor"] = "crc8"


class SignalMap(Model):
    format: Literal[1] = 1
    wheel_radius: float | None = Field(None, ge=0.05, le=2, description="m")
    gear_ratio: float | None = Field(None, ge=0.1, le=200, description="turns of the motor to one of a wheel")
    steering_ratio: float | None = Field(None, ge=0.1, le=100, description="steering wheel to road wheels")
    forward_rpm: float = Field(3000, gt=0, description="the most that is demanded")
    reverse_rpm: float = Field(500, gt=0, description="the most that is demanded")
    period: float = Field(0.02, ge=0.005, le=0.05, description="s between command frames")
    read: Read
    write: Write | None = None
    frames: dict[str, Seal] = Field(default_factory=dict, description="by the message's name")

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        needs: dict[str, object] = {}
        if self.write or self.read.speed.unit == "rpm":
            needs |= {"wheel_radius": self.wheel_radius, "gear_ratio": self.gear_ratio}
        if self.write:
            needs |= {"steering_ratio": self.steering_ratio, "read.interlock": self.read.interlock}
            needs |= {"read.emergency_stop": self.read.emergency_stop}
        if missing := [key for key, value in needs.items() if value is None]:
            raise ValueError(f"a map that {'drives' if self.write else 'reads rpm'} needs {missing[0]}")
        return self

    def si(self, unit: str) -> float:
        """One of the unit, in m/s or rad."""
        if unit != "rpm":
            return _UNITS[unit]
        assert self.wheel_radius is not None
        assert self.gear_ratio is not None
        return math.tau * self.wheel_radius / self.gear_ratio / 60

    def measure(self, number: Number, values: Mapping[str, float]) -> float:
        """In m/s or rad. NaN until all its signals have been heard."""
        total = sum(values.get(name, math.nan) for name in number.signals) / (len(number.mean) or 1)
        return (total * number.scale + number.offset) * self.si(number.unit)

    def speed(self, values: Mapping[str, float]) -> float:
        """Negative in reverse."""
        speed, back = self.measure(self.read.speed, values), self.read.reversing
        if back and back.signal not in values:
            return math.nan
        return -abs(speed) if back and back.holds(values) else speed

    def signal_value(self, number: Number, value: float) -> float:
        """The inverse of `measure`."""
        return (value / self.si(number.unit) - number.offset) / number.scale


def named_signals(part: Read | Write) -> Iterator[tuple[str, str]]:
    """Each role with each of its signals."""
    for role, source in part:
        if source:
            yield from ((role, name) for name in (source if isinstance(source, dict) else source.signals))
