"""The master controller of the thesis's appendix B, as one pure function that is called every bus period.

Nothing reaches the bus but what `step` returns. Comparisons are written so that NaN counts as a fault.
"""

import math

from garagelab.platform.car.gate_types import (
    AT_REST,
    CREEPING,
    OVERSPEED,
    SEQUENCE_SECONDS,
    Demand,
    GateDecision,
    GateLimits,
    GateState,
    Inputs,
    Phase,
    SteeringStage,
    clamp,
)

# The stage that each phase asks of the steering controller, and the phase that follows when it is reached.
_SEQUENCE = {
    Phase.ENABLING: (SteeringStage.ENABLED, Phase.PRECHARGING),
    Phase.PRECHARGING: (SteeringStage.PRECHARGED, Phase.CLOSING),
    Phase.CLOSING: (SteeringStage.CLOSED, Phase.ACTIVE),
}


def step(state: GateState, now: Inputs, limits: GateLimits) -> GateDecision:
    cause = _danger(now, limits) or _out_of_step(state.phase, now, limits)
    phase = _next_phase(state.phase, cause, now, limits)
    if phase is Phase.SILENT or limits.mode == "manual":
        return GateDecision(GateState(phase), None, cause)
    if phase is state.phase is Phase.ACTIVE:
        demand = _drive(state, now, limits)
    elif phase in _SEQUENCE or phase is Phase.ACTIVE:
        demand = _switch_on(phase, state, now, limits)
    else:
        stands = now.traction_age <= limits.bus_timeout and _at_rest(now)
        demand = Demand(0 if stands else state.gear, state.steer, alarm=phase is Phase.FAULT)
    demand = demand._replace(acceleration=_acceleration(demand, now, limits))
    return GateDecision(GateState(phase, demand.gear, demand.steer), demand, cause)


def _danger(now: Inputs, limits: GateLimits) -> str:
    if now.trouble:
        return now.trouble
    if not now.traction_age <= limits.bus_timeout:
        return "The traction controller is silent."
    if not now.steering_age <= limits.bus_timeout:
        return "The steering controller is silent."
    if now.emergency_stop:
        return "The emergency stop is pressed."
    if not now.lidar_age <= limits.lidar_timeout:
        return "The LiDAR gives no usable sweeps."
    if now.traction_fault:
        return "The traction controller reports a fault."
    if now.steering_alarm:
        return "The steering controller reports an alarm."
    if not now.mode_selected:
        return f"The car's mode selector is not at {limits.mode}."
    if now.emergency_reverse:
        return "Driver override: emergency reverse."
    if limits.steers and now.hands_on:
        return "Driver override: the steering wheel is held."
    if limits.drives and not -limits.reverse - OVERSPEED <= now.speed <= limits.forward + OVERSPEED:
        return "The car is faster than its limit."
    # A driver may stop to plan, if the car stands or creeps: `_drive` brakes meanwhile.
    allowed = limits.planning_timeout if abs(now.speed) <= CREEPING else limits.driver_timeout
    if not now.command_age <= allowed:
        return "The driver has stopped sending fresh commands."
    return ""


def _out_of_step(phase: Phase, now: Inputs, limits: GateLimits) -> str:
    if phase in _SEQUENCE and now.phase_age > SEQUENCE_SECONDS:
        return f"The controllers did not switch on: stuck at {phase.name.lower()}."
    if phase is Phase.ACTIVE and now.interlock:
        if not _reached(SteeringStage.CLOSED, now, limits):
            return "A contactor has opened."
        if not math.isfinite(now.wanted_speed + now.wanted_steer):
            return "The driver's command is not a finite number."
    return ""


def _next_phase(phase: Phase, cause: str, now: Inputs, limits: GateLimits) -> Phase:
    if phase is Phase.FAULT:
        return Phase.DISARMED if now.order == "reset" and not cause and _at_rest(now) else phase
    if phase in (Phase.SILENT, Phase.DISARMED):
        return Phase.STANDBY if now.order == "arm" and not cause and _at_rest(now) else phase
    if cause:
        return Phase.FAULT
    if now.order == "stop":
        return Phase.DISARMED
    if not now.interlock:
        return Phase.STANDBY
    if phase is Phase.STANDBY:
        return Phase.ENABLING if _at_rest(now) else phase
    if phase in _SEQUENCE:
        stage, following = _SEQUENCE[phase]
        return following if _reached(stage, now, limits) else phase
    return phase


def _reached(stage: SteeringStage, now: Inputs, limits: GateLimits) -> bool:
    """Equality, as a later stage may be left over from before the dead-man switch was let go."""
    steering = not limits.steers or now.stage is stage
    return steering and (stage is not SteeringStage.CLOSED or not limits.drives or now.contactor)


def _switch_on(phase: Phase, state: GateState, now: Inputs, limits: GateLimits) -> Demand:
    """The steering demand follows the wheel, so that the motor starts without a jerk."""
    stage = _SEQUENCE[phase][0] if phase in _SEQUENCE else SteeringStage.CLOSED
    steer = clamp(now.steer, -limits.steer, limits.steer)
    return Demand(
        state.gear, steer, speed_enable=limits.drives, stage=stage if limits.steers else SteeringStage.OFF
    )


def _drive(state: GateState, now: Inputs, limits: GateLimits) -> Demand:
    stage = SteeringStage.CLOSED if limits.steers else SteeringStage.OFF
    held = Demand(state.gear, state.steer, 0.0, True, limits.drives, stage, limits.steers)
    if not now.command_age <= limits.driver_timeout:
        return held
    steer = clamp(now.wanted_steer, -limits.steer, limits.steer)
    steer = clamp(steer, state.steer - limits.steer_step, state.steer + limits.steer_step)
    if not limits.drives:
        return held._replace(steer=steer, brake=False)
    speed = clamp(now.wanted_speed, -limits.reverse, limits.forward)
    if speed == 0:
        return held._replace(steer=steer, brake=_at_rest(now))  # the motor slows the car; the brake holds it
    gear = 1 if speed > 0 else -1
    if gear != state.gear and not _at_rest(now):
        return held._replace(steer=steer)
    if now.gear not in (None, gear):
        return held._replace(gear=gear, steer=steer)
    return held._replace(gear=gear, steer=steer, speed=speed, brake=False)


def _acceleration(demand: Demand, now: Inputs, limits: GateLimits) -> float:
    """The speed loop is not trusted: it has no say in a stop, and no throttle for a car that is too fast."""
    if demand.speed == 0:
        return -limits.braking if demand.brake or limits.drives else 0.0
    if not now.wanted_acceleration >= -limits.braking:
        return -limits.braking
    fastest = min(abs(demand.speed) + OVERSPEED, limits.forward if demand.gear > 0 else limits.reverse)
    return min(now.wanted_acceleration, limits.acceleration if now.speed * demand.gear < fastest else 0.0)


def _at_rest(now: Inputs) -> bool:
    return abs(now.speed) <= AT_REST
