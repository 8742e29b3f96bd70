"""The GLB files that a player holds. Each is sent only when it has changed."""

from collections.abc import Callable
from functools import partial

from garagelab.garage_gen.scene.bay_markers import marker_mesh
from garagelab.garage_gen.scene.building import building_meshes
from garagelab.garage_gen.scene.car_shapes import SHAPES
from garagelab.garage_gen.scene.cars import car_mesh
from garagelab.garage_gen.scene.gltf import parts_glb
from garagelab.garage_gen.scene.parts import Part, scene_origin
from garagelab.garage_gen.scene.people import PERSON_SIZE, person_mesh
from garagelab.platform.unity.wire import Kind, Writer
from garagelab.world.garage.building import Garage
from garagelab.world.garage.scenario import Scenario


def missing_layers(scenario: Scenario, seen: bool, held: dict[str, object]) -> bytes:
    """The messages that bring a player's layers up to date, and so `held`. `seen` is whether it draws."""
    garage, taken = scenario.garage, frozenset(car.bay for car in scenario.parked)
    wanted: dict[str, tuple[object, Callable[[], list[Part]]]] = {
        "models": (True, _models),
        "building": (garage, partial(_building, garage)),
    }
    if seen:
        wanted["markers"] = ((garage, taken), partial(_markers, garage, taken))
    messages = b""
    for name, (source, make) in wanted.items():
        if held.get(name) != source:
            parts = make()
            messages += bytes(Writer(Kind.LAYER).text(name).blob(parts_glb(parts) if parts else b""))
            held[name] = source
    return messages


def _models() -> list[Part]:
    """Each a metre long, wide and high, for the player to copy, stretch and paint."""
    shapes = [(str(body), car_mesh(body), shape.size) for body, shape in SHAPES.items()]
    shapes.append(("person", person_mesh(), PERSON_SIZE))
    return [Part(name, mesh, scale=(1 / x, 1 / y, 1 / z)) for name, mesh, (x, y, z) in shapes]


def _building(garage: Garage) -> list[Part]:
    meshes = building_meshes(garage, scene_origin(garage), taken={bay.id for bay in garage.bays})
    return [Part(name, mesh) for name, mesh in meshes.items()]


def _markers(garage: Garage, taken: frozenset[str]) -> list[Part]:
    mesh = marker_mesh(garage, scene_origin(garage), taken)
    return [Part("markers", mesh)] if len(mesh.faces) else []
