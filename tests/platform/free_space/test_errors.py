"""The modelled camera's misses and errors: as often and as large as its model says, and lasting."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from garagelab.agents.vision.floor_network import SHIPPED
from garagelab.runs.parallel.fingerprint import weights_digest
from garagelab.world.geometry import Pose
from garagelab.world.sensors.free_space import OBJECT, PERSON, STRUCTURE
from garagelab.world.sensors.free_space_model import shipped_model
from tests.platform.free_space.looks import PRODUCTION, ends, looked, model_with, mounted
from tests.platform.ranging.ground import ground, thing, wall_at

FRONT = PRODUCTION.model_copy(update={"cameras": {"front": PRODUCTION.cameras["front"]}})
PIXEL = FRONT.cameras["front"].pixel_angle
BOXED = ground([wall_at(8.0)], **thing("box", 3.0))


def over_seeds(scenario, model, count=300):
    return [looked(scenario, model, FRONT, seed)["front"] for seed in range(count)]


def ranges_at(model, shifts, seeds=200):
    """Straight ahead (seeds, shifts), with the car moved to the left, in one picture after another."""
    rows = []
    for seed in range(seeds):
        cameras, truth = mounted(ground([wall_at(4.0)]), model, FRONT, seed)
        moved = (replace(truth, t=n, pose=truth.pose.compose(Pose(0, y, 0))) for n, y in enumerate(shifts))
        rows.append([cameras.look(each)["front"].ranges[0] for each in moved])
    return np.array(rows)


def test_the_ray_goes_on_through_what_is_missed_as_often_as_the_cues_say():
    model = model_with()
    doubtful = model.things["object"].model_copy(update={"finding": (1.5, 0, 0, 4.0, 0, 0, 0)})
    spaces = over_seeds(BOXED, model.model_copy(update={"things": model.things | {"object": doubtful}}))
    found = np.array([space.classes[0] == OBJECT for space in spaces])
    assert found.mean() == pytest.approx(ndtr(1.5 - 0.4 * 2.68), abs=0.07)
    assert [space.ranges[0] for space in spaces] == pytest.approx(np.where(found, 2.68, 7.98))
    assert all((space.classes[:5] == space.classes[0]).all() for space in spaces)


def test_darkness_hides_things():
    model, lamp = model_with(finding=(2, 0, 0, 0, 0, 1.6, 0)), {"position": (2, 0, 2.5)}
    found = []
    for lumens in (30, 10_000):
        lit = BOXED.model_validate(
            BOXED.model_dump()
            | {"garage": BOXED.garage.model_dump() | {"lamps": [lamp | {"lumens": lumens}]}}
        )
        found.append(np.mean([space.classes[0] == OBJECT for space in over_seeds(lit, model, 40)]))
    assert found[0] < 0.25 < 0.85 < found[1]


def test_errors_have_the_spread_that_a_driver_is_told_and_are_alike_along_a_surface():
    model = model_with(least_error=0.05, foot_error=0.6, shared=0.3)
    spaces = over_seeds(ground(**thing("box", 4.0, size=(0.5, 4.0, 1.0))), model)
    errors = np.array([space.ranges[[0, 1, 30]] for space in spaces])
    assert errors[:, 0].mean() == pytest.approx(3.73, abs=0.02)
    assert errors[:, 0].std() == pytest.approx(model.spread(3.73, 0.66, PIXEL), rel=0.12)
    assert np.corrcoef(errors.T)[0, 1:] == pytest.approx((0.98, 0.3), abs=0.13)


def test_draws_last_while_the_view_does():
    errors = ranges_at(model_with(least_error=0.1), (0.0, 0.0, 0.1, 3.0))
    assert np.corrcoef(errors.T)[0, 1:] == pytest.approx((0.9, 0.88, 0.0), abs=0.15)
    found = np.isfinite(ranges_at(model_with(finding=(0, 0, 0, 0, 0, 0, 0)), (0.0, 0.0, 3.0)))
    assert (found[:, :1] == found[:, 1:]).mean(axis=0) == pytest.approx((0.86, 0.5), abs=0.1)


def test_a_phantom_stands_still_on_the_floor_and_never_behind_a_wall():
    sample = [{"kind": "person", "range": 5.0, "size": 1}]
    model = model_with(phantoms={"chance": (9, 0), "sample": sample})
    cameras, truth = mounted(ground([wall_at(2.0)]), model, FRONT)
    places = []
    for metres in (0.1, 0.5):
        space = cameras.look(replace(truth, pose=truth.pose.ahead(metres)))["front"]
        assert (space.classes[:40] == STRUCTURE).all()
    cameras, truth = mounted(ground(), model, FRONT)
    for metres in (0.1, 0.5):
        space = cameras.look(replace(truth, pose=truth.pose.ahead(metres)))["front"]
        assert set(space.classes[np.isfinite(space.ranges)]) == {PERSON}
        places.append((ends(space) + np.array([metres, 0])) @ (1, 1j))
    assert np.median(np.abs(places[0][:, None] - places[1]).min(axis=1)) < 0.1


def test_a_narrow_gap_may_close_and_a_wide_one_does_not():
    for half, seen_through in ((0.03, False), (0.2, True)):
        boxes = [{"id": f"b{side}", "kind": "box", "centre": (3, side * (0.2 + half), 0)} for side in (-1, 1)]
        space = looked(ground(objects=boxes), model_with(closed=(1, 1, 1)), FRONT)["front"]
        assert np.isinf(space.ranges[0]) == seen_through


def test_the_shipped_model_is_fitted_to_the_shipped_network():
    assert shipped_model().network == weights_digest(str(SHIPPED))


def test_a_child_is_found_in_about_nine_of_ten_pictures_as_far_as_the_driver_is_sure():
    model = shipped_model()
    dark, lit = model.sure_within(1.15, [2.0, 90.0], PIXEL)
    assert dark <= lit <= model.sure_within(1.8, 90.0, PIXEL)
    assert lit >= model.sure_within(1.15, 90.0, 4 * PIXEL)
    child = {"id": "c", "kind": "pedestrian", "shape": "child", "track": [(0, min(lit, 9.0), 0)]}
    spaces = over_seeds(ground(actors=[child]), model)
    assert np.mean([np.isfinite(space.ranges[np.arange(-4, 5)]).any() for space in spaces]) == pytest.approx(
        0.9, abs=0.07
    )
