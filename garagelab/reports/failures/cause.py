"""How a run failed, in one sentence."""

import numpy as np

from garagelab.envs.designer.verdict import TIMEOUT
from garagelab.reports.failures.encounter import MOVING, Encounter, noun_of
from garagelab.world.files.wording import counted

STUCK_FOR = 20.0  # s
_AMPLE = 3.0  # s in view and on its way, from which nobody is a surprise
_NEAR = 3.0  # m from a stuck car, for an actor to be named
_DID = {"steps out": "stepped out", "pulls out": "pulled out", "rounds a corner": "rounded a corner"}


def cause(seen: Encounter) -> str:
    if seen.failure.kind == TIMEOUT:
        return _timeout(seen)
    return _fixed(seen) if seen.culprit is None else _actor(seen, seen.culprit)


def _actor(seen: Encounter, index: int) -> str:
    shown, set_off, step = seen.in_view_since(index), seen.moving_since(index), seen.warning(index)
    who, seconds = "A" + _noun(seen, index)[1:], seen.failure.t - seen.truths[step].t
    gap = f"{seen.gap(index, step):.1f} m"
    when = f"{gap} from the car, {seconds:.1f} s before the contact"
    cover = seen.sighting(index, shown - 1).cover if shown else None
    behind = f" from behind {cover}" if cover else ""
    if set_off is None:
        did = "stood still"
    else:
        verb = _DID.get(seen.failure.manoeuvre, "came")
        speed = seen.speeds(index)[max(step - 1, set_off) : seen.last + 1].max()
        hidden = shown >= set_off and seconds < _AMPLE
        did = f"{verb}{behind if hidden else ''} at {speed:.1f} m/s"
    if shown > seen.last:
        return f"{who} {did} and was still hidden at the contact; the car hit {_blow(seen)}."
    if seconds >= _AMPLE:
        view = f"in plain view for {seconds:.1f} s and from {gap} away"
        return f"{who} {did}, {view}, yet the car hit {_blow(seen)}."
    if set_off is not None and set_off > shown:
        watched = seen.truths[set_off].t - seen.truths[shown].t
        return f"{who}, in view for {watched:.1f} s, {did}, setting off {when}; {_chance(seen, step)}."
    return f"{who} {did} and came into view {when}; {_chance(seen, step)}."


def _chance(seen: Encounter, step: int) -> str:
    """What the car could have done from a step on, and what it did."""
    speed, vehicle = abs(seen.truths[step].speed), seen.vehicle
    if speed <= MOVING:
        return f"the car, then at rest, set off and hit {_blow(seen)}"
    needed = speed * vehicle.delay + speed**2 / (2 * vehicle.max_braking)
    had = seen.driven(step)
    room = f"{'but had only' if round(had, 1) < round(needed, 1) else 'and had'} {had:.1f} m"
    joint = "yet" if round(had, 1) > round(needed, 1) else "and"
    return f"at {speed:.1f} m/s the car needed {needed:.1f} m to stop {room}, {joint} hit {_blow(seen)}"


def _blow(seen: Encounter, part: str = "") -> str:
    truth = seen.truths[seen.last]
    speed = float(np.interp(seen.failure.t, *np.transpose([(t.t, abs(t.speed)) for t in seen.truths])))
    return f"with its {part or _part(seen)} at {speed:.1f} m/s{' in reverse' if truth.speed < 0 else ''}"


def _part(seen: Encounter) -> str:
    """Of the car, at the contact."""
    truth, vehicle = seen.truths[seen.last], seen.vehicle
    pose = truth.pose.ahead(vehicle.centre_offset + truth.speed * (seen.failure.t - truth.t))
    x, y = pose.to_local(seen.failure.place).tolist()
    end, side = "front" if x > 0 else "rear", "left" if y > 0 else "right"
    at_end, at_side = abs(x) > vehicle.length / 2 - 0.3, abs(y) > vehicle.width / 2 - 0.3
    if at_end:
        return f"{end} {side} corner" if at_side else end
    return f"{side} side"


def _fixed(seen: Encounter) -> str:
    failure, truth = seen.failure, seen.truths[seen.last]
    what = f"the {failure.other}" if failure.kind == "parked_car" else f"a {failure.kind}"
    what = next((f"a {each.noun}" for each in seen.scenario.all_objects if each.id == failure.other), what)
    blow = _blow(seen, "roof") if failure.kind == "beam" else _blow(seen)
    lock = abs(truth.steer) / seen.vehicle.max_steer
    steering = "going straight" if lock < 0.2 else f"steering {'left' if truth.steer > 0 else 'right'}"
    return f"The car, {steering}{' at full lock' * (lock > 0.9)}, hit {what} {blow}{_beside(seen)}."


def _timeout(seen: Encounter) -> str:
    seconds, since = seen.failure.t, seen.stuck_since()
    stuck = seconds - seen.truths[since].t
    task = "parked" if seen.scenario.task == "park" else "left"
    start = f"The car had not {task} after {seconds:.0f} s, though valet manages it"
    if since == 0:
        return f"{start}: it never got more than a few metres from its start{_beside(seen)}."
    if stuck >= STUCK_FOR:
        metres = seen.driven(0) - seen.driven(since)
        return f"{start}: it drove {metres:.0f} m and then got no further for {stuck:.0f} s{_beside(seen)}."
    speeds = np.array([truth.speed for truth in seen.truths])
    changes = int(np.count_nonzero(np.diff(np.sign(speeds[np.abs(speeds) > 0.02]))))
    gears = counted(changes, "gear change")
    return f"{start}: it was still on the move, after {seen.driven(0):.0f} m and {gears}."


def _beside(seen: Encounter) -> str:
    """A clause for the nearest actor at the end, if one is near."""
    gaps = [(seen.gap(index, seen.last), index) for index in range(len(seen.scenario.actors))]
    gap, index = min(gaps, default=(_NEAR, 0))
    return f", with {_noun(seen, index)} {gap:.1f} m away" if gap < _NEAR else ""


def _noun(seen: Encounter, index: int) -> str:
    return noun_of(seen.scenario.actors[index])
