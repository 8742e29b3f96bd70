"""The sentences by which a program drives on with a poor LiDAR, and judges how poor it is."""

from garagelab.agents.skills.actions import ACTIONS
from garagelab.agents.skills.car import Car
from garagelab.agents.skills.perception.quality import MEMORY
from garagelab.agents.skills.percepts import PERCEPTS


@ACTIONS.means("Bridge missing readings for up to {seconds:s}", at_once=True, succeeds=True)
def bridge(car: Car, seconds: float) -> bool:
    """From now on gaps in a scan are no fault, and the scans have stopped only after so long."""
    car.estimator.health.bear_with_gaps(seconds)
    return True


@PERCEPTS.means(
    "more than {share:%} of the readings have been missing in the last {seconds:s}",
    check=lambda seconds, **_: f"readings are remembered for {MEMORY:g} s only" if seconds > MEMORY else None,
)
def readings_missing(car: Car, share: float, seconds: float) -> bool:
    return car.estimator.health.quality.missed(seconds) > share


@PERCEPTS.means("the last scan is more than {seconds:s} old")
def scan_is_old(car: Car, seconds: float) -> bool:
    return car.estimator.age > seconds + 1e-6


@PERCEPTS.means("the LiDAR is blind over more than {degrees:number} degrees")
def blind_sector(car: Car, degrees: float) -> bool:
    return car.estimator.health.quality.blind > degrees


@PERCEPTS.means("the ranges are in doubt by more than {metres:m}")
def in_doubt(car: Car, metres: float) -> bool:
    return car.estimator.doubt > metres
