import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
import trimesh
import yaml

from tests.garage_gen.scene.samples import hall


@pytest.fixture(autouse=True)
def scenario(garagelab):
    hall().save("garage/scenario.json")


def everything():
    return {file: file.is_file() and file.read_bytes() for file in Path().rglob("*")}


@pytest.mark.parametrize(
    ("to", "name", "root"),
    [("opendrive", "a.xodr", "OpenDRIVE"), ("opendrive", "a.xml", "OpenDRIVE")],
)
def test_a_map_is_one_file(garagelab, to, name, root):
    answer = garagelab(f"export garage --to {to} --out new/{name} --json")
    assert (answer.status, answer.json) == (0, {"to": to, "files": [f"new/{name}"], "offset": [0, 0]})
    assert ElementTree.parse(f"new/{name}").getroot().tag == root


@pytest.mark.parametrize(("name", "opening"), [("a.glb", b"glTF"), ("a.gltf", b'{"as')])
def test_gltf_is_binary_or_text_as_its_name_says(garagelab, name, opening):
    assert garagelab(f"export garage/scenario.json --to gltf --out {name}").out == f"Wrote {name}\n"
    assert Path(name).read_bytes().startswith(opening)
    assert trimesh.load(name).extents == pytest.approx([30, 3.05, 16], abs=0.05)


def test_openscenario_comes_with_its_map_and_the_chosen_vehicle(garagelab):
    answer = garagelab("export garage --to openscenario --out out/a.b.xosc --vehicle tata-ace --json")
    assert answer.json["files"] == ["out/a.b.xosc", "out/a.b.xodr"]
    root = ElementTree.parse("out/a.b.xosc")
    assert ElementTree.parse(Path("out", root.find(".//LogicFile").get("filepath"))).find("road") is not None
    assert root.find(".//Vehicle").get("name") == "tata-ace"
    before = everything()
    garagelab("export garage --to openscenario --out out/a.b.xosc --vehicle tata-ace")
    assert everything() == before


def test_openscenario_1_0_comes_with_its_map_and_its_controller(garagelab):
    files = garagelab("export garage --to openscenario-1.0 --out out/a.xosc --json").json["files"]
    assert files == ["out/a.xosc", "out/a.xodr", "out/track_control.py"]
    assert sorted(map(Path, files)) == sorted(Path("out").iterdir())
    assert ElementTree.parse(files[0]).find("FileHeader").get("revMinor") == "0"


def test_lanelet2_comes_with_a_file_that_has_autoware_use_its_local_coordinates(garagelab):
    answer = garagelab("export garage --to lanelet2 --out new/a.osm --json")
    assert answer.json == {
        "to": "lanelet2",
        "files": ["new/a.osm", "new/map_projector_info.yaml"],
        "offset": [0, 0],
    }
    assert ElementTree.parse("new/a.osm").getroot().tag == "osm"
    assert yaml.safe_load(Path("new/map_projector_info.yaml").read_text()) == {"projector_type": "Local"}


def test_carla_gets_a_folder(garagelab):
    files = garagelab("export garage --to carla --out map --json").json["files"]
    assert sorted(map(Path, files)) == sorted(Path("map").iterdir())
    assert Path("map", json.loads(Path("map/GarageGarage.json").read_text())["maps"][0]["source"]).exists()


def test_an_offset_is_told(garagelab):
    hall(at=(456_000.0, 5_429_000.0)).save("far.json")
    assert "moved by -456000 m" in garagelab("export far.json --to opendrive --out a.xodr").out
    assert garagelab("export far.json --to carla --out map --json").json["offset"] == [-456_000, -5_429_000]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("missing.json --to gltf --out a.glb", ["missing.json", "Check the path"]),
        ("garage --to opendrive --out garage", ["a folder", "garage/garage.xodr"]),
        ("garage --to opendrive --out garage/scenario.json", ["End the name with .xodr"]),
        ("garage --to openscenario --out a.xodr", ["End the name with .xosc"]),
        ("garage --to openscenario --out taken.xosc", ["taken.xodr", "a folder has this file's name"]),
        ("garage --to openscenario-1.0 --out track_control.py", ["End the name with .xosc"]),
        ("garage --to carla --out a.fbx", ["several files"]),
        ("garage --to carla --out garage", ["a folder of its own"]),
        ("garage/scenario.json --to carla --out garage", ["a folder of its own"]),
        ("plain --to opendrive --out plain", ["the scenario itself"]),
        ("garage --to gltf --out plain/a.glb", ["a file is in the way"]),
        (f"garage --to gltf --out {'a' * 300}.glb", ["too long"]),
        ("garage --to openscenario --out a.xosc --vehicle tank", ["no such vehicle"]),
    ],
)
def test_bad_input_is_one_message_and_changes_nothing(garagelab, line, words):
    hall().save("plain")
    Path("taken.xodr").mkdir()
    before = everything()
    garagelab(f"export {line}").assert_bad_input(*words)
    assert everything() == before


def test_an_unknown_format_lists_the_known(garagelab):
    answer = garagelab("export garage --to obj --out a.obj")
    assert answer.status == 2
    assert "openscenario" in answer.err
