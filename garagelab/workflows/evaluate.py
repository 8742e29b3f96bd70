"""A driver on every episode of a suite, over several processes."""

import multiprocessing
import os
import shutil
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from garagelab.agents.bdi_driver import load_agent
from garagelab.platform.backends import open_backend
from garagelab.workflows.evaluation import Evaluation
from garagelab.workflows.progress import Progress, silent
from garagelab.workflows.run import Result, run
from garagelab.workflows.suites import Generated, Suite
from garagelab.world.protocols import Driver
from garagelab.world.vehicle import Vehicle
from garagelab.world.writing import staged_folder

_REPLAYS = 3  # failed episodes that get a full report


@dataclass(frozen=True)
class Trial:
    """Everything that an episode needs but its seed."""

    suite: Suite
    agent: str
    vehicle: Vehicle
    backend: str = "embedded"
    no_map: bool = False  # even if the suite does not say so

    @property
    def mapless(self) -> bool:
        return self.no_map or (isinstance(self.suite, Generated) and self.suite.file.no_map)

    def driver(self) -> Driver:
        return load_agent(self.agent)

    def episode(self, seed: int, driver: Driver) -> Result:
        scenario = self.suite.scenario(seed, self.vehicle)
        return run(scenario, driver, open_backend(self.backend), self.vehicle, seed, no_map=self.mapless)


def evaluate(
    trial: Trial, seeds: Sequence[int], workers: int | None, out: Path | None, progress: Progress = silent
) -> Evaluation:
    """With `out`, write `episodes.csv`, `report.html`, and the first few failures under `failures/`."""
    with staged_folder(out) if out else nullcontext() as stage:
        results = []
        progress("Episodes", 0, len(seeds))
        for result in _episodes(trial, seeds, workers or os.cpu_count() or 1):
            results.append(result)
            progress("Episodes", len(results), len(seeds))
        evaluation = Evaluation(trial.suite.name, Path(trial.agent).stem, results)
        if stage:
            _write(evaluation, trial, stage, progress)
            replayed = {place.name for place in stage.glob("failures/*")}
    if out:
        _remove_earlier_failures(out / "failures", replayed)
    return evaluation


def _episodes(trial: Trial, seeds: Sequence[int], workers: int) -> Iterator[Result]:
    # The first episode runs here: bad input shows before any worker starts, and the kernels compile once.
    driver, alone = trial.driver(), len(seeds) if workers == 1 else 1
    yield from (trial.episode(seed, driver) for seed in seeds[:alone])
    if rest := seeds[alone:]:
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(min(workers, len(rest)), context, _start_worker, (trial,))
        try:
            yield from pool.map(_work, rest)
        finally:
            pool.shutdown(cancel_futures=True)


_worker: tuple[Trial, Driver]


def _start_worker(trial: Trial) -> None:
    global _worker
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and shuts the pool down
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _worker = trial, trial.driver()


def _end_with_parent() -> None:
    """A worker whose parent is killed would wait for work for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(seed: int) -> Result:
    trial, driver = _worker
    return trial.episode(seed, driver)


def _remove_earlier_failures(folder: Path, replayed: set[str]) -> None:
    """They would pass for this evaluation's."""
    for place in [result.parent for result in folder.glob("*/result.json")]:
        if place.name.isdigit() and place.name not in replayed:
            shutil.rmtree(place)
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()


def _write(evaluation: Evaluation, trial: Trial, folder: Path, progress: Progress) -> None:
    # Imported here so that the workers do not load the ray tracer.
    from garagelab.workflows.drive import drive
    from garagelab.workflows.reports.evaluation_report import evaluation_report

    failed = [(n, result.seed) for n, result in enumerate(evaluation.results) if not result.succeeded]
    replays: dict[int, str] = {}
    for n, seed in failed[:_REPLAYS]:
        progress("Replaying failures", len(replays), len(failed[:_REPLAYS]))
        place, scenario = folder / "failures" / str(seed), trial.suite.scenario(seed, trial.vehicle)
        drive(
            scenario,
            trial.driver(),
            evaluation.agent,
            trial.vehicle,
            place,
            seed,
            trial.backend,
            no_map=trial.mapless,
        )
        scenario.save(place / "scenario.json")
        replays[n] = f"failures/{seed}/report.html"
        progress("Replaying failures", len(replays), len(failed[:_REPLAYS]))
    (folder / "episodes.csv").write_text(evaluation.table(), encoding="utf-8")
    (folder / "report.html").write_text(evaluation_report(evaluation, replays), encoding="utf-8")
