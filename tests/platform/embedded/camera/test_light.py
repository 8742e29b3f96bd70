"""Illuminance and the kernels behind it, against the laws that they follow."""

import math

import numpy as np
import pytest
from scipy.ndimage import map_coordinates, uniform_filter

from garagelab.platform.embedded.camera import Camera, Renderer
from garagelab.platform.embedded.camera import shading as grain
from garagelab.platform.embedded.camera.lighting import Lighting
from garagelab.platform.embedded.camera.probes import PROBE, share
from garagelab.platform.embedded.camera.ray_kernel import Hits
from tests.garage_gen.scene.samples import hall
from tests.platform.embedded.camera.views import VAN, floor_brightness, truth

ONE_LAMP = {"lamps": [{"position": (12, 5, 2.9), "lumens": 9000, "heading": math.pi / 2}]}


def directions(count, seed):
    vectors = np.random.default_rng(seed).normal(size=(3, count)).astype(np.float32)
    return vectors / np.linalg.norm(vectors, axis=0)


def straight_from(lamp, points, normals):
    offset = np.subtract(lamp.position, points)
    distance = np.linalg.norm(offset, axis=-1)
    candela = lamp.lumens * (0.7 * np.maximum(offset[..., 2], 0) / distance / math.pi + 0.3 / (4 * math.pi))
    return candela * np.maximum((offset * normals).sum(-1), 0) / distance / (distance**2 + 0.15)


def test_a_lamp_gives_off_its_lumens():
    outward = directions(20000, 0)
    light = Lighting(hall(garage=ONE_LAMP).garage, (0, 0)).on(
        6 * outward + np.float32([[12], [5], [2.9]]), -outward
    )
    assert light.direct.mean() * 4 * math.pi * 36 == pytest.approx(9000, rel=0.03)


def test_lamplight_and_highlights_are_the_sum_over_the_lamps():
    garage, normals, rays = hall().garage, directions(300, 1), directions(300, 2)
    rays *= -np.sign((rays * normals).sum(0))
    points = np.random.default_rng(3).uniform(0, (30, 16, 2.5), (300, 3)).T.astype(np.float32)
    light = Lighting(garage, (0, 0)).on(points, normals, rays, np.full(300, 0.04, np.float32))
    direct = highlights = 0
    for lamp in garage.lamps:
        lux, offset = straight_from(lamp, points.T, normals.T), np.subtract(lamp.position, points.T).T
        halfway = offset / np.linalg.norm(offset, axis=0) - rays
        squared = (halfway**2).sum(0)
        ggx = 0.04 / math.pi / ((halfway * normals).sum(0) ** 2 / squared * (0.04 - 1) + 1) ** 2
        direct, highlights = (
            direct + lux,
            highlights + lux * ggx / (squared + 0.3 * (1 + (rays * normals).sum(0))),
        )
    assert light.direct == pytest.approx(direct, rel=1e-3, abs=1e-3)
    assert light.highlights == pytest.approx(highlights, rel=1e-2, abs=1e-3)


def test_a_pillar_leaves_a_full_shadow_and_the_soft_edge_that_a_tube_gives(saloon):
    scenario = hall(garage=ONE_LAMP)
    shaded, unshaded = (Renderer(hall(garage=ONE_LAMP | g), saloon) for g in ({}, {"pillars": []}))
    points = np.array([(17, 5 + side, 0) for side in (0, 0.55, 2)])
    direct = straight_from(scenario.garage.lamps[0], points, (0, 0, 1))
    lost = (unshaded.illuminance(points) - shaded.illuminance(points)) / direct
    # From (17, 5.55) the pillar's near corner is in line with the middle of the tube.
    assert lost == pytest.approx([1, 0.5, 0], abs=0.07)


def test_the_meter_reads_the_lamp_and_a_little_that_has_bounced(saloon):
    scenario, points = hall(garage=ONE_LAMP), [(12, 5, 0), (10, 6, 0), (12, 7, 1.5)]
    direct = straight_from(scenario.garage.lamps[0], points, (0, 0, 1))
    bounced = Renderer(scenario, saloon).illuminance(points) / direct - 1
    assert ((bounced > 0.05) & (bounced < 0.35)).all()


def test_a_picture_and_the_meter_agree_on_a_moving_shadow(saloon):
    renderer = Renderer(hall(garage=ONE_LAMP, actors=[VAN]), saloon)
    near, away = truth(3, 13, 0, [(12, 7.5, 0)]), truth(3, 13, 0, [(25, 13, 0)])
    shaded, lit = (renderer.illuminance([(12, 10, 0)], truth=moment)[0] for moment in (near, away))
    assert shaded < 0.4 * lit

    def brightness(moment, exposure):
        camera = Camera(width=18, height=18, field_of_view=0.1, noise=False, exposure=exposure)
        return renderer.look((12, 10, 1), (12, 10, 0), camera, moment).mean()

    assert brightness(near, shaded) == pytest.approx(brightness(away, lit), rel=0.06)


def test_headlights_light_what_is_ahead_and_below_them(saloon):
    renderer, moment = Renderer(hall(garage={"lamps": [], "light": "dim"}), saloon), truth(16.2, 8)
    wall = [(29.8, 8, 0.45), (29.8, 8, 1.6)]
    off = renderer.illuminance(wall, (-1, 0, 0), moment)
    ahead, behind = (floor_brightness(renderer, x, 8, moment) for x in (23, 13))
    renderer.headlights = True
    low, high = renderer.illuminance(wall, (-1, 0, 0), moment) - off
    assert low == pytest.approx(2 * 6000 / 10**2, rel=0.1)
    assert high < 0.05 * low
    assert floor_brightness(renderer, 23, 8, moment) > ahead + 25
    assert floor_brightness(renderer, 13, 8, moment) == behind


def test_a_moving_vehicle_has_its_headlights_on_and_a_pillar_stops_them(saloon):
    renderer = Renderer(hall(garage={"lamps": [], "light": "dim"}, actors=[VAN]), saloon)
    points, moment = [(14.6, 5, 0.6), (15.5, 5, 0.6)], truth(3, 13, 0, [(3, 5, 0)])
    before, behind = renderer.illuminance(points, (-1, 0, 0), moment)
    assert before > 120
    assert behind < 25


def test_probes_are_averaged_over_a_surface_but_not_across_its_edge():
    probes, values = np.zeros((9, 12), PROBE), np.random.default_rng(0).random((9, 12, 5))
    probes["normal"], probes["values"] = (0, 0, 1), values
    probes["position"][:, 6:, 2] = 1
    places, out = np.indices((9, 12), np.float32)[::-1].reshape(2, -1).copy(), np.empty((5, 108), np.float32)
    points, normals = (probes[field].reshape(-1, 3).T.copy() for field in ("position", "normal"))
    share(probes, places, 2.0, points, normals, np.full(108, 0.1, np.float32), out)
    near = values[:, :6]
    expected = uniform_filter(near, (3, 3, 1), mode="constant")
    expected /= uniform_filter(np.ones_like(near), (3, 3, 1), mode="constant")
    assert out.T.reshape(9, 12, 5)[:, :6] == pytest.approx(expected, abs=1e-4)


def test_grain_is_the_texture_read_between_its_texels():
    points = np.random.default_rng(0).uniform(-40, 40, (3, 50)).astype(np.float32)
    up = np.repeat(np.float32([[0], [0], [1]]), 50, axis=1)
    (x, y, _), texture = points.astype(float), grain._texture()[:-1, :-1]
    stains, speckle = (
        map_coordinates(texture, at, order=1, mode="grid-wrap")
        for at in ([14 * x, 14 * y], [130 * y, 130 * x])
    )
    found = grain.grain(Hits(np.full(50, 4, np.float32), points, up, None, None, None))
    assert found == pytest.approx(0.7 * stains + speckle / 2.2, abs=1e-3)
