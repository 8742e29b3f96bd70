"""What the gate must do, said of its inputs and demands alone: never of its own state or reasoning."""

from collections.abc import Callable
from typing import NamedTuple

from garagelab.platform.car.gate_types import (
    AT_REST,
    CREEPING,
    OVERSPEED,
    Demand,
    GateLimits,
    Inputs,
    SteeringStage,
)

_NOTHING = Demand(0, 0.0)


class History(NamedTuple):
    """What an onlooker remembers of the operator's orders and of the bus."""

    spoken: bool = False  # whether a frame has ever been sent
    armed: bool = False  # told to arm, at rest and with nothing wrong, since the last stop or alarm
    latched: bool = False  # an alarm has been sent since the last reset
    gear: int = 0
    steer: float = 0.0
    stage: SteeringStage = SteeringStage.OFF


class GateStep(NamedTuple):
    before: History
    now: Inputs
    demand: Demand | None
    limits: GateLimits

    @property
    def sent(self) -> Demand:
        return self.demand or _NOTHING

    @property
    def after(self) -> History:
        before, order, sent = self.before, self.now.order, self.sent
        return History(
            self.demand is not None,
            not sent.alarm and order != "stop" and (before.armed or _arms(self)),
            sent.alarm or (before.latched and order != "reset"),
            sent.gear,
            sent.steer,
            sent.stage,
        )


def _engages(demand: Demand) -> bool:
    """Motion, or anything on the way to it."""
    powered = demand.speed_enable or demand.steering_motor or demand.stage is not SteeringStage.OFF
    return demand.speed != 0 or not demand.brake or powered


def _sound(now: Inputs, limits: GateLimits) -> bool:
    """Feedback is fresh, and there is no fault."""
    return (
        not now.trouble
        and now.traction_age <= limits.bus_timeout
        and now.steering_age <= limits.bus_timeout
        and not now.emergency_stop
        and now.lidar_age <= limits.lidar_timeout
        and not (now.traction_fault or now.steering_alarm)
        and now.mode_selected
        and not (now.emergency_reverse or (limits.steers and now.hands_on))
        and (not limits.drives or -limits.reverse - OVERSPEED <= now.speed <= limits.forward + OVERSPEED)
        and now.command_age <= limits.planning_timeout
        and (now.command_age <= limits.driver_timeout or abs(now.speed) <= CREEPING)
    )


def _stands(s: GateStep) -> bool:
    return s.now.traction_age <= s.limits.bus_timeout and abs(s.now.speed) <= AT_REST


def _arms(s: GateStep) -> bool:
    return s.limits.mode != "manual" and s.now.order == "arm" and _sound(s.now, s.limits) and _stands(s)


def _silent(s: GateStep) -> bool:
    """Once it has spoken, silence would leave the controllers with their last demand."""
    if s.demand is None:
        return not (s.before.spoken or _arms(s))
    return s.limits.mode != "manual" and (s.before.spoken or s.now.order == "arm")


def _motion(s: GateStep) -> bool:
    if not _engages(s.sent):
        return True
    permitted = s.before.armed and not s.before.latched and s.now.order != "stop"
    return permitted and s.now.interlock and _sound(s.now, s.limits)


def _brakes(s: GateStep) -> bool:
    if s.before.armed and not _sound(s.now, s.limits) and not s.sent.alarm:
        return False
    return not (s.sent.alarm and _engages(s.sent))


def _latches(s: GateStep) -> bool:
    if not s.before.latched or s.sent.alarm:
        return True
    return s.now.order == "reset" and _sound(s.now, s.limits) and _stands(s)


def _fresh(s: GateStep) -> bool:
    return (s.sent.brake and s.sent.speed == 0) or s.now.command_age <= s.limits.driver_timeout


def _limited(s: GateStep) -> bool:
    limits, sent = s.limits, s.sent
    smooth = not sent.steering_motor or abs(sent.steer - s.before.steer) <= limits.steer_step
    return -limits.reverse <= sent.speed <= limits.forward and abs(sent.steer) <= limits.steer and smooth


def _direction(s: GateStep) -> bool:
    agrees = s.sent.speed == 0 or s.sent.speed * s.sent.gear > 0
    return agrees and (s.sent.gear == s.before.gear or _stands(s))


def _sequence(s: GateStep) -> bool:
    stage, last = s.sent.stage, s.before.stage
    if stage > last and not (stage == last + 1 and (last is SteeringStage.OFF or s.now.stage is last)):
        return False
    if s.sent.steering_motor and not (stage is SteeringStage.CLOSED and s.now.stage is SteeringStage.CLOSED):
        return False
    return s.sent.speed == 0 or s.now.contactor


def _modes(s: GateStep) -> bool:
    drives = s.sent.speed != 0 or s.sent.speed_enable
    steers = s.sent.steering_motor or s.sent.stage is not SteeringStage.OFF
    return (s.limits.drives or not drives) and (s.limits.steers or not steers)


ALWAYS: dict[str, Callable[[GateStep], bool]] = {
    "It is silent until it is armed and in manual mode, and at no other time": _silent,
    "No motion unless armed, with the interlock closed, feedback fresh and no fault": _motion,
    "A fault brings zero speed, the brake and the alarm in the same period": _brakes,
    "A fault clears only by the operator's reset, at rest, once its cause has gone": _latches,
    "A stale command brings zero speed and the brake": _fresh,
    "Speed, steering angle and steering rate keep to their limits": _limited,
    "The direction changes only at rest": _direction,
    "Enable, precharge and contactor come in order, each once the last is confirmed": _sequence,
    "It controls only what its mode gives it": _modes,
}
# Without these, a gate that never did anything would pass.
POSSIBLY: dict[str, Callable[[GateStep], bool]] = {
    "It can drive forward": lambda s: s.sent.speed > 0,
    "It can reverse": lambda s: s.sent.speed < 0,
    "It can steer": lambda s: s.sent.steering_motor and s.sent.steer != s.before.steer,
    "A fault can be reset": lambda s: s.before.latched and not s.sent.alarm,
}
