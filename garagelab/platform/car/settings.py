"""The car file: how one car's bus and sensors are reached, and its watchdogs' timeouts."""

import logging
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import can
from pydantic import Field, field_validator, model_validator

from garagelab.platform.car.gate_types import Mode
from garagelab.platform.car.wiring import SHIPPED, Wiring, load_wiring
from garagelab.world.errors import InputError, nearest_name
from garagelab.world.files.model import Model
from garagelab.world.files.reading import read_model

_UDP = re.compile(r"udp://([\w.-]+):(\d{1,5})")
# How an interface is kept even from acknowledging frames. SocketCAN's is set by `ip link`.
_LISTEN_ONLY: dict[str, dict[str, Any]] = {
    "slcan": {"listen_only": True},
    "pcan": {"state": can.BusState.PASSIVE},
}


class Bus(Model):
    interface: str = Field(description="python-can's name for it, such as socketcan, slcan or pcan")
    channel: str | int = Field(description="such as can0, /dev/ttyACM0 or PCAN_USBBUS1")
    bitrate: int | None = Field(None, gt=0, description="bits a second")
    options: dict[str, str | int | float | bool] = Field(default_factory=dict, description="for python-can")


class Watchdogs(Model):
    bus: float = Field(0.1, ge=0.02, le=10, description="s without a controller's feedback")
    driver: float = Field(0.25, ge=0.15, le=10, description="s without a fresh command")
    planning: float = Field(10.0, le=120, description="s without one while the car stands or creeps")
    lidar: float = Field(0.25, ge=0.15, le=10, description="s without a usable sweep")
    camera: float = Field(0.5, ge=0.1, le=10, description="s without a picture")

    @model_validator(mode="after")
    def _planning_takes_longer(self) -> Self:
        if self.planning < self.driver:
            raise ValueError("planning should be no shorter than driver")
        return self


class CarFile(Model):
    format: Literal[1] = 1
    bus: Bus
    dbc: str = SHIPPED
    map: str = SHIPPED
    mode: Mode = "full"
    lidar: str = Field(description="udp://ADDRESS:PORT to listen on, or a pcap file")
    cameras: dict[str, int | str] = Field(default_factory=dict, description="OpenCV's source, by rig camera")
    watchdogs: Watchdogs = Watchdogs()
    on_stands: bool = Field(False, description="whether the wheels are off the ground")

    @field_validator("lidar")
    @classmethod
    def _is_an_address_or_a_file(cls, source: str) -> str:
        address = udp_address(source)
        if "://" in source and not (address and 0 < address[1] < 65536):
            raise ValueError("it should be udp://ADDRESS:PORT or a file")
        return source


@dataclass(frozen=True)
class Setup:
    file: Path
    car: CarFile  # its paths no longer depend on the file's folder
    wiring: Wiring


def udp_address(source: str) -> tuple[str, int] | None:
    found = _UDP.fullmatch(source)
    return (found[1], int(found[2])) if found else None


def load_setup(path: Path) -> Setup:
    """A car file, or the `car.yaml` in a folder. Paths in it start from its own folder."""
    file = path / "car.yaml" if path.is_dir() else path
    car = read_model(CarFile, file)

    def beside(name: str) -> str:
        return str(file.parent / name) if (file.parent / name).is_file() else name

    paths = {key: beside(getattr(car, key)) for key in ("dbc", "map", "lidar")}
    cameras = {name: beside(at) if isinstance(at, str) else at for name, at in car.cameras.items()}
    car = car.model_copy(update=paths | {"cameras": cameras})
    if not (udp_address(car.lidar) or Path(car.lidar).is_file()):
        raise InputError(file, f"there is no file {car.lidar}", "Give a pcap, or udp://ADDRESS:PORT", "lidar")
    return Setup(file, car, load_wiring(car.dbc, car.map))


def open_bus(setup: Setup, listen_only: bool = False) -> can.BusABC:
    """python-can's own configuration files are not read: the car file says it all."""
    bus = setup.car.bus
    if bus.interface not in can.VALID_INTERFACES:
        near = nearest_name(bus.interface.lower(), can.VALID_INTERFACES)
        mend = f"Did you mean {near}?" if near else f"Choose from: {', '.join(sorted(can.VALID_INTERFACES))}"
        raise InputError(setup.file, f"python-can has no interface {bus.interface}", mend, "bus.interface")
    options: dict[str, Any] = bus.options | ({"bitrate": bus.bitrate} if bus.bitrate else {})
    options |= _LISTEN_ONLY.get(bus.interface, {}) if listen_only else {}
    logging.getLogger("can").setLevel(logging.ERROR)  # it warns that a bus which never opened was not closed
    try:
        return can.Bus(bus.channel, bus.interface, ignore_config=True, **options)
    except Exception as error:  # each interface has errors of its own
        problem = f"{bus.channel} cannot be opened ({reason(error)})"
        mend = "Check that the adapter is plugged in and up, or that the emulator is running"
        raise InputError(setup.file, problem, mend, "bus") from None


def shut_down(bus: can.BusABC) -> None:
    with suppress(can.CanError, OSError):  # an adapter that has been pulled out
        bus.shutdown()


def reason(error: BaseException) -> str:
    """python-can wraps what went wrong in errors that say less."""
    return str(error.__cause__ or error) or type(error).__name__
