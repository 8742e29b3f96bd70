"""The files that CARLA's map import takes, and a script for the lamps, which that import leaves out."""

import json
import math
import re

import numpy as np

from garagelab.garage_gen.exports.fbx import fbx
from garagelab.garage_gen.exports.opendrive import opendrive
from garagelab.garage_gen.scene.building import TUBE_LENGTH, building_meshes
from garagelab.garage_gen.scene.mesh import Mesh, box
from garagelab.world.garage.building import Garage
from garagelab.world.geometry import Point, Pose

# CARLA labels a mesh as road or road line if its name holds these words, and all others as terrain.
_LABELLED = {"floor": "Road_Road_Floor", "markings": "Road_Marking_Paint"}
_ROOF = (0.1, 0.3)  # m above the ceiling, whose one face would let the sun through
_LONGEST_NAME = 40

_SCRIPT = '''"""Hangs the lamps of {name}. Open that map in CARLA's Unreal editor, run this, and save."""

import unreal

FOLDER = "Lamps"
# x, y and z in cm, yaw in degrees, and lumens.
LAMPS = [
{lamps}]

level = unreal.EditorLevelLibrary
for actor in level.get_all_level_actors():
    if isinstance(actor, unreal.PointLight) and str(actor.get_folder_path()) == FOLDER:
        level.destroy_actor(actor)
for x, y, z, yaw, lumens in LAMPS:
    # A point light's length lies along its own z.
    lying = unreal.Rotator(roll=0.0, pitch=90.0, yaw=yaw)
    actor = level.spawn_actor_from_class(unreal.PointLight, unreal.Vector(x, y, z), lying)
    actor.set_folder_path(FOLDER)
    lamp = actor.point_light_component
    lamp.set_mobility(unreal.ComponentMobility.MOVABLE)
    lamp.set_editor_property("intensity_units", unreal.LightUnits.LUMENS)
    lamp.set_editor_property("intensity", lumens)
    lamp.set_editor_property("source_length", {length:.1f})
    lamp.set_editor_property("attenuation_radius", 1500.0)
'''


def map_name(garage: Garage) -> str:
    """Letters and digits only, as the name goes into Unreal's paths and through a shell.

    It begins each mesh's name, and CARLA drops a mesh whose name holds "light" or "sign".
    """
    name = "Garage" + "".join(word.capitalize() for word in re.findall("[A-Za-z0-9]+", garage.name))
    return re.sub("(?i)(l)i(ght)|(s)i(gn)", r"\1\2\3\4", name)[:_LONGEST_NAME]


def carla_map(garage: Garage) -> dict[str, str]:
    """The text of each file, by its name."""
    name, roads = map_name(garage), opendrive(garage)
    entry = {"name": name, "source": f"./{name}.fbx", "xodr": f"./{name}.xodr", "use_carla_materials": False}
    return {
        f"{name}.fbx": fbx(_meshes(garage, roads.offset)),
        f"{name}.xodr": roads.text,
        f"{name}.json": json.dumps({"maps": [entry], "props": []}, indent=2) + "\n",
        f"{name}_lamps.py": _lamp_script(garage, name, roads.offset),
    }


def _meshes(garage: Garage, offset: Point) -> dict[str, Mesh]:
    parts = building_meshes(garage, (-offset[0], -offset[1]))
    corners = parts["ceiling"].vertices
    (x, y, z), (length, width, _) = (corners.min(axis=0) + corners.max(axis=0)) / 2, np.ptp(corners, axis=0)
    parts["roof"] = box(Pose(x, y, 0.0), length, width, z + _ROOF[0], z + _ROOF[1], "concrete")
    return {_LABELLED.get(name, name.title().replace(" ", "")): mesh for name, mesh in parts.items()}


def _lamp_script(garage: Garage, name: str, offset: Point) -> str:
    rows = []
    for lamp in garage.lamps:
        x, y, z = (100 * np.add(lamp.position, (*offset, 0.0))).tolist()
        # Unreal's y points south. The light hangs a little below the tube, which would otherwise shade it.
        rows.append(
            f"    ({x:.1f}, {-y:.1f}, {z - 5:.1f}, {-math.degrees(lamp.heading):.1f}, {lamp.lumens}),\n"
        )
    return _SCRIPT.format(name=name, lamps="".join(rows), length=100 * TUBE_LENGTH)
