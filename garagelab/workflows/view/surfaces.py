"""The scene's meshes, coloured for the browser."""

from collections.abc import Sequence

import numpy as np

from garagelab.garage_gen.scene.materials import MATERIALS, linear
from garagelab.garage_gen.scene.mesh import Mesh, at_height
from garagelab.garage_gen.scene.parts import Part
from garagelab.workflows.view.glb import Surface, surfaces_glb
from garagelab.workflows.view.light_maps import LightMaps
from garagelab.world.geometry import Floats, Ints

_LAMP_GLOW = 100.0  # cd/m² from which a material is drawn as a source of light
_LAMP_WHITE = 12.0
_GLOSSY = 0.3  # roughness of cars and people
# Light on the building, as a share of its map's: on faces that look along x, along y, and down.
_FACING = np.array([0.55, 0.68, 0.45])
_SHADOW_HEIGHT = 0.012  # m, above the floor's paint
_SHADOW_RINGS = ((0.0, 0.85), (0.8, 0.8), (1.02, 0.35), (1.25, 0.0))  # share of the footprint, and opacity


def building_glb(parts: Sequence[Part], maps: LightMaps) -> bytes:
    """Parts of the building, with the lamps' light on them."""
    surfaces = []
    for part in parts:
        light = maps.floor if part.name in ("floor", "markings") else maps.upright
        light = maps.ceiling if part.name == "ceiling" else light
        surface, normals, materials = _coloured(part.mesh, part.colour)
        shade = np.ones(len(normals)) if light is maps.floor else normals**2 @ _FACING
        glows = np.array([material.glow >= _LAMP_GLOW for material in MATERIALS.values()])[materials]
        surface.colours[:, :3] *= shade[:, None]
        surface.colours[glows, :3] = _LAMP_WHITE
        lamp = glows[surface.faces[:, 0]]
        lit = surface._replace(faces=surface.faces[~lamp], light=light, places=maps.places(surface.vertices))
        surfaces += [lit, surface._replace(faces=surface.faces[lamp])]
    return surfaces_glb(surfaces)


def body_glb(mesh: Mesh, colour: str) -> bytes:
    """A car or a person at its modelled size, on a soft shadow that goes where it goes."""
    surface, _, _ = _coloured(mesh, colour)
    return surfaces_glb([surface._replace(roughness=_GLOSSY), _shadow(mesh)])


def _coloured(mesh: Mesh, own_colour: str) -> tuple[Surface, Floats, Ints]:
    """The mesh with a vertex for each material that meets at a point; their normals and materials."""
    corners = mesh.faces * len(MATERIALS) + mesh.materials[:, None]
    kept, faces = np.unique(corners.ravel(), return_inverse=True)
    vertices, materials = np.divmod(kept, len(MATERIALS))
    palette = np.array([(*linear(material.colour or own_colour), 1.0) for material in MATERIALS.values()])
    surface = Surface(mesh.vertices[vertices], faces.reshape(-1, 3), palette[materials])
    return surface, mesh.normals[vertices], materials


def _shadow(mesh: Mesh, sides: int = 16) -> Surface:
    angle = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    circle = np.column_stack([np.cos(angle), np.sin(angle)])
    outline = np.sign(circle) * np.abs(circle) ** 0.4 * np.abs(mesh.vertices[:, :2]).max(axis=0)
    shares, opacities = np.array(_SHADOW_RINGS).T
    inner = np.arange((len(shares) - 1) * sides).reshape(-1, sides)
    onward = np.roll(inner, -1, axis=1)
    faces = np.stack([inner, inner + sides, onward + sides, inner, onward + sides, onward], axis=-1)
    vertices = at_height((shares[:, None, None] * outline).reshape(-1, 2), _SHADOW_HEIGHT)
    return Surface(vertices, faces.reshape(-1, 3), np.outer(opacities.repeat(sides), (0, 0, 0, 1)))
