"""One run, with its records and its report."""

from collections.abc import Iterator
from pathlib import Path

from garagelab.platform.faults import Faults
from garagelab.workflows.check_export import exporting_checks
from garagelab.workflows.driven_scenario import keep_scenario
from garagelab.workflows.mcap_log import write_mcap
from garagelab.workflows.perception import Perception, backend_for
from garagelab.workflows.progress import Progress, silent
from garagelab.workflows.reports.run_report import run_report
from garagelab.workflows.run import Moment, Recording, Result, run
from garagelab.workflows.tables import csv_text
from garagelab.world.geometry import wrap
from garagelab.world.protocols import Driver
from garagelab.world.scenario import Scenario
from garagelab.world.vehicle import Vehicle
from garagelab.world.writing import staged_folder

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
        recording = Recording(scenario, platform.lidar, name, moments, result)
        files = {
            "result.json": result.model_dump_json(indent=2) + "\n",
            "ego.csv": csv_text(_EGO, _ego_rows(recording)),
            "actors.csv": csv_text(_ACTORS, _actor_rows(recording)),
            "report.html": run_report(recording, progress),
        }
        for file, text in files.items():
            (stage / file).write_text(text, encoding="utf-8")
        write_mcap(recording, stage / "run.mcap")
        keep_scenario(scenario, stage, out)
    return result


def _ego_rows(recording: Recording) -> Iterator[tuple[float, ...]]:
    for truth in (moment.truth for moment in recording.moments):
        yield truth.t, truth.pose.x, truth.pose.y, wrap(truth.pose.heading), truth.speed, truth.steer


def _actor_rows(recording: Recording) -> Iterator[tuple[object, ...]]:
    for truth in (moment.truth for moment in recording.moments):
        for actor, (x, y, heading) in zip(recording.scenario.actors, truth.actors.tolist(), strict=True):
            yield truth.t, actor.id, actor.kind, x, y, wrap(heading), *actor.dimensions[:2]
