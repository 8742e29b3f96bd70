import math
import pickle
from dataclasses import fields, replace

import numpy as np
import pytest

from garagelab.platform.backends import open_backend
from garagelab.platform.faults import SCANNERS, FaultInjector, Faults, Faulty, read_faults
from garagelab.world.errors import InputError
from garagelab.world.geometry import Pose
from garagelab.world.protocols import rig_of
from garagelab.world.sensors.frames import Command, Lidar, ReadsMarkers, SensorFrame
from tests.garage_gen.scene.samples import hall


def healthy(step, rays=360):
    """Its ranges say when it was measured."""
    return SensorFrame(step / 10, Pose(step, 0, 0), 1.0, 0.0, np.full(rays, 5.0 + step / 100))


def spoilt(steps=100, seed=0, **faults):
    injector = FaultInjector(Faults(**faults), seed)
    return [injector.inject(healthy(step)) for step in range(steps)]


def missing(frames):
    return np.isnan([frame.ranges for frame in frames])


def new_scans(frames):
    return np.array([frame.scan_t is None and not np.isnan(frame.ranges).all() for frame in frames])


@pytest.mark.parametrize(("offset", "expected"), [(4, 0.14), (-4, 0.06), (-20, math.nan)])
def test_the_offset_is_in_centimetres_and_makes_no_reading_out_of_none(offset, expected):
    frame = replace(healthy(0), ranges=np.array([0.10, math.inf, math.nan, 0.0]))
    ranges = FaultInjector(Faults(offset=offset), 0).inject(frame).ranges
    np.testing.assert_allclose(ranges, [expected, math.inf, math.nan, math.nan])
    assert frame.ranges[0] == 0.10


@pytest.mark.parametrize("tenths", [0, 1, 3, 5, 8, 10])
def test_even_skipping_loses_so_many_of_every_ten_in_a_scan_and_of_a_ray(tenths):
    lost = missing(spoilt(skip=tenths / 10))
    assert (lost.reshape(100, 36, 10).sum(axis=2) == tenths).all()
    assert (lost.reshape(10, 10, 360).sum(axis=1) == tenths).all()


def test_random_skipping_follows_the_seed_whatever_else_is_on():
    lost = missing(spoilt(skip=0.8, skipping="random"))
    assert lost.mean() == pytest.approx(0.8, abs=0.01)
    assert (lost == missing(spoilt(skip=0.8, skipping="random", noise=5))).all()
    assert (lost != missing(spoilt(skip=0.8, skipping="random", seed=1))).any()


def test_a_skipped_scan_leaves_the_last_one_standing_under_its_own_stamp():
    frames = spoilt(skip=0.8, skipped="scans")
    assert np.flatnonzero(new_scans(frames)).tolist() == list(range(0, 100, 5))
    assert (frames[9].scan_t, frames[9].ranges[0], frames[9].odometry.x) == (0.5, 5.05, 9)
    assert missing(spoilt(skip=1, skipped="scans")).all()


def test_noise_has_the_spread_asked_for():
    errors = [frame.ranges - healthy(step).ranges for step, frame in enumerate(spoilt(noise=10))]
    assert (np.mean(errors), np.std(errors)) == pytest.approx((0.0, 0.1), abs=0.002)


@pytest.mark.parametrize("share", [0.2, 0.7, 1.0])
def test_bursts_take_their_share_of_the_time(share):
    lost = ~new_scans(spoilt(3000, bursts=share, burst_length=0.5))
    assert lost.mean() == pytest.approx(share, abs=0.04)
    starts, ends = np.flatnonzero(np.diff(lost, prepend=False, append=False)).reshape(-1, 2).T
    assert not ((ends - starts)[:-1] % 5).any()


def test_a_late_scan_keeps_its_stamp():
    frames = spoilt(delay=0.3)
    assert missing(frames[:3]).all()
    for step, frame in enumerate(frames[3:]):
        assert (frame.scan_t, frame.ranges[0]) == (healthy(step).t, healthy(step).ranges[0])


def test_a_blocked_sector_may_straddle_straight_ahead():
    assert np.flatnonzero(missing(spoilt(1, blocked=4, blocked_at=1))).tolist() == [0, 1, 2, 359]
    assert missing(spoilt(1, blocked=360)).all()


def test_a_stuck_sensor_repeats_itself_under_new_stamps():
    frames = spoilt(stuck=2, noise=3)
    assert new_scans(frames).all()
    same = [(frame.ranges == frames[-1].ranges).all() for frame in frames]
    assert same == [False] * 20 + [True] * 80


@pytest.mark.parametrize("faults", [Faults(), Faults(offset=30, skip=0.5, skipping="random")])
def test_a_backend_keeps_all_but_its_ranges_and_repeats_after_a_reset(faults, saloon):
    plain, faulty = open_backend("embedded"), Faulty(open_backend("embedded"), faults)
    runs = []
    for backend in (plain, faulty, faulty):
        backend.reset(hall(), saloon, 3)
        runs.append([backend.step(Command(1.0)) for _ in range(5)][-1])
    np.testing.assert_array_equal(runs[1].ranges, runs[2].ranges)
    assert np.array_equal(runs[0].ranges, runs[1].ranges) == (faults == Faults())
    for name in {each.name for each in fields(SensorFrame)} - {"ranges"}:
        assert getattr(runs[0], name) == getattr(runs[1], name)
    assert (faulty.lidar, faulty.truth().pose) == (Lidar(), plain.truth().pose)


def test_the_wrapper_offers_what_its_backend_does_and_no_more():
    faulty = pickle.loads(pickle.dumps(Faulty(open_backend("embedded", "roof-camera"), Faults())))
    assert rig_of(faulty).name == "roof-camera"
    assert isinstance(faulty, ReadsMarkers)
    bare = Faulty(object(), Faults())
    assert rig_of(bare) is None
    assert not isinstance(bare, ReadsMarkers)


@pytest.mark.parametrize("name", SCANNERS)
def test_a_preset_sets_the_rays_and_the_field_of_view(name, saloon):
    backend = open_backend("embedded", scanner=name)
    seen = ~np.isnan(backend.reset(hall(), saloon, 0).ranges)
    assert len(seen) == backend.lidar.rays == SCANNERS[name].lidar.rays
    assert (seen[0], seen.mean()) == (True, 0.5 if name == "sick" else 1.0)


def test_options_are_read():
    faults = read_faults(["offset=-30", "skip = 0.5, skipping=random", "blocked=10", "Blocked-At=90"])
    assert faults == Faults(offset=-30, skip=0.5, skipping="random", blocked=10, blocked_at=90)


@pytest.mark.parametrize(
    ("option", "said"),
    [
        ("skip=1.5", "from 0 to 1"),
        ("skip=80%", "from 0 to 1"),
        ("bursts=-0.1", "from 0 to 1"),
        ("offset=nan", "finite"),
        ("ofset=3", "Did you mean offset"),
        ("", "there is no fault"),
        ("stuck", "stuck has no value"),
        ("skip=0.1,skip=0.2", "twice"),
        ("skip=0.1,skipping=odd", "'even' or 'random'"),
        ("skipping=random", "Add --fault skip="),
    ],
)
def test_a_bad_option_is_named(option, said):
    with pytest.raises(InputError, match=f"^--fault.*{said}"):
        read_faults([option])
