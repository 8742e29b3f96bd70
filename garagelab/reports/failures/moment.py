"""The moment that shows best what went wrong: a picture of it, and a clip of the seconds round it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from garagelab.envs.designer.verdict import EXPECTATION, TIMEOUT
from garagelab.platform.embedded.camera import Camera, Renderer
from garagelab.reports.failures.cause import STUCK_FOR
from garagelab.reports.failures.encounter import Encounter
from garagelab.reports.nearby import cropped
from garagelab.reports.pictures import data_url, with_gaits
from garagelab.reports.replay import motion_data, pack
from garagelab.world.geometry import Floats, Point, Polygon

_LENS = Camera(
    width=560, height=315, field_of_view=math.radians(80), exposure="auto", antialiasing=2, noise=False
)
_QUALITY = 72  # of WebP, out of 100: a page may hold 200 pictures
_DRAWN_WITHIN = 50.0  # m
_MOSTLY = 0.5  # of an actor's outline in view
_LEAST_LEAD, _MOST_LEAD = 3, 20  # steps before the contact
_FIXED_LEAD = 8  # steps before a contact with something fixed
_AIM = 0.8  # m above the floor

_BEFORE, _AFTER = 40, 100  # steps round the telling one, at the most
_ASPECT = 16 / 9
_MARGIN = 4.5  # m round the car's way
_LEAST_HEIGHT = 14.0  # m


@dataclass(frozen=True, slots=True)
class Picture:
    url: str  # holds the picture itself
    caption: str
    box: tuple[float, float, float, float] | None  # round what was hit: left, top, width and height in %


def telling_step(seen: Encounter, most_lead: int = _MOST_LEAD) -> int:
    """When the actor is first well in view; else just before the contact, or once the car is stuck."""
    if seen.failure.kind == TIMEOUT:
        since = seen.stuck_since()
        return min(since + 50, seen.last) if seen.failure.t - seen.truths[since].t >= STUCK_FOR else seen.last
    if seen.culprit is None:
        return max(seen.last - _FIXED_LEAD, 0)
    first = max(seen.warning(seen.culprit), seen.last - most_lead)
    latest = max(seen.last - _LEAST_LEAD, first)
    shown = (n for n in range(first, latest) if seen.sighting(seen.culprit, n).share >= _MOSTLY)
    return next(shown, latest)


def take_picture(seen: Encounter, step: int, width: int = _LENS.width) -> Picture:
    """From the car's roof, turned towards what it is about to hit."""
    truth, failure = with_gaits(seen.truths[: step + 1])[-1], seen.failure
    scenario = cropped(seen.scenario, shapely.Point(truth.pose[:2]).buffer(_DRAWN_WITHIN))
    camera = _aimed(seen, step).model_copy(update={"width": width, "height": width * 9 // 16})
    capture = Renderer(scenario, seen.vehicle).capture(camera, truth, show_car=True)
    if failure.kind in (TIMEOUT, EXPECTATION):
        caption = f"From the car, {truth.t:.0f} s into the run"
    else:
        caption = f"From the car, {failure.t - truth.t:.1f} s before the contact"
    box = None
    if seen.culprit is not None:
        rows, columns = np.nonzero(capture.instances == len(scenario.parked) + seen.culprit)
        if len(rows):
            low = np.array([columns.min(), rows.min()])
            size = np.array([columns.max(), rows.max()]) + 1 - low
            box = tuple(
                (100 * np.array([low, size]) / (camera.width, camera.height)).ravel().round(1).tolist()
            )
    return Picture(data_url(capture.colour, _QUALITY), caption, box)


def _aimed(seen: Encounter, step: int) -> Camera:
    pose = seen.truths[step].pose.ahead(_LENS.x)
    x, y = pose.to_local(_subject(seen, step)).tolist()
    yaw = math.atan2(y, x)
    # Part of the way back to straight ahead, so that the picture also shows where the car is going.
    yaw -= min(max(yaw / 2, -0.2), 0.2) if x > 0 else 0.0
    drop = _LENS.height_on(seen.vehicle) - _AIM
    return _LENS.model_copy(update={"yaw": yaw, "pitch": -math.atan2(drop, max(math.hypot(x, y), 2.5)) / 1.5})


def _subject(seen: Encounter, step: int) -> Point:
    if seen.failure.kind == TIMEOUT or (seen.failure.kind == EXPECTATION and seen.culprit is None):
        return seen.truths[step].pose.ahead(10.0)[:2]
    if seen.culprit is None:
        return seen.failure.place
    return seen.place_of(seen.culprit, step)


def steps_round(seen: Encounter, step: int) -> range:
    return range(max(step - _BEFORE, 0), min(step + _AFTER + 1, len(seen.truths)))


def view_of(places: Floats) -> shapely.Polygon:
    """The part of the floor that a clip shows, for these places (n, 2) to be well inside it."""
    low, high = places.min(axis=0) - _MARGIN, places.max(axis=0) + _MARGIN
    height = max((high - low)[0] / _ASPECT, (high - low)[1], _LEAST_HEIGHT)
    middle, half = (low + high) / 2, np.array([_ASPECT, 1]) * height / 2
    (west, south), (east, north) = middle - half, middle + half
    return shapely.box(float(west), float(south), float(east), float(north))


def clip_data(seen: Encounter, step: int) -> dict[str, object]:
    """Of the failure. It opens at `step`."""
    steps, failure = steps_round(seen, step), seen.failure
    point = np.subtract(failure.place, seen.scenario.garage.bounds()[:2]).round(2).tolist()
    contacts = (
        []
        if failure.kind in (TIMEOUT, EXPECTATION)
        else [{"t": failure.t, "point": point, "other": failure.other}]
    )
    return clip_of(seen, steps, step, view_of(seen.places(step, steps))) | {"contacts": contacts}


def clip_of(
    seen: Encounter, steps: range, opens: int, view: shapely.Polygon, outlines: Sequence[Polygon] = ()
) -> dict[str, object]:
    """`outlines` are drawn dashed."""
    scenario, bounds = cropped(seen.scenario, view), seen.scenario.garage.bounds()
    shares = [[seen.sighting(index, n).share for n in steps] for index in range(len(scenario.actors))]
    origin, (_, south, _, north) = np.array(bounds[:2]), view.bounds
    return motion_data(scenario, seen.vehicle, [seen.truths[n] for n in steps], bounds) | {
        "inView": pack((np.reshape(shares, (-1, len(steps))) > 0).astype(np.float64), 1),
        "contacts": [],
        "outlines": [(each - origin).round(2).tolist() for each in outlines],
        "view": {
            "centre": (view.centroid.coords[0] - origin).round(2).tolist(),
            "height": round(north - south, 2),
        },
        "opensAt": opens - steps[0],
    }
