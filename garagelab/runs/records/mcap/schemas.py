"""The fields of the standard message types, as they have stood since ROS 2 Humble."""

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
    "sensor_msgs/CompressedImage": f"{_HEADER}; string format; uint8[] data",
    "sensor_msgs/LaserScan": (
        f"{_HEADER}; float32 angle_min; float32 angle_max; float32 angle_increment; float32 time_increment; "
        "float32 scan_time; float32 range_min; float32 range_max; float32[] ranges; float32[] intensities"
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
