"""The sentences that turn on the speed rule and the run-time check, and ask about their findings."""

from pydantic import ValidationError

from garagelab.agents.skills.actions import ACTIONS
from garagelab.agents.skills.car import Car
from garagelab.agents.skills.caution.speed_limiter import SpeedLimiter
from garagelab.agents.skills.line import LinePlanner
from garagelab.agents.skills.perception.tracking import Kind
from garagelab.agents.skills.percepts import PERCEPTS
from garagelab.agents.skills.risk_monitor import MEMORY, RiskMonitor
from garagelab.agents.verify.runtime import Behaviour, RiskChecker, RiskSettings, behaviour_problem

_RISK_OF = "the risk of {manoeuvre:going on|slowing|swerving|stopping}"
_STATES_A_SECOND = 10e6  # that the risk check gets through on a slow core


@ACTIONS.means(
    "Keep to a speed from which the car can stop for anyone, seen or unseen", at_once=True, succeeds=True
)
def keep_watch(car: Car) -> bool:
    car.speed_limiter = SpeedLimiter(
        car.vehicle, car.garage, car.estimator, car.fusion.sight() if car.fusion else None
    )
    car.path_tracker.guard = car.speed_limiter
    car.navigator.roomy = True
    return True


@ACTIONS.means(
    "Where the rig cannot see a child, go on at up to {heard:m/s} with ultrasonics and {deaf:m/s} without",
    at_once=True,
    succeeds=True,
)
def go_on_blind(car: Car, heard: float, deaf: float) -> bool:
    """It follows the sentence that turns the speed rule on."""
    if car.speed_limiter and car.speed_limiter.ring:
        car.speed_limiter.ring.speeds = heard, deaf
    return True


@ACTIONS.means(
    "Expect a {kind:person|vehicle} to keep going {keep:number}, slow {slow:number}, stop {stop:number},"
    " hurry {hurry:number} and turn {turn:number}",
    check=lambda kind, **probabilities: behaviour_problem(probabilities),
    at_once=True,
    succeeds=True,
)
def expect(car: Car, kind: Kind, **probabilities: float) -> bool:
    car.behaviours[kind] = Behaviour(**probabilities)
    return True


def _settings(margin: float, horizon: float, deadline: float) -> RiskSettings:
    # Counting states, not wall time, keeps a simulated run the same whatever the machine's load.
    return RiskSettings(margin=margin, horizon=horizon, budget=max(1, round(deadline * _STATES_A_SECOND)))


def _horizon_problem(margin: float, horizon: float, deadline: float, **speeds: float) -> str | None:
    try:
        _settings(margin, horizon, deadline)
    except ValidationError as error:
        return f"the horizon does not suit the check: {error.errors()[0]['msg'].lower()}"
    return None


@ACTIONS.means(
    "Check the risk of coming within {margin:m} in {horizon:s} at {normal:m/s} and at {slow:m/s},"
    " taking at most {deadline:s}",
    check=_horizon_problem,
    at_once=True,
)
def check_risk(car: Car, margin: float, horizon: float, deadline: float, normal: float, slow: float) -> bool:
    """From now on, in every cycle."""
    if not {"person", "vehicle"} <= set(car.behaviours):
        car.claim, car.reason = "fault", "The program checks risks before it says what to expect of others."
        return False
    checker = RiskChecker(car.vehicle, car.behaviours, _settings(margin, horizon, deadline))
    car.risk_monitor = RiskMonitor(checker, car.estimator, car.path_tracker, (normal, slow))
    if car.line is None and normal > 0:
        car.line = LinePlanner(car.estimator, car.path_tracker, normal, by_itself=False)
    return True


@ACTIONS.means("While there is next to no risk, check it only every {seconds:s}", at_once=True, succeeds=True)
def check_less_often(car: Car, seconds: float) -> bool:
    """Under 5% for every manoeuvre. Someone new is checked at once."""
    if car.risk_monitor:
        car.risk_monitor.rest = seconds
    return True


@ACTIONS.means("Swerve along the elastic band", at_once=True, succeeds=True)
def swerve(car: Car) -> bool:
    """Take the line that is on offer."""
    if car.line:
        car.line.take()
    return True


@PERCEPTS.means(_RISK_OF + " is above {threshold:%}")
@PERCEPTS.means(
    _RISK_OF + " has been above {threshold:%} in the last {seconds:s}",
    check=lambda seconds, **_: f"risks are remembered for {MEMORY:g} s only" if seconds > MEMORY else None,
)
def too_risky(car: Car, manoeuvre: str, threshold: float, seconds: float = 0.0) -> bool | None:
    """Unknown until the check has been started. A manoeuvre that is not open to the car is too risky."""
    if car.risk_monitor is None:
        return None
    risk = car.risk_monitor.highest(manoeuvre, seconds)
    return risk is None or risk > threshold


@PERCEPTS.means("the risk check has missed its deadline")
def check_late(car: Car) -> bool:
    return bool(car.risk_monitor and car.risk_monitor.risks and car.risk_monitor.risks.late)
