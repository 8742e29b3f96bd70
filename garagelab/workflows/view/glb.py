"""Vertex-coloured surfaces as binary glTF, with z up as viser takes it.

The exported `scene.glb` has a light for each lamp and a node for each car, which no browser draws quickly.
"""

import io
import json
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from garagelab.world.geometry import Floats, Ints

_UNLIT = "KHR_materials_unlit"
_FLOAT, _UNSIGNED_INT, _CLAMP = 5126, 5125, 33071  # glTF's codes
_GAMMA = 2.2  # near enough to the sRGB curve with which a browser reads a texture


class Surface(NamedTuple):
    vertices: Floats  # (n, 3)
    faces: Ints  # (m, 3)
    colours: Floats  # (n, 4), linear red, green, blue and opacity
    roughness: float | None = None  # None: the page's lights play no part
    light: Floats | None = None  # (rows, columns), which multiplies the colours
    places: Floats | None = None  # (n, 2), each vertex's column and row in `light`, from 0 to 1


def surfaces_glb(surfaces: Sequence[Surface]) -> bytes:
    file = _Tables()
    primitives = [file.primitive(surface) for surface in surfaces if len(surface.faces)]
    document = file.tables | {
        "asset": {"version": "2.0"},
        "extensionsUsed": [_UNLIT],
        "samplers": [{"wrapS": _CLAMP, "wrapT": _CLAMP}],
        "buffers": [{"byteLength": len(file.data)}],
        "meshes": [{"primitives": primitives}],
        "nodes": [{"mesh": 0}],
        "scenes": [{"nodes": [0]}],
        "scene": 0,
    }
    chunks = ((b"JSON", _padded(json.dumps(document).encode())), (b"BIN\0", file.data))
    body = b"".join(struct.pack("<I", len(content)) + kind + content for kind, content in chunks)
    return b"glTF" + struct.pack("<II", 2, len(body) + 12) + body


def _padded(content: bytes) -> bytes:
    return content + b" " * (-len(content) % 4)


class _Tables:
    def __init__(self) -> None:
        self.tables: dict[str, list[Any]] = {}
        self.data = b""

    def primitive(self, surface: Surface) -> dict[str, Any]:
        arrays = {"POSITION": surface.vertices, "COLOR_0": surface.colours, "TEXCOORD_0": surface.places}
        indices = self._stored(surface.faces.astype("<u4").tobytes())
        layout = {"componentType": _UNSIGNED_INT, "type": "SCALAR", "count": surface.faces.size}
        return {
            "attributes": {name: self._vectors(rows) for name, rows in arrays.items() if rows is not None},
            "indices": self._entry("accessors", bufferView=indices, **layout),
            "material": self._material(surface),
        }

    def _material(self, surface: Surface) -> int:
        finish: dict[str, Any] = {"metallicFactor": 0, "roughnessFactor": surface.roughness or 1}
        if surface.light is not None:
            peak, png = float(surface.light.max()), io.BytesIO()
            coded = 255 * (surface.light / peak) ** (1 / _GAMMA)
            Image.fromarray(coded.round().astype(np.uint8)).save(png, "PNG", compress_level=1)
            image = self._entry("images", bufferView=self._stored(png.getvalue()), mimeType="image/png")
            finish["baseColorTexture"] = {"index": self._entry("textures", source=image, sampler=0)}
            finish["baseColorFactor"] = [peak, peak, peak, 1]  # three.js takes factors above 1
        return self._entry(
            "materials",
            pbrMetallicRoughness=finish,
            alphaMode="BLEND" if surface.colours[:, 3].min() < 1 else "OPAQUE",
            extensions={} if surface.roughness else {_UNLIT: {}},
        )

    def _vectors(self, rows: Floats) -> int:
        return self._entry(
            "accessors",
            bufferView=self._stored(rows.astype("<f4").tobytes()),
            componentType=_FLOAT,
            type=f"VEC{rows.shape[1]}",
            count=len(rows),
            min=rows.min(axis=0).tolist(),
            max=rows.max(axis=0).tolist(),
        )

    def _stored(self, content: bytes) -> int:
        start = len(self.data)
        self.data += _padded(content)
        return self._entry("bufferViews", buffer=0, byteOffset=start, byteLength=len(content))

    def _entry(self, table: str, **fields: object) -> int:
        self.tables.setdefault(table, []).append(fields)
        return len(self.tables[table]) - 1
