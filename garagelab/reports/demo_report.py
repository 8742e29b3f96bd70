"""The demo's page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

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
from garagelab.runs.result import Recording
from garagelab.runs.search import Summary

_COVER_WIDTH = 880  # pixels
_PLAN_WIDTH = 1800  # pixels, at the most


@dataclass(frozen=True, slots=True)
class Story:
    garage: Mapping[str, Any]  # as `build` describes it
    search: Summary
    exhibits: Sequence[Exhibit]
    chosen: Exhibit  # whose first scenario both runs are of
    passed_over: Mapping[int, str]  # other groups that the verified agent was tried in, and how it went
    verdict: Verdict
    lemmas: Mapping[str, bool]
    failed: Recording
    handled: Recording

    @property
    def verified(self) -> bool:
        return self.verdict.ok and all(self.lemmas.values())


@dataclass(frozen=True, slots=True)
class _Take:
    """One agent's meeting with the hazard."""

    step: int
    picture: Picture
    warned: tuple[float, float] | None  # the speed in m/s and the gap in m, when the actor came
    gap: float | None  # m, the least to the actor, if the hazard is one and it moved


def demo_report(story: Story, plan: Path) -> str:
    """`plan` is the picture that `build` drew."""
    with Image.open(plan) as picture:
        picture.thumbnail((_PLAN_WIDTH, _PLAN_WIDTH))
        plan_url = data_url(np.asarray(picture.convert("RGB")))
    hits = (hit.other for hit in story.failed.result.contact_details if hit.at_fault)
    failure = story.chosen.failure.model_copy(update={"other": next(hits, None)})
    recordings = story.failed, story.handled
    return render(
        "demo.html",
        story=story,
        plan=plan_url,
        map=failure_map(story.exhibits),
        takes=[_take(recording, failure) for recording in recordings],
        players=[player_context(recording) for recording in recordings],
    )


def _take(recording: Recording, failure: Failure) -> _Take:
    truths = [moment.truth for moment in recording.moments]
    scenario, vehicle = recording.scenario, recording.result.vehicle
    whole = Encounter(scenario, vehicle, truths, failure.model_copy(update={"t": truths[-1].t}))
    index, gap, warned = whole.culprit, None, None
    # Where the run has no contact, its nearest approach stands in for one.
    if index is not None and len(moving := np.flatnonzero(whole.speeds(index) > MOVING)):
        gap = min(whole.gap(index, step) for step in range(len(truths)))
        nearest = min(moving.tolist(), key=lambda step: whole.gap(index, step))
    else:
        nearest = int(np.argmin(np.hypot(*(whole.centres - failure.place).T)))
    seen = Encounter(scenario, vehicle, truths, failure.model_copy(update={"t": truths[nearest].t}))
    step = telling_step(seen, most_lead=len(truths))
    if index is not None and gap is not None:
        warned = abs(truths[seen.warning(index)].speed), seen.gap(index, seen.warning(index))
    caption = f"From the car, {truths[step].t:.1f} s into the run"
    return _Take(step, replace(take_picture(seen, step, _COVER_WIDTH), caption=caption), warned, gap)
