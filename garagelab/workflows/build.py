"""From a plan to a scenario's files."""

from pathlib import Path
from typing import Any

from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.difficulty import difficulty
from garagelab.garage_gen.difficulty.heat import heat_map
from garagelab.garage_gen.layout.cells import cell_names
from garagelab.garage_gen.plans.map_plan import AnyPlan, MapPlan
from garagelab.garage_gen.scene.gltf import scene_glb
from garagelab.garage_gen.scene.plan_picture import plan_png
from garagelab.garage_gen.settings import GarageSettings, ScenarioSettings
from garagelab.runs.progress import Progress, silent
from garagelab.world.files.writing import staged_folder
from garagelab.world.garage.scenario import Scenario
from garagelab.world.vehicle import Vehicle


def build(
    plan: AnyPlan,
    out: Path,
    garage: GarageSettings | None,
    contents: ScenarioSettings,
    vehicle: Vehicle,
    seed: int,
    progress: Progress = silent,
) -> Scenario:
    """Write `scenario.json`, `scene.glb` and `plan.png`."""
    with staged_folder(out) as stage:
        progress("Building the garage", 0, 3)
        scenario = build_scenario(build_garage(plan, garage, vehicle), contents, seed, vehicle)
        scenario.save(stage / "scenario.json")
        progress("Building the garage", 1, 3)
        (stage / "scene.glb").write_bytes(scene_glb(scenario))
        progress("Building the garage", 2, 3)
        (stage / "plan.png").write_bytes(plan_png(scenario, heat_map(scenario, vehicle)))
        progress("Building the garage", 3, 3)
    return scenario


def describe(plan: AnyPlan, scenario: Scenario, vehicle: Vehicle) -> dict[str, Any]:
    garage = scenario.garage
    return {
        "name": garage.name,
        "cells": [] if isinstance(plan, MapPlan) else cell_names(plan),
        "bays": len(garage.bays),
        "pillars": len(garage.pillars),
        "lamps": len(garage.lamps),
        "parked": len(scenario.parked),
        "actors": len(scenario.actors),
        "difficulty": difficulty(scenario, vehicle).model_dump(),
    } | (plan.notes.facts() if isinstance(plan, MapPlan) else {})


def summary(facts: dict[str, Any]) -> str:
    """What `describe` gives, in words."""
    counts = "{name}: {bays} bays ({parked} taken), {pillars} pillars, {lamps} lamps, {actors} actors."
    hardness = facts["difficulty"]
    parts = ", ".join(f"{name.replace('_', ' ')} {value:.2f}" for name, value in hardness["parts"].items())
    return f"{counts.format(**facts)}\nDifficulty {hardness['score']:.2f}, {hardness['level']}: {parts}."
