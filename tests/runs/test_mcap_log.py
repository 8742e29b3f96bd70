"""The log is read back by mcap's own ROS 2 decoder, which knows only the definitions in the file."""

import json
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from scipy.spatial.transform import Rotation

from garagelab.runs.records.mcap import write_mcap
from garagelab.workflows import drive
from garagelab.world.errors import InputError
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Thoughts
from tests.platform.ranging.ground import filmed, recorded
from tests.reports.recordings import Silent, Talkative, hall, record


class Wary(Talkative):
    def step(self, frame):
        return replace(super().step(frame), steer=0.02)

    def thoughts(self):
        if not self.waiting:
            return replace(super().thoughts(), risk=(("Go on", 0.01),))
        risk = (("Go on", 0.5), ("2nd swerve!", 0.25))
        return replace(super().thoughts(), risk=risk, safe_speed=0.5, held_by="a person – near")


def read(path):
    """Each topic's times and messages."""
    topics = defaultdict(list)
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        for _, channel, message, decoded in reader.iter_decoded_messages():
            topics[channel.topic].append((message.log_time / 1e9, decoded))
    return dict(topics)


def values(posts):
    return [(t, message.data) for t, message in posts]


def planar(position, orientation):
    return Pose(position.x, position.y, 2 * math.atan2(orientation.z, orientation.w))


def pose_of(message):
    return planar(message.pose.position, message.pose.orientation)


@pytest.fixture(scope="module")
def recording():
    return record(hall(suffix="é"), Wary())


@pytest.fixture(scope="module")
def path(recording, tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "run.mcap"
    write_mcap(recording, path)
    return path


@pytest.fixture(scope="module")
def log(path):
    return read(path)


def test_every_step_holds_what_happened(recording, log):
    for step, moment in enumerate(recording.moments):
        t, true = log["/pose/true"][step]
        assert t == pytest.approx(true.header.stamp.sec + true.header.stamp.nanosec / 1e9) == moment.truth.t
        assert pose_of(true) == pytest.approx(moment.truth.pose)
        assert pose_of(log["/pose/believed"][step][1]) == pytest.approx(moment.thoughts.pose)
        odometry, twist = log["/odom"][step][1], log["/command/twist"][step][1].twist
        assert pose_of(odometry.pose) == pytest.approx(moment.frame.odometry)
        assert odometry.twist.twist.linear.x == moment.frame.speed
        assert twist.linear.x == moment.command.speed
        assert twist.angular.z == pytest.approx(moment.command.speed * math.tan(0.02) / 2.7)
        assert log["/command/steer"][step][1].data == 0.02
        assert log["/command/signal"][step][1].data == moment.command.signal
        assert np.array_equal(log["/scan"][step][1].ranges, moment.frame.ranges.astype(np.float32))
        actors = [pose_of(marker) for marker in log["/actors"][step][1].markers]
        assert np.allclose(actors, moment.truth.actors)
    assert json.loads(log["/result"][0][1].data)["outcome"] == recording.result.outcome


def test_the_transforms_put_the_scan_on_the_garages_walls(log):
    links = {
        (link.header.frame_id, link.child_frame_id): planar(
            link.transform.translation, link.transform.rotation
        )
        for link in log["/tf"][-1][1].transforms
    }
    scan = log["/scan"][-1][1]
    eye = links["map", "base_link"].compose(links["base_link", scan.header.frame_id])
    bearings, ranges = scan.angle_min + scan.angle_increment * np.arange(720), np.array(scan.ranges)
    assert scan.angle_max == pytest.approx(bearings[-1])
    south = np.sin(bearings + eye.heading) < -0.9
    points = eye.to_world(np.column_stack([np.cos(bearings), np.sin(bearings)])[south] * ranges[south, None])
    assert np.percentile(np.abs(points[:, 1] - 0.2), 80) < 0.05
    reckoned = links["map", "odom"].compose(pose_of(log["/odom"][-1][1].pose))
    assert reckoned == pytest.approx(links["map", "base_link"], abs=0.5)


def test_the_garage_is_drawn_once(recording, log):
    ((_, garage),) = log["/garage"]
    drawn = {(marker.ns, marker.type): marker for marker in garage.markers}
    (pillar,) = recording.scenario.garage.pillars
    assert {(p.x, p.y, p.z) for p in drawn["pillars", 11].points} == {(*c, z) for c in pillar for z in (0, 3)}
    assert len(drawn["bays", 5].points) == 16
    assert pose_of(drawn["parked", 1]) == pytest.approx(recording.scenario.parked[0].centre)
    assert len({marker.id for marker in garage.markers}) == len(garage.markers)
    assert log["/car"][0][1].markers[0].frame_locked


def test_thoughts_are_written_when_they_change(recording, log):
    assert values(log["/beliefs"]) == [(0, "May go"), (4, "Must wait"), (7, "May go")]
    assert values(log["/fired"]) == [(0, "Go"), (4, "Halt"), (7, "Go")]
    assert values(log["/held_by"]) == [(0, ""), (4, "a person – near"), (7, "")]
    assert [(t, bays.markers[-1].ns) for t, bays in log["/bays"]] == [(0, "free"), (8, "chosen")]
    ((_, planned),) = log["/path"]
    assert np.allclose([pose_of(pose) for pose in planned.poses], recording.moments[0].thoughts.path)
    assert planned.poses[-1].header.frame_id == "map"


def test_tracks_replace_those_before_them(log):
    clear, disc, arrow = log["/tracks"][5][1].markers
    assert (clear.action, disc.action, arrow.action) == (3, 0, 0)
    assert (arrow.scale.x, pose_of(arrow).heading) == pytest.approx((1.0, math.pi / 2))


def test_each_manoeuvres_risk_has_a_topic(log):
    assert [dict(values(log["/risk/go_on"]))[t] for t in (1, 5)] == [0.01, 0.5]
    *open_, (ended, last) = values(log["/risk/manoeuvre2nd_swerve"])
    assert [chance for _, chance in open_] == [0.25] * 30
    assert ended == 7
    assert math.isnan(last)
    assert dict(values(log["/safe_speed"]))[5] == 0.5
    assert math.isnan(log["/safe_speed"][0][1].data)


def test_the_file_has_the_ros2_profile(path):
    with path.open("rb") as file:
        reader = make_reader(file)
        assert reader.get_header().profile == "ros2"
        summary = reader.get_summary()
    assert {schema.encoding for schema in summary.schemas.values()} == {"ros2msg"}
    assert {channel.message_encoding for channel in summary.channels.values()} == {"cdr"}
    offered = {c.topic: yaml.safe_load(c.metadata["offered_qos_profiles"]) for c in summary.channels.values()}
    assert (offered["/garage"][0]["durability"], offered["/scan"][0]["durability"]) == (1, 2)


def test_the_same_run_gives_the_same_bytes(path, tmp_path):
    write_mcap(record(hall(suffix="é"), Wary()), tmp_path / "again.mcap")
    assert (tmp_path / "again.mcap").read_bytes() == path.read_bytes()


def test_lost_readings_and_empty_thoughts_are_written_as_they_are(recording, tmp_path):
    moment = recording.moments[0]
    frame = replace(moment.frame, ranges=np.full(720, math.nan), speed=math.nan)
    thoughts = Thoughts(Pose(math.nan, 0.0, math.nan))
    write_mcap(
        replace(recording, moments=[replace(moment, frame=frame, thoughts=thoughts)]), tmp_path / "a.mcap"
    )
    log = read(tmp_path / "a.mcap")
    assert np.isnan(log["/scan"][0][1].ranges).all()
    assert log["/path"][0][1].poses == []


def test_drive_writes_the_log_of_a_driver_that_does_not_explain_itself(saloon, tmp_path, monkeypatch):
    monkeypatch.setattr("garagelab.reports.run_report.run_report", lambda *_: "")
    drive.drive(hall(seconds=1.0), Silent(), out=tmp_path)
    log = read(tmp_path / "run.mcap")
    assert len(log["/scan"]) == 11
    assert "/beliefs" not in log


def test_a_place_that_cannot_be_written_is_bad_input(recording, path):
    with pytest.raises(InputError, match="a file is in the way of this folder"):
        write_mcap(recording, path / "run.mcap")


def test_a_rigs_ranges_are_where_its_transforms_put_them(tmp_path):
    recording = recorded(tmp_path)
    write_mcap(recording, tmp_path / "run.mcap")
    log = read(tmp_path / "run.mcap")
    assert "/scan" not in log
    t, echo = log["/ultrasonics/front_left"][0]
    assert (t, echo.header.stamp.nanosec, echo.header.frame_id) == (0.2, 0, "front_left_sensor")
    limits = echo.radiation_type, echo.field_of_view, echo.min_range, echo.max_range, echo.range
    assert limits == pytest.approx((0, 1.22, 0.2, 5, 4), abs=0.05)
    assert log["/ultrasonics/tail"][-1][1].range == math.inf
    scan = log["/scans/flat"][0][1]
    bearings = scan.angle_min + scan.angle_increment * np.arange(11)
    assert (scan.angle_max, *np.cos(bearings) * scan.ranges) == pytest.approx([0.5] + [4] * 11, abs=0.002)
    for name in ("askew", "lidar"):
        assert [t for t, _ in log[f"/clouds/{name}"]] == [0, 1, 2]
        cloud = log[f"/clouds/{name}"][-1][1]
        assert [(f.name, f.offset, f.datatype) for f in cloud.fields] == [
            ("x", 0, 7),
            ("y", 4, 7),
            ("z", 8, 7),
        ]
        links = {
            link.child_frame_id: link.transform
            for _, m in log["/tf_static"] + log["/tf"]
            for link in m.transforms
        }
        points = np.frombuffer(bytes(cloud.data), "<f4").reshape(cloud.width, 3).astype(float)
        for frame in (cloud.header.frame_id, "base_link"):
            at, turn = links[frame].translation, links[frame].rotation
            points = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).apply(points)
            points += (at.x, at.y, at.z)
        x, y, z = points.T
        ahead = (x > 2.5) & (np.abs(y) < 0.2 * x) & (z > 0.01) & (z < 2.99)
        assert ahead.sum() > 10
        assert x[ahead] == pytest.approx(4, abs=0.002)


def test_a_cameras_free_space_is_a_scan_over_the_floor_with_its_classes_and_paint(tmp_path):
    recording = filmed()
    write_mcap(recording, tmp_path / "run.mcap")
    log, frame = read(tmp_path / "run.mcap"), recording.moments[2].frame
    t, scan = log["/cameras/front/free_space"][1]
    assert (t, scan.scan_time, scan.angle_increment) == pytest.approx((0.2, 0.2, math.radians(0.75)))
    assert scan.ranges == pytest.approx(frame.free_space["front"].ranges, nan_ok=True)
    assert list(scan.intensities) == frame.free_space["front"].classes.tolist()
    assert log["/cameras/right/kerbs"][1][1].ranges == pytest.approx(frame.free_space["right"].kerbs)
    at = {link.child_frame_id: link.transform for link in log["/tf_static"][0][1].transforms}[
        scan.header.frame_id
    ]
    assert (at.translation.x, at.translation.z, at.rotation.w) == pytest.approx((3.62, 0, 1))
    paint = np.frombuffer(bytes(log["/cameras/left/paint"][1][1].data), "<f4").reshape(-1, 3)
    assert len(paint) > 20
    assert paint[:, :2] == pytest.approx(frame.free_space["left"].paint, abs=1e-5)
