"""The whole story: a plan, the scenarios in which one agent fails, and another that handles them."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from garagelab.envs.designer.verdict import Failure
from garagelab.garage_gen.loading import load_scenario
from garagelab.garage_gen.plans.grid import Plan
from garagelab.garage_gen.plans.plan import load_plan
from garagelab.reports.demo_report import Story, demo_report
from garagelab.reports.failures.exhibits import Exhibit
from garagelab.runs.parallel import Where
from garagelab.runs.progress import Progress, silent
from garagelab.runs.result import Recording
from garagelab.runs.runner import Runner
from garagelab.runs.search import Finding, SearchSettings, Summary
from garagelab.runs.spec import RunSpec
from garagelab.runs.warm_up import warming_up
from garagelab.workflows.build import build, describe
from garagelab.workflows.drive import recorded_run
from garagelab.workflows.harden.harden import find_failures
from garagelab.workflows.harden.report import exhibits
from garagelab.workflows.verify import speed_rule_lemmas, verify
from garagelab.world.errors import InputError
from garagelab.world.files.reading import shipped
from garagelab.world.files.writing import everything, staged_folder
from garagelab.world.garage.mechanisms import Mechanism

_PLAN, _NAIVE, _VERIFIED = "dragon-lake", "zones", "valet"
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
    plan = load_plan(path := shipped("configs/plans")[_PLAN])
    saloon, agents = str(shipped("configs/vehicles")["saloon"]), shipped("assets/agents")
    # The second is verified below, where the page shows it.
    specs = (RunSpec(agent=str(agents[n]), vehicle=saloon, unverified=True) for n in (_NAIVE, _VERIFIED))
    naive, verified = map(Runner, specs)
    with staged_folder(out, "demo", sweep=everything) as stage:
        with warming_up("agent", "camera"):  # which ends before this process is at its largest
            built = build(
                path, out=stage / "garage", vehicle=saloon, seed=seed, progress=progress, occupancy=0.9
            )
            garage = describe(plan, built, naive.vehicle)
            progress(f"Verifying {_VERIFIED}", 0, 1)
            verdict, lemmas = verify(verified.spec.agent), speed_rule_lemmas(verified.spec.agent)
            progress(f"Verifying {_VERIFIED}", 1, 1)
            summary = _search(plan, naive, seed, out / "search", progress)
            shown = exhibits(_groups(out / "search"), naive, Where(1), progress)
            trials = _trials(shown, verified, progress)
        best = max(trials, key=lambda trial: (trial.parked, trial.came))
        scenario = best.recording.scenario
        for runner in (naive, verified):
            recorded_run(runner, scenario, None, stage / runner.name, _of(runner.name, progress))
        story = Story(
            garage=garage,
            search=summary,
            exhibits=shown,
            chosen=best.exhibit,
            passed_over={trial.exhibit.number: trial.text() for trial in trials if trial is not best},
            verdict=verdict,
            lemmas=lemmas,
            failed=naive.record(scenario),
            handled=best.recording,
        )
        (stage / "report.html").write_text(demo_report(story, stage / "garage/plan.png"), encoding="utf-8")
    return story


def _search(plan: Plan, runner: Runner, seed: int, out: Path, progress: Progress) -> Summary:
    """Longer and longer until there is a failure."""
    budget = _SEARCH.budget
    while budget <= _MOST_RUNS:
        settings = _SEARCH.model_copy(update={"budget": budget, "seed": seed})
        searching = _of("Searching for failures", progress)
        summary = find_failures(plan, runner, settings, Where(1), out, searching, reduce=False, report=False)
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
            groups.setdefault(int(row["group"]), []).append(
                Finding(
                    file.stem,
                    scenario,
                    scenario,
                    failure,
                    Mechanism(**{key: row[key] for key in Mechanism.model_fields}),
                )
            )
    return [groups[rank] for rank in sorted(groups)]


def _trials(shown: Sequence[Exhibit], runner: Runner, progress: Progress) -> list[_Trial]:
    """In order of rank, until it parks in one in which everybody did come out."""
    trials: list[_Trial] = []
    for exhibit in shown[:_MOST_TRIALS]:
        progress(f"Trying {_VERIFIED}", len(trials), None)
        recording = runner.record(exhibit.findings[0].scenario)
        # An actor waits for its cue, which a car that goes another way never gives.
        places = np.array([moment.truth.actors for moment in recording.moments])
        came = bool(np.ptp(places, axis=0).any(axis=1).all())
        trials.append(_Trial(exhibit, recording, recording.result.outcome == "parked", came))
        if trials[-1].parked and came:
            break
    progress(f"Trying {_VERIFIED}", len(trials), len(trials))
    return trials


def _of(title: str, progress: Progress) -> Progress:
    return lambda stage, done, total: progress(f"{title}: {stage.lower()}", done, total)
