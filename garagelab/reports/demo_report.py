"""The demo's page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from garagelab.agents.verify.design.verdict import Verdict
from garagelab.envs.designer.verdict import Failure
from garagelab.reports.failures.encounter import MOVING, Encounter
from garagelab.reports.failures.exhibits import Exhibit, failure_map
from garagelab.reports.failures.moment import Picture, take_picture, telling_step
from garagelab.reports.page import render
from garagelab.reports.pictures import data_url
from garagelab.reports.run_report import player_context
from garagelab.runs.result import Recording, Result
from garagelab.runs.search import Summary
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import Truth

_COVER_WIDTH = 640  # pixels
_SLOWER, _WIDER = 0.2, 0.3  # m/s and m, from which a difference between the agents is given as a reason
_PLAN_WIDTH = 1800  # pixels, at the most


class Drive(NamedTuple):
    scenario: Scenario  # as the sensors had it
    result: Result
    truths: Sequence[Truth]

    @classmethod
    def of(cls, recording: Recording) -> "Drive":
        return cls(recording.scenario, recording.result, [moment.truth for moment in recording.moments])


class _Warning(NamedTuple):
    """The moment from which the actor was both in view and on its way."""

    speed: float  # m/s, of the car
    gap: float  # m from the car to the actor
    berth: float  # m from the line of the car's side to where the actor waited


class _Meeting(NamedTuple):
    """One run's meeting with the hazard."""

    seen: Encounter  # up to the contact, or the nearest approach
    step: int  # that shows it best
    warned: _Warning | None  # if the hazard is an actor, and it moved
    gap: float | None  # m, the least to that actor


@dataclass(frozen=True)
class Story:
    garage: Mapping[str, Any]  # as `build` describes it
    search: Summary
    exhibits: Sequence[Exhibit]
    chosen: Exhibit  # whose first scenario all three runs are of
    passed_over: Mapping[str, str]  # other failures that the verified agent was tried in, and how it went
    verdict: Verdict
    lemmas: Mapping[str, bool]
    failed: Recording
    uncovered: Drive  # by the agent that failed, with the cover transparent
    handled: Recording

    @property
    def verified(self) -> bool:
        return self.verdict.ok and all(self.lemmas.values())

    @cached_property
    def meetings(self) -> list[_Meeting]:
        """Of `failed`, `uncovered` and `handled`."""
        drives = Drive.of(self.failed), self.uncovered, Drive.of(self.handled)
        return [_meeting(drive, self.chosen.failure) for drive in drives]

    @property
    def why(self) -> str:
        """What the second agent did otherwise, as measured. Empty unless both met the hazard."""
        first, _, second = (meeting.warned for meeting in self.meetings)
        if not (first and second) or self.handled.result.contacts:
            return ""
        naive, careful = self.failed.agent, self.handled.agent
        slower, wider = first.speed - second.speed >= _SLOWER, second.berth - first.berth >= _WIDER
        pace = f"{careful} goes at {second.speed:.1f} m/s and {naive} at {first.speed:.1f} m/s"
        line = f"{careful} passes {second.berth:.1f} m from the hiding place and {naive} {first.berth:.1f} m"
        if slower and wider:
            return f"Speed and distance both help: {pace}, and {line}."
        if slower:
            return f"Speed makes the difference: {pace}, while {line}."
        if wider:
            return f"Distance makes the difference, not speed: {pace}, but {line}."
        return f"Neither speed nor distance explains the difference: {pace}, and {line}."


def demo_report(story: Story, plan: Path) -> str:
    """`plan` is the picture that `build` drew."""
    with Image.open(plan) as picture:
        picture.thumbnail((_PLAN_WIDTH, _PLAN_WIDTH))
        plan_url = data_url(np.asarray(picture.convert("RGB")))
    return render(
        "demo.html",
        story=story,
        plan=plan_url,
        map=failure_map(story.exhibits),
        pictures=[_picture(meeting) for meeting in story.meetings],
        players=[player_context(recording) for recording in (story.failed, story.handled)],
    )


def _meeting(drive: Drive, failure: Failure) -> _Meeting:
    scenario, vehicle, truths = drive.scenario, drive.result.vehicle, drive.truths
    whole = Encounter(scenario, vehicle, truths, failure.model_copy(update={"t": truths[-1].t}))
    index, gap, warned = whole.culprit, None, None
    # Where the run has no contact, its nearest approach stands in for one.
    if index is not None and len(moving := np.flatnonzero(whole.speeds(index) > MOVING)):
        gap = min(whole.gap(index, step) for step in range(len(truths)))
        # Somebody who pauses in the lane sets off twice, and the first time is the surprise.
        first_walk = np.split(moving, np.flatnonzero(np.diff(moving) > 1) + 1)[0]
        nearest = min(first_walk.tolist(), key=lambda step: whole.gap(index, step))
    else:
        nearest = int(np.argmin(np.hypot(*(whole.centres - failure.place).T)))
    seen = Encounter(scenario, vehicle, truths, failure.model_copy(update={"t": truths[nearest].t}))
    if index is not None and gap is not None:
        truth = truths[step := seen.warning(index)]
        berth = abs(float(truth.pose.to_local(seen.place_of(index, 0))[1])) - vehicle.width / 2
        warned = _Warning(abs(truth.speed), seen.gap(index, step), berth)
    return _Meeting(seen, telling_step(seen, most_lead=len(truths)), warned, gap)


def _picture(meeting: _Meeting) -> Picture:
    caption = f"From the car, {meeting.seen.truths[meeting.step].t:.1f} s into the run"
    return replace(take_picture(meeting.seen, meeting.step, _COVER_WIDTH), caption=caption)
