"""The main commands as functions. They take what the commands take, and write the same files."""

from collections.abc import Sequence
from numbers import Integral
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from garagelab.agents.drivers import driver_name, is_program, load_driver
from garagelab.agents.shield import Shielded
from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.difficulty import Level
from garagelab.garage_gen.plans.map_plan import load_any_plan, refuse_layout
from garagelab.garage_gen.settings import GarageSettings, ScenarioSettings
from garagelab.platform.backends import open_backend
from garagelab.runs.contestant import shielding
from garagelab.runs.drivable import check_drivable, load_for_driving
from garagelab.runs.judging import Subject
from garagelab.runs.loop import run
from garagelab.runs.parallel import Where
from garagelab.runs.result import Result
from garagelab.runs.search import Method, SearchSettings
from garagelab.runs.suites import load_suite
from garagelab.runs.trial import Trial
from garagelab.workflows import build as building
from garagelab.workflows import drive as driving
from garagelab.workflows import evaluate as evaluating
from garagelab.workflows.harden import harden as hardening
from garagelab.workflows.train import recipes
from garagelab.workflows.verify import Verdict, verify_agent
from garagelab.world.errors import InputError
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import Driver
from garagelab.world.vehicle import Vehicle, load_vehicle

_Name = str | PathLike[str]  # a shipped name or a path


class _BuildSettings(GarageSettings, ScenarioSettings):
    """Both in one, so that the message for a misspelt keyword lists them all."""


def build(
    plan: _Name,
    *,
    out: _Name | None = None,
    vehicle: _Name | Vehicle = "saloon",
    seed: int = 0,
    **settings: object,
) -> Scenario:
    """Build a plan into a scenario. With `out`, write `scenario.json`, `scene.glb` and `plan.png` there.

    `settings` are the command's flags, such as `occupancy=0.9`, `pedestrians=6` or `light="dim"`.
    """
    loaded, car = load_any_plan(fspath(plan)), _vehicle(vehicle)
    refuse_layout(loaded, settings)
    chosen = _BuildSettings.checked(loaded.settings.model_dump() | settings, "build")
    garage = GarageSettings(**chosen.model_dump(include=set(GarageSettings.model_fields)))
    contents = ScenarioSettings(**chosen.model_dump(include=set(ScenarioSettings.model_fields)))
    _check_count("seed", seed, 0)
    if out is None:
        return build_scenario(build_garage(loaded, garage, car), contents, seed, car)
    return building.build(loaded, Path(out), garage, contents, car, seed)


def drive(
    scenario: _Name | Scenario,
    agent: _Name | Driver = "valet",
    *,
    out: _Name | None = None,
    backend: str = "embedded",
    vehicle: _Name | Vehicle = "saloon",
    seed: int | None = None,
    shield: bool = False,
    no_map: bool = False,
    unverified: bool = False,
) -> Result:
    """One run, before the referee. With `out`, write its records and its report there."""
    car, platform = _vehicle(vehicle), open_backend(backend)
    if isinstance(scenario, Scenario):
        check_drivable(scenario, car, "the scenario")
    else:
        scenario = load_for_driving(Path(scenario), car)
    if isinstance(agent, str | PathLike):
        named, shield = _agent(agent, shield, unverified)
        driver, name = load_driver(named, shield), driver_name(named)
    else:
        driver, name = Shielded(agent) if shield else agent, type(agent).__name__
    _check_count("seed", seed := scenario.seed if seed is None else seed, 0)
    if out is None:
        return run(scenario, driver, platform, car, seed, no_map=no_map)
    return driving.drive(scenario, driver, name, car, Path(out), seed, backend, no_map=no_map)


def evaluate(
    suite: _Name,
    agents: _Name | Sequence[_Name] = "valet",
    *,
    out: _Name | None = None,
    episodes: int | None = None,
    workers: int = 1,
    backend: str = "embedded",
    vehicle: _Name | Vehicle = "saloon",
    seed: int = 0,
    no_map: bool = False,
    unverified: bool = False,
) -> dict[str, Any]:
    """Run agents on the same episodes of a suite, and return what the command's `--json` prints."""
    given = list(agents) if isinstance(agents, Sequence) and not isinstance(agents, str) else [agents]
    for name, count, least in (("agents", len(given), 1), ("workers", workers, 1), ("seed", seed, 0)):
        _check_count(name, count, least)
    _check_count("episodes", 1 if episodes is None else episodes, 1)
    loaded, car = load_suite(fspath(suite)), _vehicle(vehicle)
    named = [_agent(agent, False, unverified) for agent in given]
    trials = [Trial(loaded, agent, car, backend, no_map, shield) for agent, shield in named]
    folder = None if out is None else Path(out)
    return evaluating.evaluate(trials, loaded.seeds(episodes, seed), Where(workers), folder).summary()


def harden(
    plan: _Name,
    agent: _Name = "valet",
    *,
    out: _Name,
    method: Method = "rl",
    budget: int = 200,
    difficulty: Level | None = None,
    workers: int = 1,
    backend: str = "embedded",
    vehicle: _Name | Vehicle = "saloon",
    seed: int = 0,
    unverified: bool = False,
) -> dict[str, Any]:
    """Search a plan for the scenarios in which an agent fails, and return what `summary.json` holds."""
    _check_count("workers", workers, 1)
    asked = {"method": method, "budget": budget, "difficulty": difficulty, "seed": seed}
    settings, loaded = SearchSettings.checked(asked, "harden"), load_any_plan(fspath(plan))
    named, shield = _agent(agent, False, unverified)
    subject = Subject(named, _vehicle(vehicle), backend, shield)
    return hardening.harden(loaded, subject, settings, Where(workers), Path(out)).model_dump(mode="json")


def train(recipe: _Name, *, out: _Name, resume: bool = False, seed: int | None = None) -> dict[str, Any]:
    """Train by a recipe, and return what the command's `--json` prints. `seed` replaces the recipe's."""
    return recipes.train(fspath(recipe), Path(out), resume=resume, seed=seed)


def verify(agent: _Name, *, export: _Name | None = None) -> Verdict:
    """Check an agent's program. With `export`, write `agent.ispl` in that folder too."""
    return verify_agent(fspath(agent), None if export is None else Path(export))


def _vehicle(vehicle: _Name | Vehicle) -> Vehicle:
    return vehicle if isinstance(vehicle, Vehicle) else load_vehicle(fspath(vehicle))


def _agent(agent: _Name, shield: bool, unverified: bool) -> tuple[str, bool]:
    """Its name without `+shield`, and whether it is shielded. A program has to pass `verify`."""
    if not isinstance(agent, str | PathLike):
        problem = f"a {type(agent).__name__} object cannot be sent to workers, or named in their journal"
        raise InputError("agent", problem, "Give module:factory, where factory() makes the driver")
    named, shield = shielding(fspath(agent), shield)
    if not unverified and is_program(named) and not verify_agent(named).ok:
        mend = "See `garagelab verify` for why. Mend it, or pass unverified=True"
        raise InputError(named, "the program fails its checks", mend)
    return named, shield


def _check_count(name: str, count: object, least: int) -> None:
    if not isinstance(count, Integral) or int(count) < least:
        raise InputError(name, f"{count!r} will not do", f"Give a whole number, at least {least}")
