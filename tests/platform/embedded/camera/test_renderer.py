import math

import numpy as np
import pytest

from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.plan import load_plan
from garagelab.garage_gen.settings import GarageSettings, ScenarioSettings
from garagelab.platform.embedded.camera import Camera, Renderer, tracing
from garagelab.platform.embedded.camera.lighting import Lighting, falling_on
from garagelab.world.errors import InputError
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Truth
from tests.garage_gen.scene.samples import bare, hall

SMALL = Camera(width=240, height=136, z=1.2, x=0)
FOCAL = 120 / math.tan(math.radians(30))
PERSON = {"id": "p", "kind": "pedestrian", "track": [(0, 9, 8)], "colour": "#10d010"}


def truth(x, y, heading=0.0, actors=()):
    return Truth(0.0, Pose(x, y, heading), 0.0, 0.0, np.array(actors, float).reshape(-1, 3))


def mostly(image, channel):
    """Where one of red, green and blue is far stronger than the others."""
    image = image.astype(int)
    return image[..., channel] > 1.7 * np.delete(image, channel, axis=2).max(axis=2) + 10


def floor_brightness(renderer, x, y):
    return renderer.look((x, y, 1), (x, y, 0), Camera(width=16, height=16, field_of_view=0.15)).mean()


@pytest.fixture(scope="module")
def renderer(saloon):
    return Renderer(hall(), saloon)


def test_a_pillar_appears_at_the_pixels_that_a_pinhole_gives(renderer):
    image = renderer.render(SMALL, truth(10, 5)).astype(int)
    band = image[..., 2] > 2 * image[..., 0] + 20
    rows, columns = np.nonzero(band[:60])
    scale = FOCAL / 4.7
    assert (columns.min(), columns.max() + 1) == pytest.approx((120 - 0.3 * scale, 120 + 0.3 * scale), abs=1)
    assert (rows.min(), rows.max() + 1) == pytest.approx((68 - 0.75 * scale, 68 - 0.25 * scale), abs=1)


def test_a_parked_car_appears_in_its_place_and_colour(renderer):
    camera = SMALL.model_copy(update={"x": 1.0, "y": 0.5, "yaw": math.pi / 2})
    image = renderer.render(camera, truth(14.25, 5.5))
    _, columns = np.nonzero(mostly(image, 0)[68:])
    assert (columns.min() + columns.max()) / 2 == pytest.approx(120, abs=2)
    assert np.ptp(columns) == pytest.approx(FOCAL * 1.8 / 5.2, rel=0.07)


def test_actors_are_drawn_where_the_truth_puts_them_without_rebuilding_the_garage(saloon, monkeypatch):
    renderer, built, build = Renderer(hall(actors=[PERSON]), saloon), [], tracing.TriangleMesh
    monkeypatch.setattr(tracing, "TriangleMesh", lambda *mesh: built.append(build(*mesh)))
    for left in (1.5, -2.0):
        image = renderer.render(SMALL, truth(3, 8, actors=[(9, 8 + left, math.pi)]))
        assert np.nonzero(mostly(image, 1))[1].mean() == pytest.approx(120 - FOCAL * left / 6, abs=3)
    assert len(built) == 2


def test_the_driven_car_is_drawn_only_on_request(renderer):
    chase = Camera(width=120, height=68, x=-5, z=2.2, pitch=-0.2)
    without, shown = (renderer.render(chase, truth(8, 8), show).astype(int) for show in (False, True))
    assert (shown[40:, 50:70, 0] > 2 * shown[40:, 50:70, 2]).mean() > 0.25
    assert (without[40:, 50:70, 0] > 2 * without[40:, 50:70, 2]).mean() < 0.1


def test_a_pillar_casts_a_shadow(saloon):
    lamps = [{"position": (12, 5, 2.9), "lumens": 9000}]
    with_pillar, without = (
        Renderer(hall(garage={"lamps": lamps} | g), saloon) for g in ({}, {"pillars": []})
    )
    assert floor_brightness(with_pillar, 17, 5) < 0.85 * floor_brightness(without, 17, 5)
    assert floor_brightness(with_pillar, 7, 5) == pytest.approx(floor_brightness(without, 7, 5), abs=1)


def test_switching_a_lamp_off_darkens_the_floor_near_it_only(renderer, saloon):
    fewer = Renderer(hall(garage={"lamps": hall().garage.lamps[1:]}), saloon)
    assert floor_brightness(fewer, 6, 7.5) < 0.5 * floor_brightness(renderer, 6, 7.5)
    assert floor_brightness(fewer, 24, 7.5) == pytest.approx(floor_brightness(renderer, 24, 7.5), abs=2)


def test_a_lamp_gives_off_its_lumens():
    lighting = Lighting(hall(garage={"lamps": [{"position": (15, 8, 2.9), "lumens": 4000}]}).garage, (0, 0))
    outward = np.random.default_rng(0).normal(size=(3, 20000)).astype(np.float32)
    outward /= np.linalg.norm(outward, axis=0)
    (shaft,) = lighting.shafts(6 * outward + np.float32([[15], [8], [2.9]]))
    assert falling_on(shaft, -outward).mean() * 4 * math.pi * 36 == pytest.approx(4000, rel=0.03)


def test_the_four_light_levels_differ_plainly(saloon):
    means = []
    for light in ("bright", "clear", "moderate", "dim"):
        garage = build_garage(load_plan("column-grid"), GarageSettings(light=light))
        renderer = Renderer(build_scenario(garage, ScenarioSettings(occupancy=0.5), 1), saloon)
        views = [renderer.look((12, y, 1.6), (40, y, 1.2), Camera(width=96, height=54)) for y in (8, 25, 41)]
        means.append(np.mean(views))
    assert (np.diff(means) < -10).all()
    assert means[-1] > 25


def test_pictures_repeat_exactly_and_far_from_the_origin(renderer, saloon):
    near = renderer.render(SMALL, truth(5, 8, 0.3))
    assert (near.shape, near.dtype) == ((136, 240, 3), np.uint8)
    assert np.array_equal(near, Renderer(hall(), saloon).render(SMALL, truth(5, 8, 0.3)))
    far = Renderer(hall((512345, 5412345)), saloon).render(SMALL, truth(512350, 5412353, 0.3))
    assert np.abs(far.astype(int) - near).mean() < 0.5


def test_antialiasing_comes_closer_to_a_finer_picture(renderer):
    def picture(scale, rays):
        camera = Camera(width=96 * scale, height=54 * scale, antialiasing=rays)
        return (
            renderer.look((12, 8, 1.5), (15, 12, 0.7), camera).reshape(54, scale, 96, scale, 3).mean((1, 3))
        )

    fine = picture(4, 0)
    assert np.square(picture(1, 4) - fine).mean() < 0.5 * np.square(picture(1, 0) - fine).mean()


def test_the_overview_shows_the_whole_floor_without_the_ceiling(renderer):
    image = renderer.overview(Camera(width=320, height=180))
    assert mostly(image, 0).sum() > 50
    border = np.vstack([image[0], image[-1], image[:, 0], image[:, -1]])
    assert border.max() < 70


@pytest.mark.parametrize("size", [(1, 1), (64, 36)])
def test_a_garage_without_lamps_can_still_be_seen(saloon, size):
    image = Renderer(bare(), saloon).look((6, 4, 1.5), (1, 3, 0.6), Camera(width=size[0], height=size[1]))
    assert 60 < image.mean() < 230


def test_views_that_make_no_sense_are_refused(renderer):
    with pytest.raises(InputError, match="no direction"):
        renderer.look((1, 1, 1), (1, 1, 1))
    with pytest.raises(InputError, match="places 1 actors"):
        renderer.render(SMALL, truth(3, 8, actors=[(1, 1, 0)]))
