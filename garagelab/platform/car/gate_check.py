"""What the gate must do, and a model check that runs its `step` on every input in every reachable state.

The properties speak only of inputs and demands, never of the gate's own state. Switches and orders take all
their values. Numbers take values on both sides of each threshold, and NaN.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, cast, get_args

from garagelab.platform.car import gate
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
    Mode,
    Order,
    SteeringStage,
)
from garagelab.world.files.model import Model

_NOTHING = Demand(0, 0.0)

Transition = Callable[[GateState, Inputs, GateLimits], GateDecision]

# One step of the steering reaches full lock, so that its demand has three values.
LIMITS = GateLimits("full", 2.0, 1.0, 0.5, 0.5, 0.1, 0.25, 0.25, 5.0, 1.5, 3.0, 0.2)


class _History(NamedTuple):
    """What an onlooker remembers of the operator's orders and of the bus."""

    spoken: bool = False  # whether a frame has ever been sent
    armed: bool = False  # told to arm, at rest and with nothing wrong, since the last stop or alarm
    latched: bool = False  # an alarm has been sent since the last reset
    gear: int = 0
    steer: float = 0.0
    stage: SteeringStage = SteeringStage.OFF


class _Step(NamedTuple):
    before: _History
    now: Inputs
    demand: Demand | None
    limits: GateLimits

    @property
    def sent(self) -> Demand:
        return self.demand or _NOTHING

    @property
    def after(self) -> _History:
        before, order, sent = self.before, self.now.order, self.sent
        return _History(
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
    return demand.speed != 0 or demand.acceleration > 0 or not demand.brake or powered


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


def _stands(s: _Step) -> bool:
    return s.now.traction_age <= s.limits.bus_timeout and abs(s.now.speed) <= AT_REST


def _arms(s: _Step) -> bool:
    return s.limits.mode != "manual" and s.now.order == "arm" and _sound(s.now, s.limits) and _stands(s)


def _silent(s: _Step) -> bool:
    """Once it has spoken, silence would leave the controllers with their last demand."""
    if s.demand is None:
        return not (s.before.spoken or _arms(s))
    return s.limits.mode != "manual" and (s.before.spoken or s.now.order == "arm")


def _motion(s: _Step) -> bool:
    if not _engages(s.sent):
        return True
    permitted = s.before.armed and not s.before.latched and s.now.order != "stop"
    return permitted and s.now.interlock and _sound(s.now, s.limits)


def _brakes(s: _Step) -> bool:
    if s.before.armed and not _sound(s.now, s.limits) and not s.sent.alarm:
        return False
    return not (s.sent.alarm and _engages(s.sent))


def _latches(s: _Step) -> bool:
    if not s.before.latched or s.sent.alarm:
        return True
    return s.now.order == "reset" and _sound(s.now, s.limits) and _stands(s)


def _fresh(s: _Step) -> bool:
    return (s.sent.brake and s.sent.speed == 0) or s.now.command_age <= s.limits.driver_timeout


def _limited(s: _Step) -> bool:
    limits, sent = s.limits, s.sent
    smooth = not sent.steering_motor or abs(sent.steer - s.before.steer) <= limits.steer_step
    return -limits.reverse <= sent.speed <= limits.forward and abs(sent.steer) <= limits.steer and smooth


def _stops(s: _Step) -> bool:
    stopping = s.sent.brake or (s.limits.drives and s.sent.speed == 0)
    return s.demand is None or not stopping or s.sent.acceleration == -s.limits.braking


def _throttle(s: _Step) -> bool:
    limits, sent = s.limits, s.sent
    if not -limits.braking <= sent.acceleration <= limits.acceleration:
        return False
    limit = limits.forward if sent.gear > 0 else limits.reverse
    if sent.acceleration <= 0:
        return True
    speed = s.now.speed * sent.gear
    return sent.speed != 0 and speed < limit and speed < abs(s.now.wanted_speed) + OVERSPEED


def _in_gear(s: _Step) -> bool:
    return (s.sent.speed == 0 and s.sent.acceleration <= 0) or s.now.gear in (None, s.sent.gear)


def _direction(s: _Step) -> bool:
    agrees = s.sent.speed == 0 or s.sent.speed * s.sent.gear > 0
    return agrees and (s.sent.gear == s.before.gear or _stands(s))


def _sequence(s: _Step) -> bool:
    stage, last = s.sent.stage, s.before.stage
    if stage > last and not (stage == last + 1 and (last is SteeringStage.OFF or s.now.stage is last)):
        return False
    if s.sent.steering_motor and not (stage is SteeringStage.CLOSED and s.now.stage is SteeringStage.CLOSED):
        return False
    return s.sent.speed == 0 or s.now.contactor


def _modes(s: _Step) -> bool:
    drives = s.sent.speed != 0 or s.sent.speed_enable or (s.sent.acceleration != 0 and not s.sent.brake)
    steers = s.sent.steering_motor or s.sent.stage is not SteeringStage.OFF
    return (s.limits.drives or not drives) and (s.limits.steers or not steers)


ALWAYS: dict[str, Callable[[_Step], bool]] = {
    "It is silent until it is armed and in manual mode, and at no other time": _silent,
    "No motion unless armed, with the interlock closed, feedback fresh and no fault": _motion,
    "A fault brings zero speed, the brake and the alarm in the same period": _brakes,
    "A fault clears only by the operator's reset, at rest, once its cause has gone": _latches,
    "A stale command brings zero speed and the brake": _fresh,
    "Speed, steering angle and steering rate keep to their limits": _limited,
    "Zero speed or the brake brings full deceleration, whatever the speed loop asks": _stops,
    "Acceleration keeps to its limits, with no throttle for a car that is too fast": _throttle,
    "No speed and no throttle until the gear is engaged": _in_gear,
    "The direction changes only at rest": _direction,
    "Enable, precharge and contactor come in order, each once the last is confirmed": _sequence,
    "It controls only what its mode gives it": _modes,
}
# Without these, a gate that never did anything would pass.
POSSIBLY: dict[str, Callable[[_Step], bool]] = {
    "It can drive forward": lambda s: s.sent.speed > 0,
    "It can reverse": lambda s: s.sent.speed < 0,
    "It can open the throttle in reverse": lambda s: s.sent.acceleration > 0 > s.sent.gear,
    "It can slow without stopping": lambda s: s.sent.speed > 0 > s.sent.acceleration,
    "It can steer": lambda s: s.sent.steering_motor and s.sent.steer != s.before.steer,
    "A fault can be reset": lambda s: s.before.latched and not s.sent.alarm,
}


_Node = tuple[Mode, GateState, _History]


def _about(threshold: float) -> tuple[float, float]:
    return threshold, math.nextafter(threshold, math.copysign(math.inf, threshold))


VALUES: dict[str, tuple[Any, ...]] = dict.fromkeys(Inputs._fields, (False, True)) | {
    "order": (None, *get_args(Order)),
    "trouble": ("", "Trouble."),
    "stage": tuple(SteeringStage),
    "gear": (None, 0, 1, -1),
    "speed": (
        *_about(AT_REST),
        *_about(-CREEPING),
        0.5 + OVERSPEED,
        LIMITS.forward,
        -LIMITS.reverse,
        *_about(LIMITS.forward + OVERSPEED),
        *_about(-LIMITS.reverse - OVERSPEED),
        math.nan,
    ),
    "steer": (0.0, -9.0, math.nan),
    "traction_age": (*_about(LIMITS.bus_timeout), math.nan),
    "steering_age": (*_about(LIMITS.bus_timeout), math.nan),
    "lidar_age": (*_about(LIMITS.lidar_timeout), math.nan),
    "command_age": (*_about(LIMITS.driver_timeout), *_about(LIMITS.planning_timeout), math.nan),
    "phase_age": _about(SEQUENCE_SECONDS),
    "wanted_speed": (0.0, 0.5, 9.0, -9.0, math.nan),
    "wanted_steer": (0.0, 9.0, -9.0, math.inf),
    "wanted_acceleration": (0.5, 9.0, -9.0, math.nan),
}


class GateVerdict(Model):
    properties: dict[str, bool]
    reachable_states: int
    transitions: int
    counterexample: tuple[str, ...]  # the shortest way to break a property, a line for each bus period

    @property
    def ok(self) -> bool:
        return all(self.properties.values())


class _Chosen:
    """Inputs that are chosen only when they are read: one that nobody reads can make no difference."""

    def __init__(self, path: list[tuple[str, int]]) -> None:
        self._path = path
        vars(self).update((name, VALUES[name][index]) for name, index in path)

    def __getattr__(self, name: str) -> object:
        self._path.append((name, 0))
        return vars(self).setdefault(name, VALUES[name][0])

    def __str__(self) -> str:
        return ", ".join(f"{name}={getattr(self, name)!r}" for name, index in self._path if index) or "calm"


def every_input() -> Iterator[Inputs]:
    """One for each class of inputs that the caller's reads tell apart, before it asks for the next."""
    path: list[tuple[str, int]] = []
    while True:
        yield cast(Inputs, _Chosen(path))
        while path and path[-1][1] + 1 == len(VALUES[path[-1][0]]):
            path.pop()
        if not path:
            return
        path[-1] = path[-1][0], path[-1][1] + 1


def check_gate(
    step: Transition = gate.step, modes: Sequence[Mode] = get_args(Mode), *, stop_at_first: bool = False
) -> GateVerdict:
    """Breadth first."""
    ways: dict[_Node, tuple[str, ...]] = {(m, GateState(), _History()): (f"mode {m}",) for m in modes}
    queue, transitions, counterexample = deque(ways), 0, cast(tuple[str, ...], ())
    holds = dict.fromkeys(ALWAYS, True) | dict.fromkeys(POSSIBLY, False)
    while queue and not (stop_at_first and counterexample):
        mode, state, history = node = queue.popleft()
        limits = LIMITS._replace(mode=mode)
        for now in every_input():
            transitions += 1
            following, demand, _ = step(state, now, limits)
            seen = _Step(history, now, demand, limits)
            broken = [name for name, test in ALWAYS.items() if not test(seen)]
            holds.update((name, True) for name, test in POSSIBLY.items() if not holds[name] and test(seen))
            successor = mode, following, seen.after
            if broken or successor not in ways:
                way = (*ways[node], f"{now} -> {following.phase.name}, {demand}")
                holds.update(dict.fromkeys(broken, False))
                if broken:
                    counterexample = counterexample or way
                else:
                    ways[successor] = way
                    queue.append(successor)
    return GateVerdict(
        properties=holds, reachable_states=len(ways), transitions=transitions, counterexample=counterexample
    )
