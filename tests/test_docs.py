"""The examples that a reader would copy."""

import re
from typing import get_args

import pytest

from garagelab.agents.bdi_driver import load_agent
from garagelab.agents.skills.vocabulary import ACTIONS, PERCEPTS
from garagelab.garage_gen.loading import load_scenario
from garagelab.garage_gen.scenarios.short.additions import ActorPlacing, AddedCar, ObjectPlacing
from garagelab.garage_gen.scenarios.short.expansion import ShortScenario
from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.runs.loop import run
from garagelab.workflows.verify import verify
from garagelab.world.files.model import Model
from garagelab.world.files.spelling import keys_of
from garagelab.world.garage.actors import Actor, Cue
from garagelab.world.garage.building import Garage
from garagelab.world.garage.expectations import Expect, SuiteExpect
from garagelab.world.garage.objects import USUAL, Object
from garagelab.world.garage.places import Place
from garagelab.world.garage.scenario import ParkedCar, Scenario
from garagelab.world.vehicle import Vehicle
from tests.manual import PAGES, ROOT, example


@pytest.mark.parametrize("agent", ["zones", "valet"])
def test_the_hand_written_scenario_parks_from_outside_its_map(agent, saloon, tmp_path):
    scenario = load_scenario(example("commands.md", '{"format"', tmp_path / "scenario.json"))
    assert run(scenario, load_agent(agent), EmbeddedBackend(), saloon, 0).bay == "A1"


def test_the_example_agent_is_verified(tmp_path):
    assert verify(example("agents.md", "INITIAL", tmp_path / "mine.sej")).ok


def test_every_sentence_is_documented():
    def plain(text):
        return re.sub(r"\b(N|[\d.]+) ?(m/s|mph|m|s|%)?", "", text).replace("WHO", "something")

    page = plain((ROOT / "docs" / "agents.md").read_text(encoding="utf-8"))
    forms = [plain(form).removesuffix(", in the path") for form in ACTIONS.forms() + PERCEPTS.forms()]
    assert [form for form in forms if form not in page] == []


SECTIONS = {
    "Scenario": (Scenario, ShortScenario),
    "Places": (Place,),
    "Parked car": (ParkedCar, AddedCar),
    "Object": (Object, ObjectPlacing),
    "Actor": (Actor, ActorPlacing),
    "Cue": (Cue,),
    "Garage": (Garage,),
    "Vehicle": (Vehicle,),
}


def section_on(title):
    page = (ROOT / "docs" / "scenario-keys.md").read_text(encoding="utf-8")
    return page.split(f"\n## {title}\n")[1].split("\n## ")[0]


def inner_keys(kind):
    """Of the models within a type, but for those that have a section or a page."""
    if not (isinstance(kind, type) and issubclass(kind, Model)):
        return {key for part in get_args(kind) for key in inner_keys(part)}
    fields = {} if any(kind in models for models in (*SECTIONS.values(), [Expect])) else keys_of(kind)
    return set(fields).union(*(inner_keys(field.annotation) for field in fields.values()))


@pytest.mark.parametrize("title", SECTIONS)
def test_the_page_of_keys_has_a_row_for_every_key_and_for_no_other(title):
    table = re.search(r"^\| key .*?\n\n", section_on(title) + "\n", re.S | re.M)[0]
    listed = re.findall(r"`(\w+)`", " ".join(row.split("|")[1] for row in table.strip().splitlines()))
    fields = [field for model in SECTIONS[title] for field in keys_of(model).items()]
    assert set(listed) == {key for key, _ in fields}
    assert {
        key for _, field in fields for key in inner_keys(field.annotation) if f"`{key}`" not in table
    } == set()


def test_every_expectation_is_documented():
    page = (ROOT / "docs" / "expectations.md").read_text(encoding="utf-8")
    assert {key for key in inner_keys(SuiteExpect) if f"`{key}" not in page} == set()


def test_the_page_of_keys_gives_every_objects_size():
    rows = [
        f"| `{kind}` | {' × '.join(f'{m:g}' for m in size)} | {base:g} |"
        for kind, (size, base) in USUAL.items()
    ]
    assert [row for row in rows if row not in section_on("Object")] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
