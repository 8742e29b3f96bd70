"""One run, with its records and its report."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from garagelab.platform.faults import Faults
from garagelab.reports.run_report import run_report
from garagelab.runs.loop import run
from garagelab.runs.perception import Perception, backend_for
from garagelab.runs.progress import Progress, silent
from garagelab.runs.records.checks import exporting_checks
from garagelab.runs.records.mcap import write_mcap
from garagelab.runs.records.scenario_copy import keep_scenario
from garagelab.runs.result import Moment, Recording, Result
from garagelab.world.files.tables import csv_text
from garagelab.world.files.writing import staged_folder
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import wrap
from garagelab.world.protocols import Driver, Truth
from garagelab.world.vehicle import Vehicle

_EGO = ("t", "x", "y", "heading", "speed", "steer")
_ACTORS = ("t", "id", "kind", "x", "y", "heading", "length", "width")


def drive(
    scenario: Scenario,
    driver: Driver,
    name: str,
    vehicle: Vehicle,
    out: Path,
    seed: int | None = None,
    backend: str = "embedded",
    progress: Progress = silent,
    checks: Path | None = None,
    *,
    no_map: bool = False,
    perception: Perception | None = None,
    faults: Faults | None = None,
    scanner: str | None = None,
) -> Result:
    """Write `result.json`, `ego.csv`, `actors.csv`, `run.mcap`, `report.html` and the scenario.

    `name` is the driver's.
    """
    platform = backend_for(backend, perception, faults, scanner)
    moments: list[Moment] = []

    def watch(moment: Moment) -> None:
        moments.append(moment)
        export()
        progress("Driving (simulated seconds)", moment.truth.t, None)

    with staged_folder(out) as stage, exporting_checks(driver, checks) as export:
        progress("Driving (simulated seconds)", 0, None)
        seed = scenario.seed if seed is None else seed
        result = run(scenario, driver, platform, vehicle, seed, watch, no_map=no_map, perception=perception)
        progress("Driving (simulated seconds)", result.sim_seconds, result.sim_seconds)
        write_records(Recording(scenario, platform.lidar, name, moments, result), stage, out, progress)
    return result


def write_records(recording: Recording, stage: Path, out: Path, progress: Progress = silent) -> None:
    """Every file of a run, in the scratch folder for `out`."""
    truths = [moment.truth for moment in recording.moments]
    write_tables(recording.scenario, truths, recording.result, stage, out)
    (stage / "report.html").write_text(run_report(recording, progress), encoding="utf-8")
    write_mcap(recording, stage / "run.mcap")


def write_tables(scenario: Scenario, truths: Sequence[Truth], result: Result, stage: Path, out: Path) -> None:
    """Those that need no driver: the result, the two tables and the scenario."""
    files = {
        "result.json": result.model_dump_json(indent=2) + "\n",
        "ego.csv": csv_text(_EGO, _ego_rows(truths)),
        "actors.csv": csv_text(_ACTORS, _actor_rows(scenario, truths)),
    }
    for file, text in files.items():
        (stage / file).write_text(text, encoding="utf-8")
    keep_scenario(scenario, stage, out)


def _ego_rows(truths: Sequence[Truth]) -> Iterator[tuple[float, ...]]:
    for truth in truths:
        yield truth.t, truth.pose.x, truth.pose.y, wrap(truth.pose.heading), truth.speed, truth.steer


def _actor_rows(scenario: Scenario, truths: Sequence[Truth]) -> Iterator[tuple[object, ...]]:
    for truth in truths:
        for actor, (x, y, heading) in zip(scenario.actors, truth.actors.tolist(), strict=True):
            yield truth.t, actor.id, actor.kind, x, y, wrap(heading), *actor.dimensions[:2]
