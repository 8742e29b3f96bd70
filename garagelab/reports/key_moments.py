"""The few steps of a run that tell its story."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from garagelab.platform.referee import bay_name
from garagelab.reports.nearby import nearest
from garagelab.reports.page import VERDICTS
from garagelab.reports.stops import AT_REST, find_stops
from garagelab.reports.timeline import thought_spans
from garagelab.runs.result import Moment, Recording, Result

_MOST = 6
_TOO_CLOSE = 2.0  # m within which an actor would fill a picture from the car
_APART = 20  # steps between an encounter and any other key moment, at the least


@dataclass(frozen=True, slots=True)
class KeyMoment:
    step: int
    title: str
    detail: str
    subject: tuple[float, float] | None = None  # what to look at, apart from the car
    on_board: bool = False  # best seen from the car


def verdict_of(result: Result) -> str:
    """On a car, a fault need not be the driver's, and nobody confirms a success."""
    if result.car and result.outcome in ("fault", "parked", "left"):
        return {"fault": "Fault", "parked": "Believes it parked", "left": "Believes it left"}[result.outcome]
    return VERDICTS[result.ending]


def key_moments(recording: Recording) -> list[KeyMoment]:
    """In order of time, each at a step of its own. The last is the end."""
    result, last = recording.result, len(recording.moments) - 1
    bays = len(recording.scenario.garage.bays)
    contact = result.contact_details[0].point if result.contact_details else None
    leaving = result.task == "leave"
    task = "From its bay to the exit." if leaving else f"Free bays: {result.free_bays} of {bays}."
    task = "To look for a free bay." if result.car and not leaving else task
    candidates = [
        KeyMoment(last, verdict_of(result) + _with_what(recording), result.reason, contact),
        KeyMoment(0, "Setting off", task, on_board=not leaving),
        *(_leaving(recording) if leaving else _parking(recording)),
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


def _with_what(recording: Recording) -> str:
    """Words to follow "Collision", if it was with a beam or an object."""
    if recording.result.outcome == "collision":
        kinds = {each.id: each.kind.replace("_", " ") for each in recording.scenario.all_objects}
        for contact in recording.result.contact_details[:1]:
            if contact.kind in ("beam", "object"):
                return f" with a {kinds[contact.other] if contact.kind == 'object' else 'beam'}"
    return ""


def _under_way(recording: Recording, steps: range) -> KeyMoment:
    """One of these steps, to fill a long gap in the story: the middle one of those in motion, if any."""
    choices = [step for step in steps if abs(recording.moments[step].truth.speed) > AT_REST] or steps
    step = choices[len(choices) // 2]
    speed, thoughts = abs(recording.moments[step].truth.speed), recording.moments[step].thoughts
    title, pace = ("Under way", f"At {speed:.1f} m/s") if speed > AT_REST else ("Standing", "At rest")
    doing = f", doing “{'”, “'.join(thoughts.doing)}”" if thoughts and thoughts.doing else ""
    why = _why(recording.moments[step])
    return KeyMoment(step, title, f"{pace}.{why}" if why else f"{pace}{doing}.")


def _why(moment: Moment) -> str:
    """A sentence to follow a caption, if something holds the car back."""
    return f" {moment.thoughts.held_by}." if moment.thoughts and moment.thoughts.held_by else ""


def _parking(recording: Recording) -> list[KeyMoment]:
    """The last choice of a bay, and the car on its way into the bay that it parked in."""
    moments, found = recording.moments, []
    bays = {bay.id: bay.frame()[0] for bay in recording.scenario.garage.bays}
    choices = thought_spans(moments, lambda t: (t.chosen_bay,) if t.chosen_bay in bays else ())
    if choices:
        step, bay = max((stretches[-1][0], bay) for bay, stretches in choices.items())
        found.append(
            KeyMoment(
                step, "Choosing a bay", f"The agent picks {bay_name(bay)}.", bays[bay][:2], on_board=True
            )
        )
    if recording.result.bay in bays:
        places = np.array([moment.truth.pose[:2] for moment in moments])
        outside = np.flatnonzero(np.hypot(*(places - places[-1]).T) > 0.9 * recording.result.vehicle.length)
        if len(outside):
            step, bay = int(outside[-1]), recording.result.bay
            way = "Reversing" if moments[step].truth.speed < 0 else "Driving forwards"
            found.append(KeyMoment(step, "The manoeuvre", f"{way} into {bay_name(bay)}.", bays[bay][:2]))
    return found


def _leaving(recording: Recording) -> list[KeyMoment]:
    """The car half-way out of its bay."""
    for step, moment in enumerate(recording.moments):
        if (
            math.dist(moment.truth.pose[:2], recording.scenario.start[:2])
            > recording.result.vehicle.length / 2
        ):
            way = "Reversing" if moment.truth.speed < 0 else "Driving"
            detail = f"{way} out at {abs(moment.truth.speed):.1f} m/s.{_why(moment)}"
            return [KeyMoment(step, "Leaving the bay", detail)]
    return []


def _stops(recording: Recording) -> list[KeyMoment]:
    """Where the car was held up or stood near something: the longest by each kind of thing come first."""
    firsts: dict[str, KeyMoment] = {}
    others = []
    for stop in sorted(find_stops(recording), key=lambda stop: -stop.seconds):
        if stop.after == len(recording.moments) or stop.first == 0:
            continue
        detail = f"{stop.reason}. Stands for {stop.seconds:.1f} s"
        if near := stop.near:
            title, detail = f"Stopped near {near.noun}", f"{detail}, {near.gap:.1f} m from {near.name}."
            moment = KeyMoment(stop.first, title, detail, near.place, on_board=near.gap > _TOO_CLOSE)
            if firsts.setdefault(near.kind, moment) is not moment:
                others.append(moment)
        elif stop.held:
            others.append(KeyMoment(stop.first, "Stopped", f"{detail}.", on_board=True))
    return [*firsts.values(), *others]


def _passes(recording: Recording) -> list[KeyMoment]:
    """Where the moving car came closest to each actor and loose object, the closest first."""
    closest: dict[str, tuple[float, KeyMoment]] = {}
    for step in range(0, len(recording.moments), 5):
        speed = abs(recording.moments[step].truth.speed)
        near = nearest(recording, step) if speed > AT_REST else None
        if near and (near.name not in closest or near.gap < closest[near.name][0]):
            detail = f"At {speed:.1f} m/s, {near.gap:.1f} m from {near.name}."
            closest[near.name] = near.gap, KeyMoment(step, f"Passing {near.noun}", detail, near.place)
    return [moment for _, moment in sorted(closest.values(), key=lambda pair: pair[0])]
