"""The arithmetic of the speed rule. It has no branches, so z3 can run these very functions on symbols."""

from garagelab.world.jit import subroutine

HARMLESS = 0.1  # m/s; a contact at which the car closes no faster than this is not its fault
CREEP = 0.09  # m/s, for the fastest point of the car


@subroutine
def speed_at(t: float, speed: float, change: float, braking: float, held: float) -> float:
    """The speed `t` seconds after a demand reaches the wheels, if the next demand is to stop.

    `change` is the acceleration while the demand holds, and `held` is the lesser of `t` and the period.
    """
    return speed + change * held - braking * (t - held)


@subroutine
def distance_at(t: float, speed: float, change: float, braking: float, held: float) -> float:
    """The metres driven by then."""
    after = t - held
    return (speed + change * held / 2) * held + (speed + change * held - braking * after / 2) * after


@subroutine
def stop_time(speed: float, change: float, period: float, braking: float) -> float:
    """Seconds from the demand reaching the wheels to rest."""
    return period + (speed + change * period) / braking


@subroutine
def out_of_reach(gap: float, top_speed: float, delay: float, t: float) -> bool:
    """Whether a place `gap` metres from anyone at the time of the scan is still empty at `t`."""
    return gap > top_speed * (delay + t)


@subroutine
def closing_rate(x: float, y: float, normal_x: float, normal_y: float, curvature: float) -> float:
    """How fast the point (x, y) of the car moves along a normal, for each m/s forward of the rear axle."""
    return (1 - curvature * y) * normal_x + curvature * x * normal_y


@subroutine
def fastest_point_squared(front: float, half_width: float, bend: float) -> float:
    """The square of the speed of the car's fastest point, for each m/s, at curvatures up to `bend`."""
    return (1 + bend * half_width) * (1 + bend * half_width) + bend * front * bend * front
