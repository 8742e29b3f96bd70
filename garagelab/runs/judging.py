"""Running the driver under test in a scenario, and saying whether it failed or how near it came."""

from collections.abc import Sequence

import numpy as np
import shapely

from garagelab.envs.designer.verdict import EXPECTATION, TIMEOUT, Failure, RunVerdict
from garagelab.garage_gen.scenarios.solids import boxes
from garagelab.platform.contact_kernel import FAULT_SPEED, REST_SPEED
from garagelab.platform.fairness import check_run, check_scenario
from garagelab.runs.causes.diagnosis import diagnose
from garagelab.runs.causes.failed_run import FailedRun
from garagelab.runs.result import Result
from garagelab.runs.runner import Runner
from garagelab.world.garage.actors import Actor
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import Truth
from garagelab.world.vehicle import Vehicle

_WITHIN = 8.0  # m between centres, beyond which nobody is near
_SECONDS = 1.5  # to cover the gap, at which nearness is 1/e

REFERENCE = "valet"  # a failure is avoidable, and running out of time is one at all, where this agent parks


def nearness(scenario: Scenario, vehicle: Vehicle, truths: Sequence[Truth]) -> float:
    """From 0 to 1, by the least time in which the car's own motion would have led to an at-fault contact."""
    times = np.array([truth.t for truth in truths])
    poses = np.array([truth.pose.ahead(vehicle.centre_offset) for truth in truths])
    velocities = np.array([truth.speed for truth in truths]) * np.exp(1j * poses[:, 2])
    least = np.inf
    for index, actor in enumerate(scenario.actors):
        places = np.array([truth.actors[index] for truth in truths])
        near = (np.hypot(*(places - poses)[:, :2].T) < _WITHIN) & (np.abs(velocities) > REST_SPEED)
        if not near.any():
            continue
        half_length, half_width, radius = actor.extent
        others = (
            shapely.points(places[near, :2])
            if radius
            else boxes(places[near], 2 * half_length, 2 * half_width)
        )
        lines = shapely.shortest_line(boxes(poses[near], vehicle.length, vehicle.width), others)
        gaps = np.diff((shapely.get_coordinates(lines) @ [1, 1j]).reshape(-1, 2))[:, 0]
        closing = (velocities[near] * np.exp(-1j * np.angle(gaps))).real
        seconds = np.maximum(np.abs(gaps) - radius, 0.0) / np.maximum(closing, 1e-9)
        stands = np.append(False, np.hypot(*np.diff(places[:, :2], axis=0).T) <= REST_SPEED * np.diff(times))
        at_fault = closing > np.where(stands[near], 0.0, FAULT_SPEED)
        least = min(least, seconds[at_fault].min(initial=np.inf))
    return round(float(np.exp(-least / _SECONDS)), 4)


def judge(runner: Runner, scenario: Scenario, seconds: float | None = None) -> RunVerdict:
    """With `seconds`, the run is cut short then, and only a contact can be a failure."""
    return _judged(runner, scenario, seconds)[0]


def diagnosed(runner: Runner, scenario: Scenario, seconds: float | None = None) -> RunVerdict:
    """The same with a failure's mechanism, which takes a few short runs more."""
    verdict, truths = _judged(runner, scenario, seconds)
    if verdict.failure is None:
        return verdict
    run = FailedRun(scenario, runner.vehicle_in(scenario), verdict.failure, up_to(verdict.failure, truths))
    return verdict.model_copy(update={"diagnosis": diagnose(runner, run)})


def explained(runner: Runner, scenario: Scenario, seconds: float | None = None) -> RunVerdict:
    """And with whether it is avoidable, which takes a whole run of `valet`."""
    verdict = diagnosed(runner, scenario, seconds)
    if verdict.failure is None or verdict.diagnosis is None:
        return verdict
    avoidable = verdict.failure.kind == TIMEOUT or _reference_parks(runner, scenario, verdict.failure)
    return verdict.model_copy(
        update={"diagnosis": verdict.diagnosis.model_copy(update={"avoidable": avoidable})}
    )


def _judged(runner: Runner, scenario: Scenario, seconds: float | None) -> tuple[RunVerdict, list[Truth]]:
    failure, result, truths = _suspect(runner, scenario, seconds)
    if failure and failure.kind == TIMEOUT and not _reference_parks(runner, scenario):
        failure = None
    unfair = check_scenario(scenario, runner.vehicle)
    if failure:
        unfair += check_run(scenario, runner.vehicle, truths)
    verdict = RunVerdict(
        outcome=result.outcome,
        reason=result.reason,
        failure=None if unfair else failure,
        nearness=nearness(scenario, runner.vehicle, truths),
        unfair=tuple(f"{breach.clause}: {breach}" for breach in unfair),
        uncued=result.uncued,
        driven_by_valet=result.driven_by_valet,
    )
    return verdict, truths


def probe(runner: Runner, scenario: Scenario, seconds: float | None = None) -> RunVerdict:
    """What `judge` would say if the scenario is fair and `valet` parks in it, for less."""
    failure, result, _ = _suspect(runner, scenario, seconds)
    return RunVerdict(outcome=result.outcome, reason=result.reason, failure=failure)


def _suspect(
    runner: Runner, scenario: Scenario, seconds: float | None
) -> tuple[Failure | None, Result, list[Truth]]:
    cut, truths = {"time_limit": min(seconds, scenario.seconds_allowed)} if seconds else {}, list[Truth]()
    result = runner.run(scenario.model_copy(update=cut), truths=truths)
    failure = _contact(scenario, result) or (None if seconds else breach_in(scenario, result, truths))
    if result.outcome == "timeout" and seconds is None and not failure:
        place, t = truths[-1].pose[:2], result.sim_seconds
        failure = Failure(kind=TIMEOUT, manoeuvre="stands", other=None, place=place, t=t)
    return failure, result, truths


def breach_in(scenario: Scenario, result: Result, truths: Sequence[Truth]) -> Failure | None:
    """The first broken expectation. Of a run that is out of time, which is judged apart, only a moment's."""
    checks = [c for c in result.broken if c.key != "staged" and (c.other or result.outcome != "timeout")]
    if not checks:
        return None
    t, check = min(
        ((result.sim_seconds if c.t is None else c.t, c) for c in checks), key=lambda each: each[0]
    )
    other = next((actor.id for actor in scenario.actors if actor.id == check.other), None)
    place = min(truths, key=lambda truth: abs(truth.t - t)).pose.ahead(result.vehicle.centre_offset)[:2]
    return Failure(kind=EXPECTATION, manoeuvre=check.key, other=other, place=place, t=t)


def up_to(failure: Failure, truths: Sequence[Truth]) -> list[Truth]:
    """A run goes on after it has broken an expectation."""
    return [truth for truth in truths if failure.kind != EXPECTATION or truth.t <= failure.t + 1e-3]


def _reference_parks(runner: Runner, scenario: Scenario, failure: Failure | None = None) -> bool:
    """With the map and the ideal scanner, whatever the driver under test has, and without that failure."""
    if (reference := runner.with_ideal(REFERENCE)).fingerprint() == runner.fingerprint():
        return False
    result = reference.run(scenario)
    return result.done and not (failure and any(check.key == failure.manoeuvre for check in result.broken))


def manoeuvre_of(actor: Actor) -> str:
    return actor.manoeuvre or "moves"


def _contact(scenario: Scenario, result: Result) -> Failure | None:
    hit = next((contact for contact in result.contact_details if contact.at_fault), None)
    if hit is None:
        return None
    actor = next((actor for actor in scenario.actors if actor.id == hit.other), None)
    moves = any(each.id == hit.other for each in scenario.moving_objects)
    manoeuvre = manoeuvre_of(actor) if actor else "moves" if moves else "stands"
    return Failure(kind=hit.kind, manoeuvre=manoeuvre, other=hit.other, place=hit.point, t=hit.t)
