"""Where and when things happen, in OpenSCENARIO's terms."""

import math
from xml.etree.ElementTree import Element

import numpy as np

from garagelab.garage_gen.exports.markup import Value, add
from garagelab.garage_gen.exports.openscenario_entities import EGO
from garagelab.world.garage.scenario import Cue
from garagelab.world.geometry import Point, Pose, wrap

_SPACING = 0.5  # m between the points that stand for a cue's line
_MOST_GAPS = 100


def add_position(parent: Element, pose: Pose, offset: Point) -> None:
    x, y = round(pose.x + offset[0], 4), round(pose.y + offset[1], 4)
    add(parent, "Position/WorldPosition", x=x, y=y, z=0, h=round(wrap(pose.heading), 5))


def add_time(trigger: Element, name: str, seconds: float) -> None:
    condition = _condition(add(trigger, "ConditionGroup"), name)
    add(condition, "ByValueCondition/SimulationTimeCondition", rule="greaterOrEqual", value=seconds)


def add_cue(trigger: Element, name: str, cue: Cue, offset: Point) -> None:
    """The format measures distances to points only, so the line is a row of them. Any one group fires."""
    length = math.dist(*cue.line)
    gaps = min(math.ceil(length / _SPACING), _MOST_GAPS)
    first, last = np.column_stack([cue.line, cue.seconds])
    for index, (x, y, seconds) in enumerate(np.linspace(first, last, gaps + 1)):
        point = Pose(x, y, 0.0)
        near = _measure(add(trigger, "ConditionGroup"), f"{name}: near {index}", "Distance", cue.metres)
        add_position(near, point, offset)
        if seconds <= 0:
            continue
        group = add(trigger, "ConditionGroup")
        due = _measure(group, f"{name}: due {index}", "TimeToCollision", seconds)
        add_position(add(due, "TimeToCollisionConditionTarget"), point, offset)
        # Of a line whose times differ, only the point that the car is heading for may count.
        if gaps and seconds > min(cue.seconds):
            aside = 0.55 * length / gaps
            add_position(_measure(group, f"{name}: ahead {index}", "Distance", aside, True), point, offset)


def _condition(group: Element, name: str) -> Element:
    return add(group, "Condition", name=name, delay=0, conditionEdge="none")


def _measure(group: Element, name: str, kind: str, limit: float, sideways: bool = False) -> Element:
    """A condition on how far the car's body is from a point or, `sideways`, how far its axis is."""
    condition = add(_condition(group, name), "ByEntityCondition")
    add(add(condition, "TriggeringEntities", triggeringEntitiesRule="any"), "EntityRef", entityRef=EGO)
    how: dict[str, Value] = {
        "freespace": not sideways,
        "coordinateSystem": "entity",
        "relativeDistanceType": "lateral" if sideways else "euclidianDistance",
    }
    return add(condition, f"EntityCondition/{kind}Condition", rule="lessOrEqual", value=limit, **how)
