"""The whole story: a plan, the scenarios in which one agent fails, and another that handles them."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from garagelab.envs.designer.verdict import Failure
from garagelab.garage_gen.plans.plan import Plan, load_plan
from garagelab.garage_gen.settings import ScenarioSettings
from garagelab.reports.demo_report import Story, demo_report
from garagelab.reports.failures.exhibits import Exhibit
from garagelab.runs.judging import Subject
from garagelab.runs.loop import run
from garagelab.runs.parallel import Where
from garagelab.runs.perception import backend_for
from garagelab.runs.progress import Progress, silent
from garagelab.runs.result import Moment, Recording
from garagelab.runs.search import Finding, SearchSettings, Summary
from garagelab.runs.warm_up import warming_up
from garagelab.workflows.build import build, describe
from garagelab.workflows.drive import drive
from garagelab.workflows.harden.harden import harden
from garagelab.workflows.harden.report import exhibits
from garagelab.workflows.verify import speed_rule_lemmas, verify_agent
from garagelab.world.errors import InputError
from garagelab.world.files.reading import shipped
from garagelab.world.files.writing import staged_folder
from garagelab.world.garage.scenario import Scenario, load_scenario
from garagelab.world.vehicle import load_vehicle

_PLAN, _NAIVE, _VERIFIED = "dragon-lake", "zones", "valet"
_CONTENTS = ScenarioSettings(occupancy=0.9)
_SEARCH = SearchSettings(budget=8)
_MOST_RUNS = 400
_MOST_TRIALS = 4


class _Trial(NamedTuple):
    """The verified agent in the first scenario of a group."""

    exhibit: Exhibit
    recording: Recording
    parked: bool
    came: bool  # whether every actor set off

    def text(self) -> str:
        return self.recording.result.reason + " Not every actor set off." * (not self.came)


def demo(out: Path, seed: int, progress: Progress = silent) -> Story:
    """Write `report.html`, and a folder for each step: `garage/`, `search/`, `zones/` and `valet/`."""
    # By their paths, so that a file of the same name in the working folder is not taken for them.
    plan = load_plan(shipped("configs/plans")[_PLAN])
    vehicle = load_vehicle(shipped("configs/vehicles")["saloon"])
    naive, verified = (Subject(str(shipped("assets/agents")[name]), vehicle) for name in (_NAIVE, _VERIFIED))
    with staged_folder(out) as stage:
        with warming_up():  # which ends before this process is at its largest
            garage = describe(
                plan, build(plan, stage / "garage", None, _CONTENTS, vehicle, seed, progress), vehicle
            )
            progress(f"Verifying {_VERIFIED}", 0, 1)
            verdict, lemmas = verify_agent(verified.agent), speed_rule_lemmas(verified.agent)
            progress(f"Verifying {_VERIFIED}", 1, 1)
            summary = _search(plan, naive, seed, out / "search", progress)
            shown = exhibits(_groups(out / "search"), naive, Where(1), progress)
            trials = _trials(shown, verified, progress)
        best = max(trials, key=lambda trial: (trial.parked, trial.came))
        scenario = best.recording.scenario
        for name, subject in ((_NAIVE, naive), (_VERIFIED, verified)):
            drive(scenario, subject.driver(), name, vehicle, stage / name, progress=_of(name, progress))
        story = Story(
            garage=garage,
            search=summary,
            exhibits=shown,
            chosen=best.exhibit,
            passed_over={trial.exhibit.number: trial.text() for trial in trials if trial is not best},
            verdict=verdict,
            lemmas=lemmas,
            failed=_record(scenario, naive, _NAIVE),
            handled=best.recording,
        )
        (stage / "report.html").write_text(demo_report(story, stage / "garage/plan.png"), encoding="utf-8")
    return story


def _search(plan: Plan, subject: Subject, seed: int, out: Path, progress: Progress) -> Summary:
    """Longer and longer until there is a failure."""
    budget = _SEARCH.budget
    while budget <= _MOST_RUNS:
        settings = _SEARCH.model_copy(update={"budget": budget, "seed": seed})
        searching = _of("Searching for failures", progress)
        summary = harden(plan, subject, settings, Where(1), out, searching, reduce=False, report=False)
        if summary.failures:
            return summary
        budget *= 2
    raise InputError("--seed", f"{_NAIVE} did not fail in {summary.runs} runs", "Try another")


def _groups(search: Path) -> list[list[Finding]]:
    """As the search's table ranks them."""
    groups: dict[int, list[Finding]] = {}
    with (search / "runs.csv").open(encoding="utf-8", newline="") as table:
        for row in (row for row in csv.DictReader(table) if row["group"]):
            file = search / row["file"]
            scenario, place = load_scenario(file), (float(row["x"]), float(row["y"]))
            failure = Failure(
                kind=row["failure"], manoeuvre=row["manoeuvre"], other=None, place=place, t=float(row["t"])
            )
            groups.setdefault(int(row["group"]), []).append(Finding(file.stem, scenario, scenario, failure))
    return [groups[rank] for rank in sorted(groups)]


def _trials(shown: Sequence[Exhibit], subject: Subject, progress: Progress) -> list[_Trial]:
    """In order of rank, until it parks in one in which everybody did come out."""
    trials: list[_Trial] = []
    for exhibit in shown[:_MOST_TRIALS]:
        progress(f"Trying {_VERIFIED}", len(trials), None)
        recording = _record(exhibit.findings[0].scenario, subject, _VERIFIED)
        # An actor waits for its cue, which a car that goes another way never gives.
        places = np.array([moment.truth.actors for moment in recording.moments])
        came = bool(np.ptp(places, axis=0).any(axis=1).all())
        trials.append(_Trial(exhibit, recording, recording.result.outcome == "parked", came))
        if trials[-1].parked and came:
            break
    progress(f"Trying {_VERIFIED}", len(trials), len(trials))
    return trials


def _record(scenario: Scenario, subject: Subject, name: str) -> Recording:
    backend, moments = backend_for(subject.backend, None), list[Moment]()
    result = run(scenario, subject.driver(), backend, subject.vehicle, scenario.seed, moments.append)
    return Recording(scenario, backend.lidar, name, moments, result)


def _of(title: str, progress: Progress) -> Progress:
    return lambda stage, done, total: progress(f"{title}: {stage.lower()}", done, total)
