"""Cases that tempt a driver to creep, lurch or get lost. The times are simulated."""

import pytest

import garagelab
from garagelab.agents.bdi_driver import load_agent
from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.runs.loop import run
from garagelab.runs.suites import load_suite


@pytest.fixture
def cases(shared_data):
    if not (folder := shared_data.parent / "cases" / "driving").is_dir():
        pytest.skip(f"no cases at {folder}")
    return folder


@pytest.mark.parametrize(
    ("name", "big", "seconds"),
    [
        ("empty-aisle", True, 47),
        ("trolley", True, 76),
        ("oncoming", True, 78),
        ("person-mid-lane", False, 65),
        ("crowd", False, 150),
        ("child-in-bay", True, 90),
        ("hall-crowd", False, 60),
    ],
)
def test_valet_parks_in_good_time(cases, name, big, seconds):
    result = garagelab.drive(cases / f"{name}.json", **({"vehicle": cases / "suv.yaml"} if big else {}))
    assert (result.outcome, result.contacts) == ("parked", 0)
    assert result.sim_seconds < seconds


@pytest.mark.parametrize("seed", [54, 141])
def test_it_ends_well_within_the_lines_of_a_parallel_bay(saloon, seed):
    scenario, truths = load_suite("parking-parallel").scenario(seed, saloon), []
    run(scenario, load_agent("valet"), EmbeddedBackend(), saloon, seed, truths=truths)
    centre, _, width = next(bay for bay in scenario.garage.bays if bay.id == scenario.goal).frame()
    assert abs(centre.to_local(saloon.footprint(truths[-1].pose))[:, 1]).max() < width / 2 - 0.04


def test_it_leaves_nose_first_from_the_bay_beside_the_exit(saloon):
    scenario = garagelab.build("column-grid", occupancy=0)
    centre, *_ = next(bay for bay in scenario.garage.bays if bay.id == "C01").frame()
    start = centre._replace(heading=0.0).ahead(-saloon.centre_offset)
    scenario = scenario.model_copy(update={"start": start, "task": "leave", "time_limit": 60.0})
    result = run(scenario, load_agent("valet"), EmbeddedBackend(), saloon, 0)
    assert (result.outcome, result.contacts) == ("left", 0)
