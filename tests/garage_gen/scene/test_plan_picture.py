import io

import numpy as np
import pytest
from PIL import Image

from garagelab.garage_gen.difficulty.heat import heat_map
from garagelab.garage_gen.scene.plan_picture import plan_png
from garagelab.world.garage.building import Garage
from garagelab.world.garage.scenario import Scenario
from tests.garage_gen.scene.samples import bare, hall

WALL, FREE, RED = (0x69, 0x71, 0x7D), (0xA9, 0xE8, 0xBD), (0xD0, 0x10, 0x10)
FLOOR = (0xF3, 0xF2, 0xEE)


def pixels(scenario, heat=None):
    return np.asarray(Image.open(io.BytesIO(plan_png(scenario, heat))).convert("RGB"))


@pytest.mark.parametrize("at", [(0, 0), (512345.0, 5412345.0)])
def test_the_car_and_the_free_bay_are_drawn_to_scale_with_north_up(at):
    colour_at = _map_of_the_hall(pixels(hall(at)))
    assert colour_at(15.25, 12.8) == RED
    assert colour_at(17.75, 13) == FREE
    assert max(colour_at(15, 5)) < 70


def test_heat_colours_the_lanes_alone_and_is_red_where_it_is_high(saloon):
    heat = heat_map(hall(), saloon)
    colour_at = _map_of_the_hall(pixels(hall(), heat._replace(values=0.8 * (heat.places[:, 0] > 20))))
    (red, _, blue), (cold_red, _, cold_blue) = colour_at(26, 6), colour_at(10, 10)
    assert red > 2 * int(blue)
    assert cold_blue > 1.5 * cold_red
    assert (colour_at(15.25, 12.8), colour_at(17.75, 13), colour_at(26, 3)) == (RED, FREE, FLOOR)


def _map_of_the_hall(image):
    walls = (image == WALL).all(axis=2)
    west, east = np.flatnonzero(walls.mean(axis=0) > 0.4)[[0, -1]]
    north, south = np.flatnonzero(walls.mean(axis=1) > 0.4)[[0, -1]]
    scale = (east - west) / 30
    assert south - north == pytest.approx(16 * scale, abs=3)

    def colour_at(x, y):
        return tuple(image[round(south - y * scale), round(west + x * scale)])

    return colour_at


def test_a_bare_scenario_is_drawn(saloon):
    assert (pixels(bare(), heat_map(bare(), saloon)) == FREE).all(axis=2).mean() > 0.05


def test_the_same_scenario_gives_the_same_file_whatever_its_name():
    scenario = hall(garage={"name": r"$\level {2$"})
    assert plan_png(scenario) == plan_png(scenario)


@pytest.mark.filterwarnings("error")
def test_a_name_in_any_letters_is_drawn_without_complaint():
    garage = Garage(name="地下车库 $\\x$", walls=(((0, 0), (9, 0), (9, 9)),), pillars=(), bays=())
    assert plan_png(Scenario(garage=garage, start=(1, 5, 0))).startswith(b"\x89PNG")
