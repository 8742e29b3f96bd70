"""The parts of a scene, each an instance of a mesh that is built once, and rays against them."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from garagelab.garage_gen.scene.materials import MATERIALS, linear
from garagelab.garage_gen.scene.mesh import Mesh
from garagelab.garage_gen.scene.parts import Part
from garagelab.platform.embedded.camera.embree import RayScene
from garagelab.platform.embedded.camera.ray_kernel import FACE, PART, Found, Hits, describe
from garagelab.platform.embedded.camera.vectors import Records, Singles
from garagelab.world.geometry import Bools, Floats, Pose

# Layers, which a ray chooses among.
STRUCTURE, ROOF, BODIES, DRIVEN_CAR = 1, 2, 4, 8
_FAR = 1e5  # m
_TINTED = np.array([material.colour is None for material in MATERIALS.values()])
_COLOURS = np.array([linear(material.colour or "#ffffff") for material in MATERIALS.values()])


class _Shape(NamedTuple):
    scene: RayScene
    faces: Records


_shapes: WeakKeyDictionary[Mesh, _Shape] = WeakKeyDictionary()  # those of cars and people serve every garage


def _shape(mesh: Mesh) -> _Shape:
    if mesh not in _shapes:
        faces = np.empty(len(mesh.faces), FACE)
        faces["normals"], faces["material"] = mesh.normals[mesh.faces], mesh.materials
        faces["colour"], faces["tinted"] = _COLOURS[mesh.materials], _TINTED[mesh.materials]
        _shapes[mesh] = _Shape(RayScene(mesh), faces)
    return _shapes[mesh]


class Tracer:
    """Parts, each in a layer. Rays meet those of `layers` unless they ask for others."""

    def __init__(self, parts: Sequence[Part], layers: Sequence[int]) -> None:
        self.parts = list(parts)
        self.layers = STRUCTURE | ROOF | BODIES
        meshes = list(dict.fromkeys(part.mesh for part in parts))
        starts = dict(zip(meshes, np.cumsum([0] + [len(mesh.faces) for mesh in meshes]), strict=False))
        self._faces = np.concatenate([_shape(mesh).faces for mesh in meshes])
        self._looks = np.empty(len(parts), PART)
        self._looks["first_face"] = [starts[part.mesh] for part in parts]
        self._looks["colour"] = [linear(part.colour) for part in parts]
        self._scene = RayScene()
        for index, (part, layer) in enumerate(zip(parts, layers, strict=True)):
            self._scene.add(_shape(part.mesh).scene, layer)
            self._place(index)
        self._scene.commit()

    def move(self, first: int, poses: Sequence[Pose]) -> None:
        """Give new poses to the parts from the index `first` on."""
        moved = [(index, pose) for index, pose in enumerate(poses, first) if pose != self.parts[index].pose]
        for index, pose in moved:
            self.parts[index] = self.parts[index]._replace(pose=pose)
            self._place(index)
        if moved:
            self._scene.commit()

    def first(self, origins: Singles, directions: Singles, layers: int | None = None) -> Hits:
        reach = np.full(directions.shape[1], _FAR, np.float32)
        found = self._scene.cast(origins, directions, reach, layers or self.layers, any_hit=False)
        return self._hits(origins, directions, reach, found)

    def first_on(self, index: int, origins: Singles, directions: Singles) -> Hits:
        """As `first`, were this part all that there is."""
        part, reach = self.parts[index], np.full(directions.shape[1], _FAR, np.float32)
        inverse = self._looks["normal_matrix"][index].T
        starts = inverse @ (origins - np.array([[part.pose.x], [part.pose.y], [0]], np.float32))
        found = _shape(part.mesh).scene.cast(starts, inverse @ directions, reach, BODIES, any_hit=False)
        found.part[found.face >= 0] = index
        return self._hits(origins, directions, reach, found)

    def clear(self, origins: Singles, directions: Singles, reach: Singles) -> Bools:
        """Which rays meet nothing within `reach` times their directions."""
        left = reach.astype(np.float32)
        self._scene.cast(origins, directions, left, self.layers, any_hit=True)
        return np.asarray(left > -np.inf)

    def _hits(self, origins: Singles, directions: Singles, reach: Singles, found: Found) -> Hits:
        position, normal, colour = np.empty((3, 3, len(reach)), np.float32)
        hits = Hits(reach, position, normal, colour, np.empty_like(found.part), found.part)
        origins, directions = np.ascontiguousarray(origins), np.ascontiguousarray(directions)
        describe(found, origins, directions, self._looks, self._faces, hits)
        return hits

    def _place(self, index: int) -> None:
        matrix = _matrix(self.parts[index])
        self._scene.place(index, matrix)
        self._looks["normal_matrix"][index] = matrix[:, :3] / np.square(self.parts[index].scale)


def _matrix(part: Part) -> Floats:
    x, y, heading = part.pose
    cos, sin = np.cos(heading), np.sin(heading)
    return np.asarray(np.array([[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, 1, 0]]) * (*part.scale, 1))
