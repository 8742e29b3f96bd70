"""A scenario as ASAM OpenSCENARIO XML 1.2."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from garagelab.garage_gen.exports.markup import add, document
from garagelab.garage_gen.exports.opendrive import map_offset
from garagelab.garage_gen.exports.openscenario_entities import EGO, Entity, add_entities, plain
from garagelab.garage_gen.exports.openscenario_triggers import add_cue, add_position, add_time
from garagelab.world.garage.scenario import Cue, Scenario
from garagelab.world.geometry import Floats, Point, Pose
from garagelab.world.vehicle import Vehicle

_NO_DATE = "1970-01-01T00:00:00"  # so that the same scenario gives the same file


def openscenario(scenario: Scenario, vehicle: Vehicle, tracks: Sequence[Floats], map_file: str) -> str:
    """`map_file` is the garage's OpenDRIVE. Each actor's track is rows of t, x, y and heading, from t = 0."""
    offset = map_offset(scenario.garage)
    root = Element("OpenSCENARIO")
    about = plain(scenario.garage.name)
    add(root, "FileHeader", revMajor=1, revMinor=2, date=_NO_DATE, author="garagelab", description=about)
    add(root, "CatalogLocations")
    add(root, "RoadNetwork/LogicFile", filepath=f"./{map_file}")
    parked, actors = add_entities(add(root, "Entities"), scenario, vehicle)
    storyboard = add(root, "Storyboard")
    starts = {EGO: scenario.start}
    starts |= {car.name: car.origin(one.centre) for car, one in zip(parked, scenario.parked, strict=True)}
    starts |= {one.name: one.origin(Pose(*track[0, 1:])) for one, track in zip(actors, tracks, strict=True)}
    init = add(storyboard, "Init/Actions")
    for name, pose in starts.items():
        add_position(add(add(init, "Private", entityRef=name), "PrivateAction/TeleportAction"), pose, offset)
    for actor, entity, track in zip(scenario.actors, actors, tracks, strict=True):
        if np.ptp(track[:, 1:], axis=0).any():
            _add_story(storyboard, entity, track, actor.cue, offset)
    add_time(add(storyboard, "StopTrigger"), "time is up", scenario.seconds_allowed)
    return document(root)


def _add_story(storyboard: Element, entity: Entity, track: Floats, cue: Cue | None, offset: Point) -> None:
    name = entity.name
    act = add(add(storyboard, "Story", name=f"story of {name}"), "Act", name=f"act of {name}")
    group = add(act, "ManeuverGroup", name=f"group of {name}", maximumExecutionCount=1)
    add(add(group, "Actors", selectTriggeringEntities=False), "EntityRef", entityRef=name)
    maneuver = add(group, "Maneuver", name=f"maneuver of {name}")
    event = add(maneuver, "Event", name=f"{name} sets off", priority="override", maximumExecutionCount=1)
    action = add(event, "Action", name=f"{name} follows its track")
    follow = add(action, "PrivateAction/RoutingAction/FollowTrajectoryAction")
    line = add(
        add(follow, "TrajectoryRef/Trajectory", name=f"track of {name}", closed=False), "Shape/Polyline"
    )
    for t, x, y, heading in track.tolist():
        add_position(add(line, "Vertex", time=t), entity.origin(Pose(x, y, heading)), offset)
    add(follow, "TimeReference/Timing", domainAbsoluteRelative="relative", scale=1, offset=0)
    add(follow, "TrajectoryFollowingMode", followingMode="position")
    if cue:
        add_cue(add(event, "StartTrigger"), f"cue of {name}", cue, offset)
    else:
        add_time(add(event, "StartTrigger"), f"clock of {name}", 0.0)
    add_time(add(act, "StartTrigger"), f"start of {name}", 0.0)
