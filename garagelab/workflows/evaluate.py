"""Agents on every episode of a suite, spread over workers, and resumed after an interruption."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path

from garagelab.reports.evaluation_report import evaluation_report
from garagelab.runs.contestant import lost_reason
from garagelab.runs.ending import lost_run
from garagelab.runs.evaluation import Evaluation
from garagelab.runs.parallel import Lost, Where, open_pool
from garagelab.runs.parallel.engines import fitted, telling_what_is_kept
from garagelab.runs.parallel.journal import JOURNAL, Journal, open_journal
from garagelab.runs.progress import Progress, silent
from garagelab.runs.result import Result
from garagelab.runs.trial import Episodes, Trial, names_of
from garagelab.workflows.replays import remove_other_replays, replay_failures
from garagelab.world.files.writing import staged_folder

_Key = tuple[int, int]  # a trial's index and a seed


def evaluate(
    trials: Sequence[Trial],
    seeds: Sequence[int],
    where: Where,
    out: Path | None = None,
    progress: Progress = silent,
    *,
    replays: int = 3,
    tell: Callable[[str], None] = lambda message: None,
) -> Evaluation:
    """The trials share a suite, a vehicle, a backend and their perception.

    With `out`, write `episodes.csv`, `report.html`, and that many `replays` of each agent's failures.
    """
    names, suite = names_of(trials), trials[0].suite
    for trial in trials:
        trial.check()
    where = fitted(where, trials[0].backend)
    with (
        open_journal(out / JOURNAL, Result) if out else nullcontext() as journal,
        telling_what_is_kept(journal, out),
    ):
        results = _results(trials, seeds, where, journal, progress, tell)
        evaluation = Evaluation(
            suite.name,
            {name: [results[index, seed] for seed in seeds] for index, name in enumerate(names)},
            {n: file.as_posix() for n, seed in enumerate(seeds) if (file := suite.file_of(seed))},
            trials[0].perception.used() if trials[0].perception else None,
        )
        if out:
            _write(evaluation, trials, seeds, out, replays, progress, tell)
    return evaluation


def _results(
    trials: Sequence[Trial],
    seeds: Sequence[int],
    where: Where,
    journal: Journal[Result] | None,
    progress: Progress,
    tell: Callable[[str], None],
) -> dict[_Key, Result]:
    prints = [trial.fingerprint() for trial in trials]
    entries = {(index, seed): f"{prints[index]} {seed}" for seed in seeds for index in range(len(trials))}
    kept = journal.records if journal else {}
    results = {key: kept[entry] for key, entry in entries.items() if entry in kept}
    if kept:
        stale = f" {len(kept) - len(results)} others, run with other inputs, are not used."
        tell(
            f"Resuming: kept {len(results)} of {len(entries)} episodes." + stale * (len(kept) > len(results))
        )
    progress("Episodes", len(results), len(entries))
    if missing := [key for key in entries if key not in results]:
        job, limit = Episodes(trials), max(filter(None, (trial.limit for trial in trials)), default=None)
        with open_pool(job, where, job.cargo(), limit) as pool:
            for key, result in pool.map(missing):
                results[key] = _lost(trials[key[0]], key[1], result) if isinstance(result, Lost) else result
                if journal:
                    journal.add(entries[key], results[key])
                progress("Episodes", len(results), len(entries))
    return results


def _lost(trial: Trial, seed: int, lost: Lost) -> Result:
    scenario = trial.suite.scenario(seed, trial.vehicle)
    return lost_run(scenario, trial.vehicle, trial.noise(seed, scenario), lost_reason(lost))


def _write(
    evaluation: Evaluation,
    trials: Sequence[Trial],
    seeds: Sequence[int],
    out: Path,
    replays: int,
    progress: Progress,
    tell: Callable[[str], None],
) -> None:
    with staged_folder(out) as stage:
        links = replay_failures(evaluation, trials, seeds, replays, stage, progress, tell)
        (stage / "episodes.csv").write_text(evaluation.table(), encoding="utf-8")
        (stage / "report.html").write_text(evaluation_report(evaluation, links), encoding="utf-8")
    remove_other_replays(out, links.values())
