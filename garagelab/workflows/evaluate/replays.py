"""Driving a few of an evaluation's failures again, each with a report of its own."""

import re
import shutil
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from garagelab.platform.backends import ENGINES
from garagelab.runs.evaluation import Evaluation
from garagelab.runs.parallel import Lost
from garagelab.runs.progress import Progress, Tell
from garagelab.runs.result import Result
from garagelab.runs.runner import Runner, lost_reason
from garagelab.runs.suites import Suite, episode

_FOLDER = "failures"


def replay_failures(
    evaluation: Evaluation,
    suite: Suite,
    runners: Sequence[Runner],
    seeds: Sequence[int],
    most: int,
    out: Path,
    progress: Progress,
    tell: Tell,
) -> dict[tuple[str, int], str]:
    """Each report's place in `out`, by agent and episode."""
    from garagelab.workflows.drive import timed_run  # which loads the ray tracer

    agents = zip(evaluation.results, _folders(list(evaluation.results)), runners, strict=True)
    chosen = [(agent, n) for agent in agents for n in _most_telling(evaluation.results[agent[0]])[:most]]
    links, shared = {}, Counter(result.seed for result in evaluation.episodes)
    for count, ((name, folder, runner), n) in enumerate(chosen):
        progress("Replaying failures", count, len(chosen))
        result = evaluation.results[name][n]
        place = f"{_FOLDER}/{folder}/{result.seed}" + f"-{n}" * (shared[result.seed] > 1)
        again = timed_run(runner, *episode(suite, seeds[n], runner), out / place, name=name)
        progress("Replaying failures", count + 1, len(chosen))
        if isinstance(again, Lost):
            shutil.rmtree(out / place, ignore_errors=True)
            tell(f"Episode {n} of {name} has no replay. {lost_reason(again)}")
            continue
        if (again.outcome, again.distance) != (result.outcome, result.distance):
            mend = "Its reset should clear all its state, random generators included."
            mend = "An engine's physics need not repeat exactly." if runner.spec.backend in ENGINES else mend
            tell(f"{name} drove episode {n} differently in the replay. {mend}")
        links[name, n] = f"{place}/report.html"
    return links


def remove_other_replays(out: Path, links: Iterable[str]) -> None:
    """An earlier evaluation's would pass for this one's."""
    kept = {(out / link).parent for link in links}
    for place in [result.parent for result in out.glob(f"{_FOLDER}/*/*/result.json")]:
        if re.fullmatch(r"\d+(-\d+)?", place.name) and place not in kept:
            shutil.rmtree(place)
            for folder in (place.parent, place.parent.parent):
                if not any(folder.iterdir()):
                    folder.rmdir()


def _most_telling(results: Sequence[Result]) -> list[int]:
    """The failures: contacts at fault first, and one of each outcome and case before a second of any."""
    seen: Counter[object] = Counter()
    ranks = []
    for n, result in enumerate(results):
        # The replay of an episode that killed its workers would only do so again.
        if not result.succeeded and not result.lost:
            seen[kind := (result.outcome, result.case, result.at_fault > 0)] += 1
            ranks.append((seen[kind], not result.at_fault, not result.contacts, n))
    return [rank[-1] for rank in sorted(ranks)]


def _folders(names: Sequence[str]) -> list[str]:
    """Safe in a URL and on any file system, and apart even where case is not told apart."""
    plain = [re.sub(r"[^A-Za-z0-9_+]+", "-", name).strip("-")[-60:] for name in names]
    if all(plain) and len({name.lower() for name in plain}) == len(plain):
        return plain
    return [f"{n}-{name}" for n, name in enumerate(plain, 1)]
