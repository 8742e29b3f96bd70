"""One function a message type. The order of fields is that of `schemas`."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from garagelab.runs.records.mcap.cdr import CdrWriter, Message
from garagelab.world.geometry import Floats, Pose
from garagelab.world.sensors.frames import PERIOD, Lidar

ORIGIN = Pose(0.0, 0.0, 0.0)
_UNKNOWN_COVARIANCE = bytes(36 * 8)
_ADD, _DELETE_ALL = 0, 3


class MarkerShape(IntEnum):
    ARROW = 0
    CUBE = 1
    CYLINDER = 3
    LINE_LIST = 5
    TRIANGLE_LIST = 11


class Marker(NamedTuple):
    group: str
    shape: MarkerShape
    colour: tuple[float, float, float, float]
    scale: tuple[float, float, float]
    pose: Sequence[float] = ORIGIN
    z: float = 0.0
    points: Floats | None = None  # (n, 3)


def _unused_marker_fields() -> bytes:
    """From `colors` to the end. Its alignment is the same wherever it starts on a multiple of four."""
    packer = CdrWriter()
    packer.ints(0)  # colors
    packer.string("")  # texture_resource
    packer.header(0.0, "")  # texture
    packer.string("")
    packer.ints(0, 0)  # the texture's data, and uv_coordinates
    for _ in ("text", "mesh_resource", "mesh_file.filename"):
        packer.string("")
    packer.ints(0)  # mesh_file.data
    packer.flag(False)
    return packer.body()


_UNUSED_MARKER_FIELDS = _unused_marker_fields()
_CLEAR = Marker("", MarkerShape.ARROW, (0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0))


def marker_array(t: float, markers: Sequence[Marker], frame: str = "map", clear: bool = False) -> Message:
    """With `clear`, the topic's earlier markers are deleted first. Ids are places in `markers`."""
    packer = CdrWriter()
    packer.ints(len(markers) + clear)
    for index, marker in enumerate([_CLEAR] * clear + list(markers), start=-clear):
        packer.header(t, frame)
        packer.string(marker.group)
        packer.ints(max(index, 0), marker.shape, _DELETE_ALL if index < 0 else _ADD)
        packer.pose(marker.pose, marker.z)
        packer.doubles(*marker.scale)
        packer.singles(*marker.colour)
        packer.ints(0, 0)  # a lifetime of for ever
        packer.flag(frame != "map")  # so that it moves with its frame
        packer.ints(0 if marker.points is None else len(marker.points))
        if marker.points is not None and len(marker.points):
            packer.raw(marker.points.astype("<f8").tobytes(), 8)
        packer.raw(_UNUSED_MARKER_FIELDS, 4)
    return packer.message("visualization_msgs/MarkerArray")


def transforms(t: float, links: Sequence[tuple[str, str, Pose, float]]) -> Message:
    """`links` are parent, child, and the child's pose and height."""
    packer = CdrWriter()
    packer.ints(len(links))
    for parent, child, pose, z in links:
        packer.header(t, parent)
        packer.string(child)
        packer.pose(pose, z)
    return packer.message("tf2_msgs/TFMessage")


def pose_stamped(t: float, pose: Pose) -> Message:
    packer = CdrWriter()
    packer.header(t, "map")
    packer.pose(pose)
    return packer.message("geometry_msgs/PoseStamped")


def odometry(t: float, pose: Pose, speed: float, turn_rate: float) -> Message:
    packer = CdrWriter()
    packer.header(t, "odom")
    packer.string("base_link")
    packer.pose(pose)
    packer.raw(_UNKNOWN_COVARIANCE, 8)
    packer.doubles(speed, 0.0, 0.0, 0.0, 0.0, turn_rate)
    packer.raw(_UNKNOWN_COVARIANCE, 8)
    return packer.message("nav_msgs/Odometry")


def twist_stamped(t: float, speed: float, turn_rate: float) -> Message:
    packer = CdrWriter()
    packer.header(t, "base_link")
    packer.doubles(speed, 0.0, 0.0, 0.0, 0.0, turn_rate)
    return packer.message("geometry_msgs/TwistStamped")


def laser_scan(t: float, lidar: Lidar, ranges: Floats) -> Message:
    packer, step = CdrWriter(), math.tau / lidar.rays
    packer.header(t, "lidar")
    packer.singles(0.0, math.tau - step, step, 0.0, PERIOD, 0.0, lidar.reach)
    packer.ints(len(ranges))
    packer.raw(ranges.astype("<f4").tobytes(), 4)
    packer.ints(0)  # intensities
    return packer.message("sensor_msgs/LaserScan")


def path(t: float, poses: Floats) -> Message:
    packer, stamp = CdrWriter(), CdrWriter()
    packer.header(t, "map")
    packer.ints(len(poses))
    if len(poses):
        packer.header(t, "map")
        packer.pose(poses[0].tolist())
        # That ends on a multiple of eight, and this header takes 16 bytes, so the rest need no padding.
        stamp.header(t, "map")
        rest = np.zeros(len(poses) - 1, [("header", "V16"), ("pose", "<f8", 7)])
        rest["header"], rest["pose"][:, :2] = np.void(stamp.body()), poses[1:, :2]
        rest["pose"][:, 5], rest["pose"][:, 6] = np.sin(poses[1:, 2] / 2), np.cos(poses[1:, 2] / 2)
        packer.raw(rest.tobytes(), 8)
    return packer.message("nav_msgs/Path")


def number(value: float) -> Message:
    packer = CdrWriter()
    packer.doubles(value)
    return packer.message("std_msgs/Float64")


def flag(value: bool) -> Message:
    packer = CdrWriter()
    packer.flag(value)
    return packer.message("std_msgs/Bool")


def text(value: str) -> Message:
    packer = CdrWriter()
    packer.string(value)
    return packer.message("std_msgs/String")
