"""Rigs on one suite, beside the ideal scanner: which is the cheapest that still parks?"""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.ticker import PercentFormatter
from pydantic import Field

from garagelab.reports.study_page import Table, plot
from garagelab.runs.evaluation import rates
from garagelab.runs.parallel import Where
from garagelab.runs.progress import Progress, Tell, silent, untold
from garagelab.runs.result import Result
from garagelab.runs.runner import Runner
from garagelab.workflows.evaluate.evaluate import episodes_of, run_suite
from garagelab.world.errors import InputError
from garagelab.world.files.model import Model
from garagelab.world.files.spelling import may_be_thousands, parse_number
from garagelab.world.files.wording import counted
from garagelab.world.sensors.rangers import PlanarLidar, SpinningLidar, Ultrasonic
from garagelab.world.sensors.rig import Rig, load_rig
from garagelab.world.vehicle import Vehicle

IDEAL = "the ideal scanner"

_PARKS, _FAILS = "#4ade95", "#e5484d"


class Prices(Model):
    """Of one sensor of each kind. They are assumptions, of the order of prices in US dollars."""

    ultrasonic: float = Field(10.0, ge=0)
    camera: float = Field(50.0, ge=0)
    planar_lidar: float = Field(500.0, ge=0)
    lidar: float = Field(4000.0, ge=0)

    @classmethod
    def given(cls, pairs: Iterable[str]) -> "Prices":
        """From KIND=PRICE."""
        prices = {}
        for pair in pairs:
            kind, _, text = pair.partition("=")
            if (price := parse_number(text)) is None or may_be_thousands(text):
                mend = f"Write it as in lidar=1500. The kinds are {', '.join(cls.model_fields)}"
                raise InputError("--price", f"{pair!r} is not KIND=PRICE with a plain number", mend)
            prices[kind.strip()] = price
        return cls.checked(prices, "--price")

    def of(self, rig: Rig) -> float:
        """Its own price, if it states one."""
        each = {Ultrasonic: self.ultrasonic, PlanarLidar: self.planar_lidar, SpinningLidar: self.lidar}
        parts = self.camera * len(rig.cameras) + sum(each[type(ranger)] for ranger in rig.rangers.values())
        return parts if rig.price is None else rig.price


class Trials(Model):
    """What is asked of every rig."""

    suite: str
    agent: str = "valet"
    episodes: int | None = Field(None, ge=1)
    seed: int = Field(0, ge=0)
    target: float = Field(0.95, gt=0, le=1, description="the share of the episodes that must be done")
    prices: Prices = Prices()


class Trial(NamedTuple):
    name: str
    folder: str  # of its evaluation, under the study's
    price: float | None = None
    assumed: bool = False  # whether that comes from `Prices`
    results: Sequence[Result] = ()
    refused: str | None = None  # the reason


class Comparison(NamedTuple):
    asked: Trials
    suite: str
    ideal: Trial
    rigs: Sequence[Trial]

    def passes(self, trial: Trial) -> bool:
        found = rates(trial.results) if trial.results else None
        return bool(found and found["done"].share >= self.asked.target and not found["at_fault"].count)

    @property
    def cheapest(self) -> Trial | None:
        return min(filter(self.passes, self.rigs), key=lambda trial: trial.price or 0.0, default=None)

    def time_ratio(self, trial: Trial) -> float | None:
        """To the ideal scanner's, over the episodes that both have done."""
        pairs = [
            (own.sim_seconds, ideal.sim_seconds)
            for own, ideal in zip(trial.results, self.ideal.results, strict=False)
            if own.done and ideal.done
        ]
        return sum(own for own, _ in pairs) / total if (total := sum(ideal for _, ideal in pairs)) else None

    def figures(self, trial: Trial) -> dict[str, Any]:
        row = {"rig": trial.name, "price": trial.price, "price_assumed": trial.assumed}
        row |= {"refused": trial.refused, "still_parks": self.passes(trial)}
        if not trial.results:
            return row
        times = [result.sim_seconds for result in trial.results if result.done]
        return row | {
            "rates": {key: asdict(each) for key, each in rates(trial.results).items()},
            "seconds": sum(times) / len(times) if times else None,
            "time_ratio": self.time_ratio(trial),
            "report": f"{trial.folder}/report.html",
        }

    def summary(self) -> dict[str, Any]:
        return self.asked.model_dump(include={"agent", "target", "prices"}) | {
            "suite": self.suite,
            "episodes": len(self.ideal.results),
            "ideal": self.figures(self.ideal),
            "rigs": [self.figures(trial) for trial in self.rigs],
            "cheapest": self.cheapest.name if self.cheapest else None,
        }

    def lines(self) -> list[str]:
        """The answer, and then a sentence for each rig."""
        episodes = counted(len(self.ideal.results), "episode")
        bar = f"{100 * self.asked.target:g}% done and no at-fault contact, in {episodes} of {self.suite}"
        said = [f"No rig still parks ({bar})."]
        if best := self.cheapest:
            price = f"{'an assumed' if best.assumed else 'its stated'} price of {best.price:,.0f}"
            said = [f"The cheapest rig that still parks ({bar}) is {best.name}, at {price}."]
        for trial in (self.ideal, *self.rigs):
            if trial.refused:
                said.append(f"{trial.name} is refused: {trial.refused}.")
                continue
            found, ratio = rates(trial.results), None if trial is self.ideal else self.time_ratio(trial)
            counts = (
                f"{found['done'].count} of {found['done'].total} done, {found['at_fault'].count} at fault"
            )
            said.append(
                f"On {trial.name}: {counts}" + (f", in {ratio:.2f} times the time." if ratio else ".")
            )
        return said

    def table(self) -> Table:
        header = ["Rig", "Price", "Assumed", "Episodes", "Done", "Any contact", "At fault", "Seconds"]
        rows = []
        for row in map(self.figures, (self.ideal, *self.rigs)):
            counts = [each["count"] for each in row.get("rates", {}).values()]
            counts = [len(self.ideal.results), *counts] if counts else [None] * 4
            cells = [row["rig"], row["price"], int(row["price_assumed"]), *counts, row.get("seconds")]
            rows.append([*cells, row.get("time_ratio"), int(row["still_parks"]), row["refused"]])
        return Table([*header, "Time ratio", "Still parks", "Refused"], rows)

    def draw(self, path: Path) -> None:
        """A row for each rig that ran, the cheapest on top."""
        ran = [*sorted((t for t in self.rigs if t.results), key=lambda trial: trial.price or 0.0), self.ideal]
        names = [trial.name + (f" ({trial.price:,.0f})" if trial.price is not None else "") for trial in ran]
        colours = [_PARKS if self.passes(trial) else _FAILS for trial in ran]
        with plot(path, (11.0, 1.2 + 0.4 * len(ran))) as figure:
            done, faults, time = figure.subplots(1, 3, sharey=True)
            for axes, key, title in ((done, "done", "Done"), (faults, "at_fault", "At-fault contact")):
                for row, each in enumerate(rates(trial.results)[key] for trial in ran):
                    axes.plot(each.interval, (row, row), color=colours[row])
                    axes.plot(each.share, row, "o", color=colours[row], clip_on=False)
                axes.set(title=title)
                axes.xaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
            done.axvline(self.asked.target, color="#98a5b8", linestyle="--", linewidth=1)
            done.set(yticks=range(len(ran)), yticklabels=names, ylim=(len(ran) - 0.5, -0.5))
            time.barh(range(len(ran)), [self.time_ratio(trial) or 0.0 for trial in ran], 0.4, color=colours)
            time.set(title="Time, to the ideal scanner's")


def compare_rigs(
    rigs: Sequence[str],
    vehicle: Vehicle,
    asked: Trials,
    where: Where,
    out: Path,
    progress: Progress = silent,
    tell: Tell = untold,
) -> Comparison:
    """Each evaluation has a folder of its own under `out`, from which it resumes."""

    def tried(trial: Trial, **options: str) -> tuple[str, Trial]:
        job = episodes_of(asked.suite, [asked.agent], {"vehicle": vehicle, **options})
        with ExitStack() as stack:
            stack.callback(job.runners[0].close)
            if options and (reason := _refusal(job.runners[0])):
                return job.suite.name, trial._replace(refused=reason)

            def named(what: str, done: float, total: float | None) -> None:
                progress(f"{what} on {trial.name}", done, total)

            seeds = job.suite.seeds(asked.episodes, asked.seed)
            results = run_suite(job, seeds, where, out / trial.folder, named, tell=tell).episodes
        return job.suite.name, trial._replace(results=results)

    suite, ideal = tried(Trial(IDEAL, "ideal"))
    found = []
    for number, (name, rig) in enumerate(zip(rigs, map(load_rig, rigs), strict=True), start=1):
        trial = Trial(rig.name, f"rig-{number}", asked.prices.of(rig), rig.price is None)
        found.append(tried(trial, rig=name, scanner="none")[1])
    return Comparison(asked, suite, ideal, found)


def _refusal(runner: Runner) -> str | None:
    """All else has worked on the ideal scanner, so whatever is refused now is the rig's doing."""
    try:
        runner.check()
    except InputError as error:
        return error.problem.rstrip(".")
    return None
