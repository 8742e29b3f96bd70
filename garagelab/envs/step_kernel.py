"""The phases of a step, each over a batch: the simulator's and the referee's own kernels, and the score."""

import math

from garagelab.envs.records import (
    COLLISION,
    NEXT_STEP,
    PARKED,
    RUNNING,
    SAME_STEP,
    TIMEOUT,
    BatchConstants,
    Play,
)
from garagelab.envs.sense_kernel import closeness, observe
from garagelab.envs.start_kernel import begin
from garagelab.platform.contact_kernel import find_bay, judge
from garagelab.platform.embedded.car_kernel import drive_car
from garagelab.platform.embedded.chance import uniform
from garagelab.platform.embedded.world_kernel import ScenarioPool, WorldState, scan_worlds
from garagelab.platform.records import Record, Records
from garagelab.platform.shapes import norm
from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel, subroutine
from garagelab.world.policy.interface import TOP_SPEED
from garagelab.world.sensors.frames import PERIOD

_MOVING = 0.02  # m/s
_LIMIT_LASTS = 3.0  # s on average, under a governor
_LOWEST_LIMIT, _HIGHEST_LIMIT = 0.08, 1.5  # m/s
_HASTY_WITHIN = 5.0  # m


@subroutine
def governed_speed(episode: Record, speed: float) -> float:
    if episode.governed and uniform(episode) < PERIOD / _LIMIT_LASTS:
        episode.speed_limit = _LOWEST_LIMIT * (_HIGHEST_LIMIT / _LOWEST_LIMIT) ** uniform(episode)
    return math.copysign(min(abs(speed), episode.speed_limit), speed)


@kernel
def governed_demand(episodes: Records, speed: float) -> float:
    """For a car on another backend."""
    return governed_speed(episodes[0], speed)


@kernel
def drive(cars: Records, episodes: Records, demands: Floats) -> None:
    for world in range(len(cars)):
        if episodes[world].outcome == RUNNING:
            drive_car(cars[world], governed_speed(episodes[world], demands[world, 0]), demands[world, 1])


@kernel
def referee(stage: ScenarioPool, state: WorldState, course: BatchConstants, play: Play) -> None:
    """After each period."""
    rules, scenery, scenes, bays, sides = (
        course.rules[0],
        stage.scenery,
        stage.scenes,
        course.bays,
        course.sides,
    )
    for world in range(len(state.cars)):
        episode, car, watch = play.episodes[world], state.cars[world], play.watches[world]
        if episode.outcome != RUNNING:
            continue
        movers, touches = play.movers[world, : scenes[car.scene].actor_count], play.touches[world]
        for i in range(len(movers)):
            actor = state.actors[world, i]
            movers[i].x, movers[i].y, movers[i].heading = actor.x, actor.y, actor.heading
        judge(
            watch,
            (car.steps * PERIOD, car.x, car.y, car.heading, car.speed),
            movers,
            scenery,
            car.scene,
            touches,
        )
        if watch.still_for > 0.0:
            find_bay(watch, movers, bays[episode.task : episode.task + 1], sides)
        if rules.haste != 0.0:
            episode.earned += rules.haste * PERIOD * _haste(car, movers)
        _rule(episode, car, watch, touches, course.tasks[episode.task].seconds, rules)


@subroutine
def _haste(car: Record, movers: Records) -> float:
    """The square of the share of full speed, times how near the leading bumper is to an actor before it.

    A contact comes once and late, so it is slow to teach that braking helps. This is paid at every step.
    """
    gear, nearness = math.copysign(1.0, car.speed), 0.0
    cos, sin, bumper = math.cos(car.heading), math.sin(car.heading), car.centre_offset + gear * car.length / 2
    for i in range(len(movers)):
        dx, dy = movers[i].x - car.x - bumper * cos, movers[i].y - car.y - bumper * sin
        size = movers[i].radius + (movers[i].half_length + movers[i].half_width) / 2
        if gear * (cos * dx + sin * dy) > -size:
            nearness = max(nearness, 1.0 - max(norm(dx, dy) - size, 0.0) / _HASTY_WITHIN)
    return float(nearness * (car.speed / TOP_SPEED) ** 2)


@subroutine
def _rule(
    episode: Record, car: Record, watch: Record, touches: Records, seconds: float, rules: Record
) -> None:
    episode.earned += rules.second * PERIOD
    if abs(car.speed) > _MOVING:
        episode.earned += rules.gear_change * (episode.gear * car.speed < 0.0)
        episode.gear = car.speed
    if watch.touched:
        episode.outcome, episode.earned = COLLISION, episode.earned + rules.contact
        for k in range(watch.touches):
            episode.at_fault |= touches[k].at_fault
        episode.earned += rules.at_fault * episode.at_fault
    elif watch.bay >= 0:
        episode.outcome, episode.earned = PARKED, episode.earned + rules.parked
    elif watch.t >= seconds - 1e-6:
        episode.outcome = TIMEOUT


@kernel
def settle(stage: ScenarioPool, state: WorldState, course: BatchConstants, play: Play, scanning: bool) -> int:
    """After the step's last period: sense, pay and restart. Returns how many episodes have ended."""
    if scanning:
        scan_worlds(stage, state, 0, len(state.cars))
    rules, ended = course.rules[0], 0
    for world in range(len(state.cars)):
        episode, car, report = play.episodes[world], state.cars[world], play.reports[world]
        if episode.reported:
            report.reward = 0.0
            if rules.restart == NEXT_STEP:
                begin(stage, state, course, play, world)
                report.outcome, report.at_fault = RUNNING, False
            continue
        episode.asked_speed, episode.asked_steer = play.demands[world, 0], play.demands[world, 1]
        observe(episode, car, state.ranges[world], course, play.features[world], play.goals[world])
        _pay(episode, closeness(episode, course.tasks[episode.task], car, course.routes, rules), report)
        ended += episode.reported
        if episode.reported and rules.restart == SAME_STEP:
            for k in range(play.features.shape[1]):
                play.final_features[world, k] = play.features[world, k]
            for k in range(play.goals.shape[1]):
                play.final_goals[world, k] = play.goals[world, k]
            begin(stage, state, course, play, world)
    return ended


@kernel
def step_alone(
    stage: ScenarioPool, state: WorldState, course: BatchConstants, play: Play, periods: int
) -> int:
    """A whole step in one call, for worlds with no actors."""
    for _ in range(periods):
        drive(state.cars, play.episodes, play.demands)
        referee(stage, state, course, play)
    return settle(stage, state, course, play, len(state.cars) > 0)


@subroutine
def _pay(episode: Record, now: float, report: Record) -> None:
    report.reward = episode.earned + now - episode.closeness
    episode.closeness, episode.earned = now, 0.0
    episode.total, episode.length = episode.total + report.reward, episode.length + 1
    report.total, report.length = episode.total, episode.length
    report.outcome, report.at_fault = episode.outcome, episode.at_fault
    episode.reported = episode.outcome != RUNNING
