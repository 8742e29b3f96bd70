"""Stored files with expectations, hazards, sensor faults and mechanisms, and an evaluation as a baseline."""

from pathlib import Path

import pytest

from garagelab import evaluate, load_rig, load_scenario
from garagelab.runs.search import Summary
from garagelab.runs.suites import load_suite
from garagelab.workflows.view.viewed import load_subject
from garagelab.workflows.vision.floor_recipe import FreeSpaceRecipe
from garagelab.world.files.reading import read_mapping
from tests.stored.test_stored import lost

STORED = Path(__file__).with_name("format1-expect")
MODELS = {
    "run/result.json": lambda file: load_subject(file).result,
    "run/scenario.json": load_scenario,
    "hard/summary.json": lambda file: Summary.checked(read_mapping(file), file),
    "rig.yaml": load_rig,
    "recipe-free-space.yaml": lambda file: FreeSpaceRecipe.checked(read_mapping(file), file),
    "suite-library.yaml": lambda file: load_suite(file).file,
}


@pytest.mark.parametrize("name", MODELS)
def test_every_value_is_read(name):
    assert lost(read_mapping(STORED / name), MODELS[name](STORED / name).model_dump(mode="json")) == []


def test_a_case_expects_what_it_did():
    assert load_scenario(STORED / "case.yaml").expect == load_scenario(STORED / "run").expect is not None


def test_a_suite_takes_the_keys_that_it_lacks_from_its_base():
    own = load_suite(STORED / "suite-based.yaml").file
    assert (own.episodes, own.everyday) == (7, load_suite("everyday").file.everyday)


def test_a_suite_of_cases_is_judged_and_compared_with_its_baseline():
    found = evaluate(STORED / "suite-cases.yaml", "zones", baseline=STORED / "baseline")
    broken = {each["key"] for each in found["broken"]}
    assert broken == {"outcome", "must_stop", "min_rate.succeeded", "max_rate.safe_stop"}
    compared = found["baseline"]["agents"]["zones"]
    assert (compared["cases"], compared["worse"]) == (1, [])
    assert {each["figure"]: each["before"] for each in compared["overall"]}["expect.must_stop"] == "2 of 2"
