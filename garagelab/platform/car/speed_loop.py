"""The speed loop, for a car that is commanded by pedals or by acceleration.

It only asks: the gate limits what it asks for, and stops the car without it. Speeds and accelerations are
positive in the direction of the gear.
"""

import math
from collections import deque

from garagelab.platform.car.gate_types import AT_REST, Demand, GateLimits, clamp
from garagelab.platform.car.signal_map import SignalMap

_MOST_DRAG = 2.0  # m/s², either way
_WORTH_BRAKING = 0.4  # m/s², for a brake that is either on or off


class SpeedLoop:
    """Proportional control of the speed that the car will have after its delay, with a disturbance observer.

    The observer stands in for an integral term. It learns drag, idle creep, slope and a wrong pedal scale
    from what the gate really demanded, so it does not wind up while the gate overrules the loop.
    """

    def __init__(self, mapping: SignalMap, limits: GateLimits) -> None:
        assert mapping.write is not None
        self._tuning, self._period, self._braking = mapping.speed_loop, mapping.period, limits.braking
        self._can_modulate = mapping.write.control != "pedals" or mapping.write.brake_pedal is not None
        steps = max(round(limits.delay / mapping.period), 1)
        self._under_way = deque([Demand(0, 0.0)] * steps, maxlen=steps)
        self._drag = self._speed = 0.0

    def note(self, demand: Demand) -> None:
        """What the gate has demanded in this period."""
        self._under_way.append(demand)

    def acceleration(self, speed: float) -> float:
        """Call it once a period, with the measured speed: negative in reverse, and NaN if there is none."""
        acting, last = self._under_way[0], self._under_way[-1]
        if math.isnan(speed):
            return -self._braking
        before, self._speed = self._speed, speed
        # A brake does not move a car that stands, and a stop is braked harder than its demand says.
        if acting.speed and (abs(speed) > AT_REST or acting.acceleration > 0):
            missing = (acting.acceleration - self._drag) * self._period - (speed - before) * acting.gear
            self._drag = clamp(self._drag + self._tuning.adaptation * missing, -_MOST_DRAG, _MOST_DRAG)
        coming = speed * last.gear
        for demand in self._under_way:
            coming = max(coming + (demand.acceleration - self._drag) * self._period, min(coming, 0.0))
        wanted = self._tuning.gain * (abs(last.speed) - coming) + self._drag
        if wanted >= 0 or self._can_modulate:
            return wanted
        return -self._braking if wanted < -_WORTH_BRAKING else 0.0
