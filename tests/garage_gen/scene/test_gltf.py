import io
import json
import math
import struct

import numpy as np
import pytest
import trimesh

from garagelab.garage_gen.scene.gltf import scene_glb
from tests.garage_gen.scene.samples import bare, hall


def document(glb):
    magic, version, total, length = struct.unpack_from("<4sIII", glb)
    assert (magic, version, total, length % 4) == (b"glTF", 2, len(glb), 0)
    return json.loads(glb[20 : 20 + length])


def loaded(scenario):
    return trimesh.load_scene(io.BytesIO(scene_glb(scenario)), file_type="glb")


def bounds_of(scene, name):
    """Of a named node and all below it."""
    placed = [scene.graph[node] for node in scene.graph.transforms.successors(name)]
    points = np.vstack([trimesh.transform_points(scene.geometry[g].vertices, m) for m, g in placed if g])
    return np.array([points.min(axis=0), points.max(axis=0)])


@pytest.mark.parametrize("at", [(0, 0), (512345.0, 5412345.0)])
def test_things_stand_where_the_scenario_says_with_y_up(at):
    person = {"id": "p", "kind": "pedestrian", "track": [(0, at[0] + 20, at[1] + 3)]}
    scene, shift = loaded(hall(at, actors=[person])), (at[0], 0, -at[1])
    assert bounds_of(scene, "pillars") - shift == pytest.approx(
        np.array([(14.7, 0, -5.3), (15.3, 3.05, -4.7)]), abs=1e-3
    )
    car = np.array([(14.35, 0, -15.2), (16.15, 1.5, -10.8)])
    assert bounds_of(scene, "car a") - shift == pytest.approx(car, abs=0.1)
    assert bounds_of(scene, "pedestrian p").mean(axis=0) - shift == pytest.approx((20, 0.875, -3), abs=0.05)


def test_each_lamp_is_a_light_with_a_glowing_fitting():
    file = document(scene_glb(hall()))
    lights = file["extensions"]["KHR_lights_punctual"]["lights"]
    assert [light["intensity"] * 4 * math.pi for light in lights] == pytest.approx([4000] * 3)
    places = [node["translation"] for node in file["nodes"] if "extensions" in node]
    assert places == [[6, 2.9, -8], [15, 2.9, -8], [24, 2.9, -8]]
    materials = {material["name"]: material for material in file["materials"]}
    assert min(materials["tube"]["emissiveFactor"]) > 0.9
    assert materials["paint #d01010"]["pbrMetallicRoughness"]["baseColorFactor"] == pytest.approx(
        [0.631, 0.005, 0.005, 1], abs=1e-3
    )


def test_cars_of_one_body_share_their_geometry():
    other = {"bay": "b", "centre": (17.75, 13, 1.57), "size": (4.6, 1.8, 1.4), "colour": "#1010d0"}
    one, two = (document(scene_glb(s)) for s in (hall(), hall(parked=[*hall().parked, other])))
    assert len(two["bufferViews"]) <= len(one["bufferViews"])
    assert two["buffers"][0]["byteLength"] < one["buffers"][0]["byteLength"]  # by the second bay's marker
    assert len(two["nodes"]) == len(one["nodes"]) + 1


def test_a_bare_scenario_loads_and_has_none_of_the_empty_lists_that_gltf_forbids():
    file = document(scene_glb(bare()))
    assert "extensions" not in file
    assert "[]" not in json.dumps(file)
    assert bounds_of(loaded(bare()), "walls")[:, 0] == pytest.approx((0, 8))
