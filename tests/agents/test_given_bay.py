import numpy as np
import pytest

from garagelab.agents.drivers import load_driver
from garagelab.agents.skills.navigation.given_bay import CloseUp
from garagelab.agents.skills.perception.scan import Scan
from garagelab.garage_gen.scenarios.lots import parking_lot
from garagelab.platform.backends import open_backend
from garagelab.runs.loop import run
from garagelab.world.geometry import Pose
from tests.aisle import aisle, scenario, trace


@pytest.mark.parametrize(
    ("agent", "no_map"),
    [("zones", False), ("zones", True), pytest.param("valet", False, marks=pytest.mark.slow)],
)
def test_it_passes_free_bays_for_the_given_one(agent, no_map, saloon):
    scene = scenario(aisle(3), ["A02", "B02", "B06", "A07"], goal="A07")
    result = run(scene, load_driver(agent), open_backend("embedded"), saloon, 0, no_map=no_map)
    assert (result.outcome, result.bay, result.contacts) == ("parked", "A07", 0)


@pytest.mark.parametrize(
    ("kind", "level", "seed"),
    [
        ("square", "extreme", 1),
        # A neighbour's side comes into view only on the way in.
        pytest.param("angled", "extreme", 2, marks=pytest.mark.slow),
        pytest.param("parallel", "complex", 4, marks=pytest.mark.slow),
        pytest.param("parallel", "extreme", 2, marks=pytest.mark.slow),
    ],
)
def test_valet_parks_in_a_tight_gap(kind, level, seed, saloon):
    result = trace(parking_lot(kind, level, 1.0, seed, saloon), "valet").result
    assert (result.outcome, result.bay, result.contacts) == ("parked", "goal", 0)


def test_a_given_bay_that_is_too_small_is_given_up_and_no_other_is_taken(saloon):
    scene = parking_lot("square", "normal", 0.0, 0, saloon)
    post = ((-0.2, -2.7), (0.2, -2.7), (0.2, -2.3), (-0.2, -2.3))
    garage = scene.garage.model_copy(update={"pillars": (post,)})
    result = trace(scene.model_copy(update={"garage": garage})).result
    assert (result.outcome, result.contacts) == ("no_free_bay", 0)


def test_the_close_up_finds_a_surface_within_its_cells_and_forgets_what_has_left():
    close_up, random, origin = CloseUp(), np.random.default_rng(0), Pose(0.0, 0.0, 0.0)
    xs = np.linspace(-2, 2, 120)
    for t in range(30):
        side = np.column_stack([xs, random.normal(1.005, 0.015, len(xs))])
        close_up.add(Scan(t, origin, None, np.vstack([side, [(0, 0)]]), None), origin, 5.0, 2.5)
    marks = np.array([(x, y) for x in np.arange(-1.95, 2, 0.1) for y in (0.95, 1.05)] + [(9, 9)])
    unseen, *surface = close_up.sharpened(marks)
    assert unseen.tolist() == [9, 9]
    assert len(surface) > 60
    assert np.abs(np.array(surface)[:, 1] - 1.005).max() < 0.03
