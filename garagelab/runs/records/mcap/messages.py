"""The standard ROS 2 message types: their fields, and a function that packs each in that order."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from garagelab.runs.records.mcap.cdr import CdrWriter, Message
from garagelab.world.geometry import Floats, Pose
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.frames import Echo
from garagelab.world.sensors.rangers import Ultrasonic

_HEADER = "std_msgs/Header header"
_XYZ = "float64 x; float64 y; float64 z"
_FIELDS = {
    "builtin_interfaces/Duration": "int32 sec; uint32 nanosec",
    "builtin_interfaces/Time": "int32 sec; uint32 nanosec",
    "geometry_msgs/Point": _XYZ,
    "geometry_msgs/Pose": "geometry_msgs/Point position; geometry_msgs/Quaternion orientation",
    "geometry_msgs/PoseStamped": f"{_HEADER}; geometry_msgs/Pose pose",
    "geometry_msgs/PoseWithCovariance": "geometry_msgs/Pose pose; float64[36] covariance",
    "geometry_msgs/Quaternion": f"{_XYZ}; float64 w",
    "geometry_msgs/Transform": "geometry_msgs/Vector3 translation; geometry_msgs/Quaternion rotation",
    "geometry_msgs/TransformStamped": f"{_HEADER}; string child_frame_id; geometry_msgs/Transform transform",
    "geometry_msgs/Twist": "geometry_msgs/Vector3 linear; geometry_msgs/Vector3 angular",
    "geometry_msgs/TwistStamped": f"{_HEADER}; geometry_msgs/Twist twist",
    "geometry_msgs/TwistWithCovariance": "geometry_msgs/Twist twist; float64[36] covariance",
    "geometry_msgs/Vector3": _XYZ,
    "nav_msgs/Odometry": (
        f"{_HEADER}; string child_frame_id; geometry_msgs/PoseWithCovariance pose; "
        "geometry_msgs/TwistWithCovariance twist"
    ),
    "nav_msgs/Path": f"{_HEADER}; geometry_msgs/PoseStamped[] poses",
    "sensor_msgs/CameraInfo": (
        f"{_HEADER}; uint32 height; uint32 width; string distortion_model; float64[] d; float64[9] k; "
        "float64[9] r; float64[12] p; uint32 binning_x; uint32 binning_y; sensor_msgs/RegionOfInterest roi"
    ),
    "sensor_msgs/CompressedImage": f"{_HEADER}; string format; uint8[] data",
    "sensor_msgs/LaserScan": (
        f"{_HEADER}; float32 angle_min; float32 angle_max; float32 angle_increment; float32 time_increment; "
        "float32 scan_time; float32 range_min; float32 range_max; float32[] ranges; float32[] intensities"
    ),
    "sensor_msgs/PointCloud2": (
        f"{_HEADER}; uint32 height; uint32 width; sensor_msgs/PointField[] fields; bool is_bigendian; "
        "uint32 point_step; uint32 row_step; uint8[] data; bool is_dense"
    ),
    "sensor_msgs/PointField": "string name; uint32 offset; uint8 datatype; uint32 count",
    "sensor_msgs/Range": (
        f"{_HEADER}; uint8 radiation_type; float32 field_of_view; float32 min_range; float32 max_range; "
        "float32 range; float32 variance"
    ),
    "sensor_msgs/RegionOfInterest": (
        "uint32 x_offset; uint32 y_offset; uint32 height; uint32 width; bool do_rectify"
    ),
    "std_msgs/Bool": "bool data",
    "std_msgs/ColorRGBA": "float32 r; float32 g; float32 b; float32 a",
    "std_msgs/Float64": "float64 data",
    "std_msgs/Header": "builtin_interfaces/Time stamp; string frame_id",
    "std_msgs/String": "string data",
    "tf2_msgs/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "visualization_msgs/Marker": (
        f"{_HEADER}; string ns; int32 id; int32 type; int32 action; geometry_msgs/Pose pose; "
        "geometry_msgs/Vector3 scale; std_msgs/ColorRGBA color; builtin_interfaces/Duration lifetime; "
        "bool frame_locked; geometry_msgs/Point[] points; std_msgs/ColorRGBA[] colors; "
        "string texture_resource; sensor_msgs/CompressedImage texture; "
        "visualization_msgs/UVCoordinate[] uv_coordinates; string text; string mesh_resource; "
        "visualization_msgs/MeshFile mesh_file; bool mesh_use_embedded_materials"
    ),
    "visualization_msgs/MarkerArray": "visualization_msgs/Marker[] markers",
    "visualization_msgs/MeshFile": "string filename; uint8[] data",
    "visualization_msgs/UVCoordinate": "float32 u; float32 v",
}

ORIGIN = Pose(0.0, 0.0, 0.0)
_UNKNOWN_COVARIANCE = bytes(36 * 8)
_ADD, _DELETE_ALL = 0, 3
_ULTRASOUND, _FLOAT32 = bytes([0]), bytes([7])


def definition(kind: str) -> str:
    """MCAP's `ros2msg` text: the type's own fields, then those of each type that it uses."""
    kinds, sections = [kind], []
    for name in kinds:  # which grows as it is read
        fields = _FIELDS[name].split("; ")
        heading = [] if name == kind else ["=" * 80, f"MSG: {name}"]
        sections.append("\n".join(heading + fields) + "\n")
        for field in fields:
            used = field.split()[0].removesuffix("[]")
            if "/" in used and used not in kinds:
                kinds.append(used)
    return "".join(sections)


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


def mounts(t: float, links: Mapping[str, Sequence[float]]) -> Message:
    """Frames on the car, each with its x, y and z and its quaternion's x, y, z and w."""
    packer = CdrWriter()
    packer.ints(len(links))
    for child, transform in links.items():
        packer.header(t, "base_link")
        packer.string(child)
        packer.doubles(*transform)
    return packer.message("tf2_msgs/TFMessage")


def laser_scan(
    t: float,
    frame: str,
    ranges: Floats,
    bearings: Floats,
    period: float,
    nearest: float,
    reach: float,
    intensities: ArrayLike = (),
) -> Message:
    packer = CdrWriter()
    packer.header(t, frame)
    packer.singles(bearings[0], bearings[-1], bearings[1] - bearings[0], 0.0, period, nearest, reach)
    for values in (np.asarray(ranges, "<f4"), np.asarray(intensities, "<f4")):
        packer.ints(len(values))
        packer.raw(values.tobytes(), 4)
    return packer.message("sensor_msgs/LaserScan")


def echo(heard: Echo, frame: str, sensor: Ultrasonic) -> Message:
    packer = CdrWriter()
    packer.header(heard.t, frame)
    packer.raw(_ULTRASOUND, 1)
    packer.singles(sensor.field_of_view, sensor.nearest, sensor.reach, heard.range, sensor.noise**2)
    return packer.message("sensor_msgs/Range")


def camera_info(t: float, frame: str, camera: Camera) -> Message:
    packer, matrix, given = CdrWriter(), camera.matrix(), camera.intrinsics.distortion
    model, least = ("equidistant", 4) if camera.lens == "fisheye" else ("plumb_bob", 5)
    coefficients = given + (0.0,) * (least - len(given))
    packer.header(t, frame)
    packer.ints(camera.height, camera.width)
    packer.string("rational_polynomial" if len(given) > 5 else model)
    packer.ints(len(coefficients))
    packer.doubles(*coefficients, *matrix.flat, *np.eye(3).flat, *(matrix @ np.eye(3, 4)).flat)
    packer.ints(0, 0, 0, 0, 0, 0)  # no binning, and the whole picture
    packer.flag(False)
    return packer.message("sensor_msgs/CameraInfo")


def point_cloud(t: float, frame: str, points: NDArray[np.float32]) -> Message:
    packer, data = CdrWriter(), points.astype("<f4").tobytes()
    packer.header(t, frame)
    packer.ints(1, len(points), 3)  # one row, of points with three fields
    for index, axis in enumerate("xyz"):
        packer.string(axis)
        packer.ints(4 * index)
        packer.raw(_FLOAT32, 1)
        packer.ints(1)
    packer.flag(False)  # is_bigendian
    packer.ints(12, len(data), len(data))
    packer.raw(data, 1)
    packer.flag(bool(np.isfinite(points).all()))
    return packer.message("sensor_msgs/PointCloud2")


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
