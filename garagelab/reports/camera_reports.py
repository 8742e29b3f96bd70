"""What the cameras reported: a few of their own pictures, with the boxes that the driver was given."""

from collections.abc import Sequence
from dataclasses import dataclass

from garagelab.agents.seeing import BY_BOTH, BY_CAMERA, SeeingThoughts
from garagelab.reports.key_moments import KeyMoment
from garagelab.reports.pictures import data_url
from garagelab.reports.stops import Stop
from garagelab.runs.result import Moment
from garagelab.world.sensors.frames import Detection

_MOST = 3
_BEFORE = 12  # steps before a moment in which a picture can have caused it
_APART = 20  # steps between two pictures
_PERSON_WORTH = 20  # times a vehicle's box of the same height, since parked cars are in every picture


@dataclass(frozen=True, slots=True)
class CameraReport:
    step: int
    title: str
    camera: str
    url: str  # holds the picture itself
    detail: str


def camera_reports(
    moments: Sequence[Moment], story: Sequence[KeyMoment], stops: Sequence[Stop]
) -> list[CameraReport]:
    """In order of time: the most telling pictures from just before stops and key moments."""
    occasions = [(stop.braked, f"Before it stopped: {stop.reason}") for stop in stops if stop.held]
    occasions += [(moment.step, moment.title) for moment in story]
    spans = [(range(max(step - _BEFORE, 0), step + 1), title) for step, title in occasions]
    spans.append((range(len(moments)), "Under way"))
    best = [(look, title) for steps, title in spans if (look := _best_look(moments, steps))]
    chosen: dict[int, tuple[str, str]] = {}
    for (_, step, camera), title in sorted(best, key=lambda each: _rank(moments, *each[0][1:])):
        if len(chosen) < _MOST and all(abs(step - other) >= _APART for other in chosen):
            chosen[step] = camera, title
    return [_report(moments[step], step, *chosen[step]) for step in sorted(chosen)]


def _best_look(moments: Sequence[Moment], steps: range) -> tuple[float, int, str] | None:
    looks = ((step, *look) for step in steps for look in moments[step].frame.detections.items())
    shown = (look for look in looks if look[1] in moments[look[0]].frame.pictures)
    return max(
        ((max(map(_worth, found), default=0.0), step, name) for step, name, found in shown), default=None
    )


def _worth(found: Detection) -> float:
    return (found.box[3] - found.box[1]) * found.confidence * (_PERSON_WORTH if found.kind == "person" else 1)


def _rank(moments: Sequence[Moment], step: int, camera: str) -> bool:
    """Pictures with a person come first."""
    return not any(found.kind == "person" for found in moments[step].frame.detections[camera])


def _report(moment: Moment, step: int, camera: str, title: str) -> CameraReport:
    from garagelab.reports.boxes import draw_boxes

    found = moment.frame.detections[camera]
    url = data_url(draw_boxes(moment.frame.pictures[camera].colour, found), quality=80)
    people = sum(each.kind == "person" for each in found)
    detail = f"People: {people}. Vehicles: {len(found) - people}."
    if isinstance(moment.thoughts, SeeingThoughts):
        alone, both = (int((moment.thoughts.sources == source).sum()) for source in (BY_CAMERA, BY_BOTH))
        detail += f" Moving tracks: {alone} from the cameras alone, {both} shared with the LiDAR."
    return CameraReport(step, title, camera, url, detail)
