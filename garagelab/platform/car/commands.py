"""The gate's limits for a car, and its demands as that car's frames."""

from itertools import product

import can

from garagelab.platform.car.frames import FramePacker
from garagelab.platform.car.gate_types import Demand, GateLimits, Mode, SteeringStage
from garagelab.platform.car.settings import Watchdogs
from garagelab.platform.car.wiring import Wiring
from garagelab.world.errors import InputError
from garagelab.world.vehicle import Vehicle


def limits_of(wiring: Wiring, vehicle: Vehicle, mode: Mode, watchdogs: Watchdogs) -> GateLimits:
    """The lower of the map's and the vehicle's. Raises `InputError` if the map cannot carry them."""
    mapping = wiring.map
    if mapping.write is None:
        mend = "Add a write section, with the frames that command the car"
        raise InputError(wiring.map_file, "this map only reads, so it cannot drive", mend)
    if mapping.read.mode and getattr(mapping.read.mode, mode) is None:
        raise InputError(wiring.map_file, f"it has no value for {mode}", "Add one", "read.mode")
    limits = GateLimits(
        mode,
        forward=min(vehicle.max_speed, mapping.forward_rpm * mapping.si("rpm")),
        reverse=min(vehicle.max_reverse_speed, mapping.reverse_rpm * mapping.si("rpm")),
        steer=vehicle.max_steer,
        steer_step=vehicle.max_steer_rate * mapping.period,
        bus_timeout=watchdogs.bus,
        lidar_timeout=watchdogs.lidar,
        driver_timeout=watchdogs.driver,
        planning_timeout=watchdogs.planning,
    )
    trial = Commands(wiring, limits)
    for (gear, speed), side in product(((0, 0.0), (1, limits.forward), (-1, -limits.reverse)), (-1, 1)):
        on = side > 0
        try:
            trial.frames(
                Demand(gear, side * limits.steer, speed, on, on, SteeringStage(3 * on), on, on), strict=True
            )
        except Exception as error:  # cantools passes on whatever its bit packer raises
            mend = "Check its units and ratios, or lower the limits"
            raise InputError(wiring.map_file, f"a demand does not fit ({error})", mend, "write") from None
    return limits


class Commands:
    def __init__(self, wiring: Wiring, limits: GateLimits) -> None:
        assert wiring.map.write is not None
        assert wiring.map.steering_ratio is not None
        self._map, self._write, self._ratio = wiring.map, wiring.map.write, wiring.map.steering_ratio
        self._rate = limits.steer_step / wiring.map.period
        self._messages, self._packer = wiring.commands, FramePacker(wiring)

    def frames(self, demand: Demand, strict: bool = False) -> list[can.Message]:
        write, values = self._write, dict(self._write.constants)
        for number, value in (
            (write.speed, abs(demand.speed) if write.direction else demand.speed),
            (write.steering_wheel, demand.steer * self._ratio),
            (write.steering_rate, self._rate * self._ratio),
        ):
            if number:
                values[number.signals[0]] = self._map.signal_value(number, value)
        for switch, on in (
            (write.brake, demand.brake),
            (write.speed_enable, demand.speed_enable),
            (write.steering_enable, demand.stage >= SteeringStage.ENABLED),
            (write.precharge, demand.stage >= SteeringStage.PRECHARGED),
            (write.steering_contactor, demand.stage >= SteeringStage.CLOSED),
            (write.steering_motor, demand.steering_motor),
            (write.alarm, demand.alarm),
        ):
            if switch:
                values[switch.signal] = switch.active if on else switch.inactive
        if gears := write.direction:
            values[gears.signal] = {0: gears.neutral, 1: gears.forward, -1: gears.reverse}[demand.gear]
        return [self._packer.pack(message, values, strict) for message in self._messages]
