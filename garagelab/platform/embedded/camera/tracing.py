"""Rays against meshes, with Embree."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore import EmbreeDevice
from embreex.rtcore_scene import EmbreeScene
from numpy.typing import NDArray

from garagelab.garage_gen.scene.building import OVERHEAD
from garagelab.garage_gen.scene.materials import MATERIALS, linear
from garagelab.garage_gen.scene.parts import Part
from garagelab.platform.embedded.camera.vectors import Indices, Singles, dot, normalised
from garagelab.world.geometry import Bools

FAR = 1e4  # m, the distance of a ray that hits nothing
_TINTED = np.array([material.colour is None for material in MATERIALS.values()])
_COLOURS = np.array([linear(material.colour or "#ffffff") for material in MATERIALS.values()], np.float32).T


class Hits(NamedTuple):
    """What each ray met first."""

    distance: Singles  # m
    position: Singles
    normal: Singles  # smooth, on the ray's side
    colour: Singles  # black where the ray met nothing
    material: Indices
    part: Indices  # among the fixed parts and then the moving ones; -1 where the ray met nothing

    def only(self, chosen: Indices) -> "Hits":
        return Hits._make(np.asarray(values).take(chosen, axis=-1) for values in self)


class Solids:
    """Parts that rays can hit. Embreex has no instancing, so they share their looks but not triangles."""

    def __init__(self, parts: Sequence[Part], device: EmbreeDevice) -> None:
        self.parts = parts
        self._scene = EmbreeScene(device)
        for part in parts:
            TriangleMesh(self._scene, part.vertices().astype(np.float32), part.mesh.faces.astype(np.int32))
        meshes = list(dict.fromkeys(part.mesh for part in parts))
        starts = dict(zip(meshes, np.cumsum([0] + [len(mesh.faces) for mesh in meshes]), strict=False))
        self._first_face = np.array([starts[part.mesh] for part in parts])
        self._materials = np.concatenate([mesh.materials for mesh in meshes])
        self._normals = (
            np.vstack([mesh.normals[mesh.faces] for mesh in meshes]).transpose(1, 2, 0).astype("f4", "C")
        )
        self._colours = np.array([linear(part.colour) for part in parts], np.float32).T
        self._scales = np.array([part.scale for part in parts], np.float32).T
        headings = np.array([part.pose.heading for part in parts], np.float32)
        self._turns = np.array([np.cos(headings), np.sin(headings)])

    def cast(self, origins: Singles, directions: Singles, reach: Singles) -> dict[str, NDArray[np.generic]]:
        """Embree's record of the first hits. Rays are (n, 3) here, and `reach` is cut short at each hit."""
        return dict(self._scene.run(origins, directions, dists=reach, output=True))

    def blocks(self, origins: Singles, directions: Singles, reach: Singles) -> Bools:
        return np.asarray(self._scene.run(origins, directions, dists=reach, query="OCCLUDED") >= 0)

    def looks(self, part: Indices, face: Indices, u: Singles, v: Singles) -> tuple[Singles, Singles, Indices]:
        """Normals, colours and materials at barycentric places on faces."""
        face = self._first_face[part] + face
        a, b, c = self._normals.take(face, axis=2)
        x, y, z = (a + u * (b - a) + v * (c - a)) / self._scales.take(part, axis=1)
        cos, sin = self._turns.take(part, axis=1)
        material = self._materials[face]
        colour = np.where(
            _TINTED[material], self._colours.take(part, axis=1), _COLOURS.take(material, axis=1)
        )
        return normalised(np.array([cos * x - sin * y, sin * x + cos * y, z])), colour, material


class Tracer:
    """The fixed parts of a scene and the moving ones, traced as one."""

    def __init__(self, layers: Sequence[Solids]) -> None:
        self._layers = layers
        self._overhead = np.array(
            [part.name in OVERHEAD for layer in layers for part in layer.parts] + [False]
        )

    def first(self, origins: Singles, directions: Singles) -> Hits:
        count = directions.shape[1]
        distance = np.full(count, FAR, np.float32)
        rays = origins.T.copy(), directions.T.copy()
        normal, colour = -directions, np.zeros_like(directions)
        material, part, parts_before = np.zeros(count, np.intp), np.full(count, -1), 0
        for layer in self._layers:
            found = layer.cast(*rays, distance)
            hit = np.flatnonzero(found["geomID"] != -1)
            which, face = (found[key][hit].astype(np.intp) for key in ("geomID", "primID"))
            u, v = (found[key][hit].astype(np.float32) for key in ("u", "v"))
            normal[:, hit], colour[:, hit], material[hit] = layer.looks(which, face, u, v)
            part[hit] = parts_before + which
            parts_before += len(layer.parts)
        # A smooth normal leans a little away from the ray near an outline; only true back faces are turned.
        normal *= np.where(dot(normal, directions) > 0.3, np.float32(-1), np.float32(1))
        return Hits(distance, origins + distance * directions, normal, colour, material, part)

    def first_below_overhead(self, origins: Singles, directions: Singles) -> Hits:
        """As `first`, but passing through the ceiling and what hangs from it."""
        hits = self.first(origins, directions)
        while len(again := np.flatnonzero(self._overhead[hits.part])):
            travelled = (hits.distance[again] * 1.00001 + 1e-3).astype(np.float32)
            onward = self.first(origins[:, again] + travelled * directions[:, again], directions[:, again])
            for values, found in zip(hits, onward, strict=True):
                np.asarray(values)[..., again] = found
            hits.distance[again] += travelled
        return hits

    def blocked(self, origins: Singles, directions: Singles, reach: Singles) -> Bools:
        rays = origins.T.copy(), directions.T.copy()
        return np.asarray(np.any([layer.blocks(*rays, reach) for layer in self._layers], axis=0))
