"""The run in which a failure's cause is put right, as a page shows it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from garagelab.reports.failures.encounter import MOVING, Encounter
from garagelab.reports.failures.moment import clip_of, steps_round, view_of
from garagelab.runs.causes.experiments import FULL_HEIGHT, ROOMIER, Experiment
from garagelab.runs.causes.failed_run import FailedRun
from garagelab.runs.result import Result
from garagelab.world.garage.mechanisms import Cause
from garagelab.world.protocols import Truth

PUT_RIGHT: dict[Cause, str] = {
    "occlusion": "the cover transparent",
    "light": "full light",
    "paint": "fresh paint",
    "height": f"what was hit {FULL_HEIGHT:g} m tall",
    "sensor_fault": "healthy sensors",
    "space": f"{ROOMIER:g} m more room all round",
}

_NEARLY = 0.3  # m more than the least gap, at which the clip opens
_LAST_STEPS = 400  # of a run that is shown to its end


@dataclass(frozen=True, slots=True)
class Rerun:
    title: str
    sentence: str
    clip: dict[str, object]


def rerun_of(
    failed: Encounter,
    telling: int,
    run: FailedRun,
    experiment: Experiment,
    result: Result,
    truths: Sequence[Truth],
) -> Rerun:
    """`telling` is the step at which the failure's own clip opens. This one has the same view, if it can."""
    scenario = (experiment.sensed or experiment.scenario).model_copy(update={"actors": run.scenario.actors})
    seen = Encounter(scenario, run.vehicle, truths, run.failure.model_copy(update={"t": truths[-1].t}))
    title = f"With {PUT_RIGHT[experiment.cause]}"
    if run.phase != "cruise" or run.hit is None:
        steps, opens = range(max(len(truths) - _LAST_STEPS, 0), len(truths)), len(truths) - 1
        done = f"it {result.outcome} in {result.sim_seconds:.0f} s" if result.done else "it got by"
        view, words = view_of(seen.centres[steps]), f"{done}, with no contact"
    else:
        again = FailedRun(experiment.scenario, run.vehicle, run.failure, truths)
        gaps = np.array([again.car(n).distance(again.body(run.hit, n)) for n in range(len(truths))])
        opens, first = int(np.argmax(gaps < gaps.min() + _NEARLY)), steps_round(failed, telling).start
        steps = range(min(first, opens), min(max(opens, failed.last) + 50, len(truths)))
        # From when the failed run had its warning, as every run starts at rest.
        slowest = min(abs(truth.speed) for truth in truths[min(telling, opens) : int(gaps.argmin()) + 1])
        how = "stopped" if slowest < MOVING else f"went as slowly as {slowest:.1f} m/s"
        view, words = (
            view_of(failed.places(telling, steps_round(failed, telling))),
            f"it {how} and stayed {gaps.min():.2f} m clear",
        )
    return Rerun(title, f"{title}, {words}.", clip_of(seen, steps, opens, view, experiment.changed))
