"""The `study` commands."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Annotated, Literal

import typer

from garagelab.cli import options
from garagelab.cli.console import calling, finish, progress_bars, tell

_VERDICTS = {True: "Agrees", False: "Differs", None: "Cannot be compared"}

study = typer.Typer(
    help="Study detectors and sensors. The results stand beside the papers' figures.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _staged(name: str) -> Callable[..., None]:
    """The command that runs `study_NAME` of the module `workflows.studies.NAME`."""

    def command(
        out: options.Out,
        detector: options.Detector = "yolo",
        weights: options.Weights = None,
        rows: options.Rows = None,
        seed: options.Seed = 0,
        as_json: options.Json = False,
    ) -> None:
        from garagelab.agents.detectors import load_detector
        from garagelab.workflows.studies.sightings import Remembered, identity_of

        run = getattr(import_module(f"garagelab.workflows.studies.{name}"), f"study_{name}")
        loaded = load_detector(detector, weights, rows=rows)
        remembered = Remembered(loaded, identity_of(weights, rows), out / "detections")
        with progress_bars() as progress:
            result = run(remembered, out, seed, progress)
        lines = [f"{_VERDICTS[v['agrees']]}: {v['paper']} Here: {v['here']}" for v in result["verdicts"]]
        finish(result, "\n".join([*lines, result["summary"], f"Report: {out / 'report.html'}"]), as_json)

    return command


for _name, _about in (
    ("light", "Black and white cars at four light levels."),
    ("occlusion", "Vehicles behind pillars and behind each other."),
):
    study.command(_name, help=f"{_about} Run it again to resume.")(_staged(_name))


@study.command()
def photos(
    folder: Annotated[Path, typer.Argument(help="Photographs; the folders in it are searched too.")],
    out: options.Out,
    detector: options.Detector = "yolo",
    weights: options.Weights = None,
    rows: options.Rows = None,
    as_json: options.Json = False,
) -> None:
    """Run a detector on your own photographs."""
    from garagelab.agents.detectors import load_detector
    from garagelab.workflows.vision.photos import list_photos, study_photos

    list_photos(folder, out)  # a wrong folder shows before a model is fetched
    loaded = load_detector(detector, weights, rows=rows)
    with progress_bars() as progress:
        result = study_photos(folder, loaded, out, progress)
    lines = [f"Left out {name}: {why}." for name, why in result["skipped"].items()]
    finish(result, "\n".join([*lines, result["summary"], f"Report: {out / 'report.html'}"]), as_json)


@study.command()
def people(
    out: options.Out,
    detector: options.Detector = "yolo",
    weights: options.Weights = None,
    rows: options.Rows = None,
    garages: Annotated[
        int, typer.Option(min=0, max=1000, help="Of four frames each; 0 draws only the sheet.")
    ] = 36,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """How well children, riders and others are found, beside adults. Run it again to resume."""
    from garagelab.agents.detectors import load_detector
    from garagelab.workflows.studies.people import recall_text, study_people
    from garagelab.workflows.studies.sheet import write_sheet
    from garagelab.workflows.studies.sightings import Remembered, identity_of

    data: dict[str, object] = {"sheet": str(out / "sheet.png")}
    lines = [f"Sheet: {out / 'sheet.png'}"]
    with progress_bars() as progress:
        if garages:
            loaded = load_detector(detector, weights, rows=rows)
            remembered = Remembered(loaded, identity_of(weights, rows), out / "detections")
            found = study_people(remembered, out, range(seed, seed + garages), progress)
            data |= {"detector": loaded.name, "groups": [group._asdict() for group in found]}
            lines.insert(0, recall_text(found))
        write_sheet(out / "sheet.png", progress)
    finish(data, "\n".join(lines), as_json)


@study.command()
def rig(
    out: options.Out,
    rigs: Annotated[
        list[str] | None,
        typer.Option(
            "--rig",
            metavar="RIG",
            help="A shipped rig or a file. Repeat it to compare.",
            show_default="production",
        ),
    ] = None,
    vehicle: options.Vehicle = "saloon",
    suite: Annotated[
        str | None,
        typer.Option("--suite", metavar="SUITE", help="Drive it on each rig, and on the ideal scanner."),
    ] = None,
    episodes: Annotated[
        int | None, typer.Option(min=1, max=10**6, metavar="N", help="Of the suite. Default: all.")
    ] = None,
    agent: Annotated[
        str | None, typer.Option("--agent", metavar="AGENT", help=options.AGENT_HELP, show_default="valet")
    ] = None,
    target: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Of episodes that a rig must do.", show_default="0.95"),
    ] = None,
    prices: Annotated[
        list[str] | None,
        typer.Option(
            "--price",
            metavar="KIND=PRICE",
            help="Of one ultrasonic, camera, planar-lidar or lidar, for rigs that state no price. Repeat it.",
        ),
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, max=2**40, help="Start at this episode.")] = None,
    workers: options.Workers = None,
    ray: options.Ray = None,
    as_json: options.Json = False,
) -> None:
    """Draw where a rig cannot see a child, a cone or a kerb. With --suite, find the cheapest that parks."""
    from garagelab.runs.parallel import Where
    from garagelab.workflows.studies.rig import study_rig
    from garagelab.workflows.studies.rig_trials import Prices, Trials, compare_rigs
    from garagelab.world.errors import InputError
    from garagelab.world.sensors.rig import load_rig
    from garagelab.world.vehicle import load_vehicle

    flags = {"episodes": episodes, "agent": agent, "target": target, "seed": seed}
    for name, value in (flags | {"price": prices or None, "ray": ray}).items():
        if suite is None and value is not None:
            raise InputError(f"--{name}", "without a suite nothing is driven", "Add --suite, or drop it")
    asked = options.with_flags(Trials(suite=suite or "", prices=Prices.given(prices or ())), flags)
    names, where = rigs or ["production"], Where(workers, ray)
    loaded, car = [load_rig(name) for name in names], load_vehicle(vehicle)
    with calling(as_json) as progress:
        compare = partial(compare_rigs, names, car, asked, where, out, progress, tell)
        result = study_rig(loaded, car, out, progress, compare=None if suite is None else compare)
    finish(result, f"{result['summary']}\nReport: {out / 'report.html'}", as_json)


@study.command(cls=options.RunCommand)
def sensors(
    context: typer.Context,
    out: options.Out,
    agent: options.Agent = options.DEFAULT_AGENT,
    episodes: Annotated[int, typer.Option(metavar="N", help="Scenarios with perfect sensors.")] = 100,
    target: Annotated[float, typer.Option(metavar="SHARE", help="Of runs that must be proved.")] = 0.9,
    offsets: Annotated[
        str, typer.Option(metavar="CM,CM", help="Added to every range. 0 is always among them.")
    ] = "20,30,60",
    shares: Annotated[
        str, typer.Option(metavar="SHARE,SHARE", help="Of readings skipped, each with every offset; 0 too.")
    ] = "0.5,0.8,1",
    skipping: Annotated[Literal["even", "random"], typer.Option(help="How they are spaced.")] = "even",
    skipped: Annotated[Literal["ranges", "scans"], typer.Option(help="What one reading is.")] = "ranges",
    parking: Annotated[Literal["square", "parallel", "angled"], typer.Option(help="The bays.")] = "square",
    provers: Annotated[
        list[str] | None,
        typer.Option(
            "--prover", metavar="NAME", help="z3, e or vampire. Repeat it to compare.", show_default="z3"
        ),
    ] = None,
    workers: options.Workers = None,
    ray: options.Ray = None,
    seed: Annotated[int, typer.Option(min=0, max=2**40, help="Start at this evaluation seed.")] = 0,
    as_json: options.Json = False,
) -> None:
    """The worst sensors with which an agent still parks. Each run is proved. Run it again to resume."""
    from garagelab.runs.parallel import Where
    from garagelab.runs.runner import Runner, spec_of
    from garagelab.workflows.proofs import find_prover
    from garagelab.workflows.studies.sensor_report import findings_text
    from garagelab.workflows.studies.sensor_runs import StreetSuite, StudyJob, StudyRange
    from garagelab.workflows.studies.sensors import study_sensors
    from garagelab.world.garage.scenario import FIRST_EVALUATION_SEED

    lists = {"offsets": _items(offsets), "shares": _items(shares)}
    flags = {"episodes": episodes, "target": target, "skipping": skipping, "skipped": skipped}
    sweep = options.with_flags(StudyRange(), flags | lists)
    judges = dict.fromkeys(find_prover(name) for each in provers or ["z3"] for name in _items(each) or [each])
    with calling(as_json) as progress:
        runner = Runner(spec_of("study sensors", agent, context.obj).for_many())
        job = StudyJob(runner, StreetSuite(parking, FIRST_EVALUATION_SEED + seed), sweep)
        findings = study_sensors(job, list(judges), Where(workers, ray), out, progress, tell)
    text = f"{findings_text(findings)}\nReport: {out / 'report.html'}"
    finish(findings.summary(), text, as_json, findings.sound)


@study.command(cls=options.RunCommand)
def paint(
    context: typer.Context,
    out: options.Out,
    agent: options.Agent = options.DEFAULT_AGENT,
    wears: Annotated[
        str, typer.Option(metavar="SHARE,SHARE", help="Of the paint that has worn off.")
    ] = "0,0.25,0.5,0.75,0.9,1",
    lights: Annotated[
        str, typer.Option(metavar="LEVEL,LEVEL", help="Each with every wear.")
    ] = "bright,clear,moderate,dim",
    garages: Annotated[int, typer.Option(metavar="N", help="Surveyed for bays in each condition.")] = 8,
    metres: Annotated[float, typer.Option(metavar="M", help="Driven in each survey.")] = 40.0,
    episodes: Annotated[int, typer.Option(metavar="N", help="Runs to park in each condition.")] = 8,
    workers: options.Workers = None,
    ray: options.Ray = None,
    seed: Annotated[int, typer.Option(min=0, max=2**40, help="Start at this evaluation seed.")] = 0,
    as_json: options.Json = False,
) -> None:
    """Bays found, localisation and parking, against wear and light. Run it again to resume.

    The car has the rig production unless --rig names another, and no ideal scanner.
    """
    from garagelab.runs.parallel import Where
    from garagelab.runs.runner import Runner, spec_of
    from garagelab.workflows.studies.paint import PaintRange, study_paint
    from garagelab.world.garage.scenario import FIRST_EVALUATION_SEED

    flags = {"wears": _items(wears), "lights": _items(lights), "garages": garages, "metres": metres}
    first = PaintRange(first_seed=FIRST_EVALUATION_SEED + seed)
    sweep = options.with_flags(first, flags | {"episodes": episodes})
    with calling(as_json) as progress:
        source = context.get_parameter_source("scanner")
        scanner = {} if source and source.name == "COMMANDLINE" else {"scanner": "none"}
        spec = spec_of("study paint", agent, {"rig": "production"} | context.obj | scanner)
        result = study_paint(Runner(spec.for_many()), sweep, Where(workers, ray), out, progress, tell)
    finish(result, f"{result['summary']}\nReport: {out / 'report.html'}", as_json)


def _items(text: str) -> list[str]:
    return text.replace(",", " ").split()
