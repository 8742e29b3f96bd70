"""What the embedded simulator, the stand-in and the package's C# are all put through."""

import numpy as np
import pytest

from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.world.sensors.frames import Command, Lidar, Mount
from garagelab.world.sensors.rig import Rig

EXACT = Lidar(noise=0.0)
DELAYS = (0.0, 0.15, 0.2, 1.0)  # s
# Off to the left, into reverse without a stop, beyond every limit, and to rest.
COMMANDS = (
    [Command(1.5, 0.3)] * 14
    + [Command(-0.93, -0.1)] * 16
    + [Command(1e300, -1e300)] * 12
    + [Command(-99.0, 9.0)] * 10
    + [Command()] * 20
)
RIG = Rig.model_validate(
    {
        "cameras": {
            "slow": {"width": 8, "height": 12, "x": 0.0, "yaw": -2.5, "rate": 5, "depth": True},
            "left": {"width": 96, "height": 54, "y": 0.4, "yaw": 0.5, "pitch": -0.15, "depth": True},
        },
        "lidar": {
            "elevations": [-0.2, -0.05, 0.15],
            "columns": 90,
            "noise": 0.0,
            "y": 0.3,
            "z": 2.2,
            "rail": {"travel": 0.5, "speed": 2.0, "tilt": 0.3, "tilt_rate": 2.0},
        },
    }
)


def assert_drives_as_embedded(backend, scenario, vehicle):
    embedded = EmbeddedBackend(EXACT)
    ours, theirs = backend.reset(scenario, vehicle, 1), embedded.reset(scenario, vehicle, 1)
    differences = []
    for command in COMMANDS:
        got, wanted = backend.truth(), embedded.truth()
        assert _as_points([got.pose]) == pytest.approx(_as_points([wanted.pose]), abs=1e-4, rel=0)
        assert (got.speed, got.steer) == pytest.approx((wanted.speed, wanted.steer), abs=1e-5)
        assert _as_points(got.actors) == pytest.approx(_as_points(wanted.actors), abs=1e-3, rel=0)
        differences.append(np.abs(np.minimum(ours.ranges, 99) - np.minimum(theirs.ranges, 99)))
        ours, theirs = backend.step(command), embedded.step(command)
    assert (np.array(differences) > 2e-3).sum(axis=1).max() <= 1  # a ray may graze a corner
    assert np.isfinite(theirs.ranges).mean() > 0.5


def assert_senses_as_embedded(backend, scenario, vehicle):
    """Returns the last picture of each."""
    embedded = EmbeddedBackend(EXACT, RIG)
    backend.reset(scenario, vehicle, 1), embedded.reset(scenario, vehicle, 1)
    for _ in range(8):
        ours, theirs = (one.step(Command(2.0, 0.3, mount=Mount(0.4, 0.25))) for one in (backend, embedded))
        assert list(ours.pictures) == list(theirs.pictures)
    assert list(ours.pictures) == ["slow", "left"]
    assert ours.cloud.points.shape == theirs.cloud.points.shape
    assert (np.linalg.norm(ours.cloud.points - theirs.cloud.points, axis=1) < 0.02).mean() > 0.97
    for name, photo in ours.pictures.items():
        assert np.isclose(photo.depth, theirs.pictures[name].depth, rtol=0.01).mean() > 0.97
    return ours.pictures["left"].colour, theirs.pictures["left"].colour


def _as_points(poses):
    x, y, heading = np.reshape(poses, (-1, 3)).T
    return np.column_stack([x, y, np.cos(heading), np.sin(heading)])
