"""The gate's limits for a car, and its demands as that car's frames."""

import math
from itertools import product

import can

from garagelab.platform.car.frames import FramePacker
from garagelab.platform.car.gate_types import Demand, GateLimits, Mode, SteeringStage, clamp
from garagelab.platform.car.settings import Setup, Watchdogs, udp_address
from garagelab.platform.car.wiring import Wiring
from garagelab.world.errors import InputError
from garagelab.world.vehicle import Vehicle


def check_drivable(setup: Setup, vehicle: Vehicle) -> GateLimits:
    """Raises `InputError` for whatever in the car's files rules out a drive. `car check` asks this too."""
    car = setup.car
    if not (udp_address(car.lidar) or car.on_stands or car.mode == "manual"):
        mend = "Give udp://ADDRESS:PORT, or lift the wheels and set on_stands: true"
        raise InputError(setup.file, "a car would drive blind on a recording", mend, "lidar")
    return limits_of(setup.wiring, vehicle, car.mode, car.watchdogs)


def limits_of(wiring: Wiring, vehicle: Vehicle, mode: Mode, watchdogs: Watchdogs) -> GateLimits:
    """The lower of the map's and the vehicle's. Raises `InputError` if the map cannot carry them."""
    mapping = wiring.map
    if mapping.write is None:
        mend = "Add a write section, with the frames that command the car"
        raise InputError(wiring.map_file, "this map only reads, so it cannot drive", mend)
    if mapping.read.mode and getattr(mapping.read.mode, mode) is None:
        raise InputError(wiring.map_file, f"it has no value for {mode}", "Add one", "read.mode")
    per_rpm = mapping.si("rpm") if mapping.wheel_radius and mapping.gear_ratio else math.inf
    reverses = mapping.write.direction or mapping.write.control == "speed"  # a pedal has no sign
    limits = GateLimits(
        mode,
        forward=min(vehicle.max_speed, mapping.forward_rpm * per_rpm),
        reverse=min(vehicle.max_reverse_speed, mapping.reverse_rpm * per_rpm) if reverses else 0.0,
        steer=vehicle.max_steer,
        steer_step=vehicle.max_steer_rate * mapping.period,
        bus_timeout=watchdogs.bus,
        lidar_timeout=watchdogs.lidar,
        driver_timeout=watchdogs.driver,
        planning_timeout=watchdogs.planning,
        acceleration=vehicle.max_acceleration,
        braking=vehicle.max_braking,
        delay=vehicle.delay,
    )
    trial = Commands(wiring, limits)
    for (gear, speed), side in product(((0, 0.0), (1, limits.forward), (-1, -limits.reverse)), (-1, 1)):
        on = side > 0
        demand = Demand(gear, side * limits.steer, speed, on, on, SteeringStage(3 * on), on, on)
        try:
            for acceleration in (-limits.braking, 0.0, limits.acceleration):
                trial.frames(demand._replace(acceleration=acceleration), strict=True)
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
        drive, brake_pedal, brake = self._longitudinal(demand)
        for number, value in (
            (write.speed, drive),
            (write.brake_pedal, brake_pedal),
            (write.steering_wheel, demand.steer * self._ratio),
            (write.steering_rate, self._rate * self._ratio),
        ):
            if number:
                values[number.signals[0]] = self._map.signal_value(number, value)
        for switch, on in (
            (write.brake, brake),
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

    def _longitudinal(self, demand: Demand) -> tuple[float, float, bool]:
        """The values for `speed`, `brake_pedal` and `brake`. A stop takes the whole brake pedal."""
        write, tuning, acceleration = self._write, self._map.speed_loop, demand.acceleration
        if write.control == "speed":
            return abs(demand.speed) if write.direction else demand.speed, 0.0, demand.brake
        stops = acceleration < 0 and demand.speed == 0
        if write.control == "acceleration":
            return acceleration, float(stops), demand.brake
        throttle = clamp(acceleration / tuning.full_throttle, 0.0, 1.0)
        brake_pedal = 1.0 if stops else clamp(-acceleration / tuning.full_brake, 0.0, 1.0)
        return throttle, brake_pedal, demand.brake or (acceleration < 0 and not write.brake_pedal)
