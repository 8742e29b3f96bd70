"""Which message goes on which topic, and when."""

import math
import re
from pathlib import Path

import numpy as np
import yaml
from mcap.writer import Writer

from garagelab.runs.records.mcap import markers, messages
from garagelab.runs.records.mcap.cdr import Message, nanoseconds
from garagelab.runs.records.mcap.messages import definition
from garagelab.runs.records.mcap.sensors import Posts, RigTopics
from garagelab.runs.records.tables import object_steps
from garagelab.runs.result import Moment, Recording
from garagelab.world.files.writing import staged_folder
from garagelab.world.garage.building import Garage
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Thoughts
from garagelab.world.sensors.frames import PERIOD

_LIDAR_HEIGHT = 1.0  # m, for drawing only: the scan is planar
# Written once or on change, so a player must keep the last one for subscribers that come late.
_LATCHED = {
    "/tf_static",
    "/garage",
    "/objects/fixed",
    "/car",
    "/path",
    "/bays",
    "/beliefs",
    "/doing",
    "/held_by",
    "/result",
}


def write_mcap(recording: Recording, path: Path) -> None:
    """The same recording gives the same bytes."""
    with staged_folder(path.parent) as stage, (stage / path.name).open("wb") as file:
        bag, scenario, vehicle = _Bag(Writer(file)), recording.scenario, recording.result.vehicle
        first, last = recording.moments[0].truth.t, recording.moments[-1].truth.t
        bag.post(first, "/garage", messages.marker_array(first, markers.scenery(scenario, vehicle)))
        bag.post(first, "/car", messages.marker_array(first, markers.own_car(vehicle), "base_link"))
        if fixed := [each for each in scenario.all_objects if not each.moves]:
            drawn = markers.objects(fixed, [each.place for each in fixed])
            bag.post(first, "/objects/fixed", messages.marker_array(first, drawn))
        used = recording.result.perception
        looks = used.camera_rate if used and used.free_space else None
        rig = RigTopics(recording.rig, vehicle, looks) if recording.rig else None
        for topic, message in rig.mounts(first) if rig else ():
            bag.post(first, topic, message)
        before, moving = None, scenario.moving_objects
        steps = object_steps(scenario, [moment.truth for moment in recording.moments])
        for moment, places in zip(recording.moments, steps.tolist(), strict=True):
            t, now = moment.truth.t, moment.thoughts
            posts = [*_facts(recording, moment), *(rig.readings(moment.frame) if rig else ())]
            if moving:
                posts.append(("/objects/moving", messages.marker_array(t, markers.objects(moving, places))))
            if now is not None:
                posts += [*_thoughts(t, now, before), *_changes(t, now, before, scenario.garage)]
                before = now
            for topic, message in posts:
                bag.post(t, topic, message)
        bag.post(last, "/result", messages.text(recording.result.model_dump_json()))
        bag.finish({"format": "1", "agent": recording.agent, "garage": scenario.garage.name})


def _facts(recording: Recording, moment: Moment) -> Posts:
    truth, frame, command, vehicle = moment.truth, moment.frame, moment.command, recording.result.vehicle
    t, base = truth.t, vehicle.wheelbase
    links = [
        ("map", "base_link", truth.pose, 0.0),
        ("base_link", "lidar", Pose(vehicle.centre_offset, 0.0, 0.0), _LIDAR_HEIGHT),
        ("map", "odom", recording.scenario.start, 0.0),
    ]
    yield "/tf", messages.transforms(t, links)
    if not recording.result.car:  # which knows no truth
        yield "/pose/true", messages.pose_stamped(t, truth.pose)
    yield (
        "/odom",
        messages.odometry(t, frame.odometry, frame.speed, frame.speed * math.tan(frame.steer) / base),
    )
    limits = recording.lidar.bearings(), PERIOD, 0.0, recording.lidar.reach
    if len(frame.ranges):
        yield "/scan", messages.laser_scan(t, "lidar", frame.ranges, *limits)
    for layer, ranges in frame.layers._asdict().items() if frame.layers else ():
        yield f"/scan/{layer}", messages.laser_scan(t, "lidar", ranges, *limits)
    yield "/actors", messages.marker_array(t, markers.actors(recording.scenario.actors, truth.actors))
    yield (
        "/command/twist",
        messages.twist_stamped(t, command.speed, command.speed * math.tan(command.steer) / base),
    )
    yield "/command/steer", messages.number(command.steer)
    yield "/command/signal", messages.flag(command.signal)


def _thoughts(t: float, now: Thoughts, before: Thoughts | None) -> Posts:
    yield "/pose/believed", messages.pose_stamped(t, now.pose)
    yield "/tracks", messages.marker_array(t, markers.tracks(now.tracks), clear=True)
    yield "/safe_speed", messages.number(math.nan if now.safe_speed is None else now.safe_speed)
    for plan in now.fired:
        yield "/fired", messages.text(plan)
    # A NaN ends the line of a manoeuvre that is no longer open, which a plot would otherwise carry on.
    ended = {name: math.nan for name, _ in before.risk} if before else {}
    for name, chance in (ended | dict(now.risk)).items():
        yield f"/risk/{_topic_name(name)}", messages.number(chance)


def _changes(t: float, now: Thoughts, before: Thoughts | None, garage: Garage) -> Posts:
    if not before or not (now.path is before.path or np.array_equal(now.path, before.path)):
        yield "/path", messages.path(t, now.path)
    if not before or (now.free_bays, now.chosen_bay) != (before.free_bays, before.chosen_bay):
        yield "/bays", messages.marker_array(t, markers.believed_bays(garage, now), clear=True)
    if not before or now.beliefs != before.beliefs:
        yield "/beliefs", messages.text("\n".join(now.beliefs))
    if not before or now.doing != before.doing:
        yield "/doing", messages.text("\n".join(now.doing))
    if not before or now.held_by != before.held_by:
        yield "/held_by", messages.text(now.held_by)


def _topic_name(words: str) -> str:
    """ROS allows letters, digits and single underscores, and no digit first."""
    name = "_".join(re.findall("[a-z0-9]+", words.lower()))
    return name if name[:1].isalpha() else f"manoeuvre{name}"


class _Bag:
    """Registers each schema and channel when it is first used."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, int] = {}
        writer.start(profile="ros2", library="garagelab")

    def post(self, t: float, topic: str, message: Message) -> None:
        kind, time = message.kind, nanoseconds(t)
        if kind not in self._schemas:
            name, text = kind.replace("/", "/msg/"), definition(kind)
            self._schemas[kind] = self._writer.register_schema(name, "ros2msg", text.encode())
        if topic not in self._channels:
            metadata = {
                "offered_qos_profiles": _quality_of_service(
                    topic in _LATCHED or topic.endswith("/camera_info")
                )
            }
            self._channels[topic] = self._writer.register_channel(topic, "cdr", self._schemas[kind], metadata)
        self._writer.add_message(self._channels[topic], time, message.data, time)

    def finish(self, about: dict[str, str]) -> None:
        self._writer.add_metadata("garagelab", about)
        self._writer.finish()  # type: ignore[no-untyped-call]


def _quality_of_service(latched: bool) -> str:
    """With policies as the numbers of rmw: Humble reads only those, and later releases detect them."""
    profile = {
        "history": 1,  # keep the last
        "depth": 1 if latched else 10,
        "reliability": 1,  # reliable
        "durability": 1 if latched else 2,  # transient local; volatile
        "deadline": {"sec": 0, "nsec": 0},  # zero durations are rmw's defaults: no limit
        "lifespan": {"sec": 0, "nsec": 0},
        "liveliness": 1,  # automatic
        "liveliness_lease_duration": {"sec": 0, "nsec": 0},
        "avoid_ros_namespace_conventions": False,
    }
    return yaml.safe_dump([profile], sort_keys=False)
