"""The few steps of a run that tell its story."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from garagelab.workflows.reports.page import VERDICTS
from garagelab.workflows.reports.timeline import spans, thought_spans
from garagelab.workflows.run import Recording
from garagelab.world.actor import Actor
from garagelab.world.geometry import Pose, rectangle

_MOST = 6
_AT_REST = 0.05  # m/s
_NEAR = 5.0  # m from the car's footprint, for an actor to be part of the story
_APART = 20  # steps between an encounter and any other key moment, at the least


@dataclass(frozen=True, slots=True)
class KeyMoment:
    step: int
    title: str
    detail: str
    subject: tuple[float, float] | None = None  # what to look at, apart from the car
    on_board: bool = False  # best seen from the car


def key_moments(recording: Recording) -> list[KeyMoment]:
    """In order of time, each at a step of its own. The last is the end."""
    result, last = recording.result, len(recording.moments) - 1
    bays = len(recording.scenario.garage.bays)
    contact = result.contact_details[0].point if result.contact_details else None
    candidates = [
        KeyMoment(last, VERDICTS[result.outcome], result.reason, contact),
        KeyMoment(0, "Setting off", f"Free bays: {result.free_bays} of {bays}.", on_board=True),
        *_parking(recording),
    ]
    chosen = {moment.step: moment for moment in reversed(candidates)}
    apart = max(_APART, last // 30)
    for encounter in _stops(recording) + _passes(recording):
        if len(chosen) < _MOST and all(abs(encounter.step - step) >= apart for step in chosen):
            chosen[encounter.step] = encounter
    while len(chosen) < _MOST:
        gap, after = max(((b - a, b) for a, b in pairwise(sorted(chosen))), default=(0, 0))
        if gap < 2 * _APART:
            break
        filler = _under_way(recording, range(after - 3 * gap // 4, after - gap // 4))
        chosen[filler.step] = filler
    return [chosen[step] for step in sorted(chosen)]


def _under_way(recording: Recording, steps: range) -> KeyMoment:
    """One of these steps, to fill a long gap in the story: the middle one of those in motion, if any."""
    choices = [step for step in steps if abs(recording.moments[step].truth.speed) > _AT_REST] or steps
    step = choices[len(choices) // 2]
    speed, thoughts = abs(recording.moments[step].truth.speed), recording.moments[step].thoughts
    title, pace = ("Under way", f"At {speed:.1f} m/s") if speed > _AT_REST else ("Standing", "At rest")
    doing = f", doing “{'”, “'.join(thoughts.doing)}”" if thoughts and thoughts.doing else ""
    return KeyMoment(step, title, f"{pace}{doing}.")


def _parking(recording: Recording) -> list[KeyMoment]:
    """The last choice of a bay, and the car on its way into the bay that it parked in."""
    moments, found = recording.moments, []
    bays = {bay.id: bay.frame()[0] for bay in recording.scenario.garage.bays}
    choices = thought_spans(moments, lambda t: (t.chosen_bay,) if t.chosen_bay in bays else ())
    if choices:
        step, bay = max((stretches[-1][0], bay) for bay, stretches in choices.items())
        found.append(
            KeyMoment(step, "Choosing a bay", f"The agent picks bay {bay}.", bays[bay][:2], on_board=True)
        )
    if recording.result.bay in bays:
        places = np.array([moment.truth.pose[:2] for moment in moments])
        outside = np.flatnonzero(np.hypot(*(places - places[-1]).T) > 0.9 * recording.result.vehicle.length)
        if len(outside):
            step, bay = int(outside[-1]), recording.result.bay
            way = "Reversing" if moments[step].truth.speed < 0 else "Driving forwards"
            found.append(KeyMoment(step, "The manoeuvre", f"{way} into bay {bay}.", bays[bay][:2]))
    return found


def _stops(recording: Recording) -> list[KeyMoment]:
    """Where the car came to rest with an actor near, the longest stop first."""
    resting = spans(("rest",) if abs(m.truth.speed) < _AT_REST else () for m in recording.moments)
    found = []
    for first, after in sorted(resting.get("rest", []), key=lambda span: span[0] - span[1]):
        seconds = recording.moments[after - 1].truth.t - recording.moments[first].truth.t
        if first > 0 and seconds > 0 and (near := _nearest(recording, first)):
            gap, actor, place = near
            detail = f"Stands for {seconds:.1f} s, {gap:.1f} m from {actor.id}."
            found.append(KeyMoment(first, f"Stopped near {_noun(actor)}", detail, place, on_board=True))
    return found


def _passes(recording: Recording) -> list[KeyMoment]:
    """Where the moving car came closest to each actor, the closest first."""
    closest: dict[str, tuple[float, KeyMoment]] = {}
    for step in range(0, len(recording.moments), 5):
        speed = abs(recording.moments[step].truth.speed)
        if speed > _AT_REST and (near := _nearest(recording, step)):
            gap, actor, place = near
            if actor.id not in closest or gap < closest[actor.id][0]:
                detail = f"At {speed:.1f} m/s, {gap:.1f} m from {actor.id}."
                closest[actor.id] = (
                    gap,
                    KeyMoment(step, f"Passing {_noun(actor)}", detail, place),
                )
    return [moment for _, moment in sorted(closest.values(), key=lambda pair: pair[0])]


def _nearest(recording: Recording, step: int) -> tuple[float, Actor, tuple[float, float]] | None:
    """The gap to the nearest actor, that actor and its place, if it is near."""
    truth, vehicle = recording.moments[step].truth, recording.result.vehicle
    near = []
    for actor, (x, y, heading) in zip(recording.scenario.actors, truth.actors.tolist(), strict=True):
        length, width, _ = actor.dimensions
        if np.hypot(x - truth.pose.x, y - truth.pose.y) < _NEAR + vehicle.length + length + width:
            car = shapely.Polygon(vehicle.footprint(truth.pose))
            if actor.kind == "pedestrian":
                gap = max(car.distance(shapely.Point(x, y)) - length / 2, 0.0)
            else:
                gap = car.distance(shapely.Polygon(rectangle(Pose(x, y, heading), length, width)))
            near.append((gap, actor, (x, y)))
    return min((found for found in near if found[0] < _NEAR), key=lambda found: found[0], default=None)


def _noun(actor: Actor) -> str:
    return "a person" if actor.kind == "pedestrian" else "a vehicle"
