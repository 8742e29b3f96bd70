"""Embree 4's C interface, in the library that embreex ships. embreex's own has no instances or masks."""

import ctypes
import weakref
from functools import cache
from pathlib import Path

import embreex.rtcore
import numpy as np
from llvmlite.binding import add_symbol  # type: ignore[import-untyped]

from garagelab.garage_gen.scene.mesh import Mesh
from garagelab.platform.embedded.camera import ray_kernel
from garagelab.platform.embedded.camera.ray_kernel import Found
from garagelab.platform.embedded.camera.vectors import Singles
from garagelab.world.geometry import Floats

# From rtcore_geometry.h, rtcore_buffer.h and rtcore_common.h.
_TRIANGLES, _INSTANCE = 0, 121
_INDEX_BUFFER, _VERTEX_BUFFER = 0, 1
_UINT3, _FLOAT3, _FLOAT3X4_ROW_MAJOR = 0x5003, 0x9003, 0x9134
_COHERENT, _EVERY_FEATURE = 1 << 16, -1
_ALL = 0xFFFFFFFF
_ALIGNMENT = 32  # bytes, of a packet of eight rays

_HANDLE, _UINT, _SIZE = ctypes.c_void_p, ctypes.c_uint, ctypes.c_size_t
_SIGNATURES = {
    "rtcNewDevice": (_HANDLE, ctypes.c_char_p),
    "rtcGetDeviceError": (_UINT, _HANDLE),
    "rtcNewScene": (_HANDLE, _HANDLE),
    "rtcCommitScene": (None, _HANDLE),
    "rtcReleaseScene": (None, _HANDLE),
    "rtcNewGeometry": (_HANDLE, _HANDLE, _UINT),
    "rtcSetNewGeometryBuffer": (_HANDLE, _HANDLE, _UINT, _UINT, _UINT, _SIZE, _SIZE),
    "rtcSetGeometryInstancedScene": (None, _HANDLE, _HANDLE),
    "rtcSetGeometryTransform": (None, _HANDLE, _UINT, _UINT, _HANDLE),
    "rtcSetGeometryMask": (None, _HANDLE, _UINT),
    "rtcCommitGeometry": (None, _HANDLE),
    "rtcAttachGeometry": (_UINT, _HANDLE, _HANDLE),
    "rtcReleaseGeometry": (None, _HANDLE),
}


@cache
def _library() -> ctypes.CDLL:
    # Names are also sought in what a file links to, except on Windows, where Embree's own file is needed.
    module = Path(embreex.rtcore.__file__)
    library = ctypes.CDLL(str(next(module.parents[1].glob("embreex*/**/embree4*.dll"), module)))
    for name, (result, *arguments) in _SIGNATURES.items():
        getattr(library, name).restype, getattr(library, name).argtypes = result, arguments
    for name in ("rtcIntersect8", "rtcOccluded8"):
        add_symbol(name, ctypes.cast(library[name], _HANDLE).value)
    return library


@cache
def _device() -> int:
    # Scenes are small, and runs are spread over processes, so threads would only get in the way.
    return int(_library().rtcNewDevice(b"threads=1"))


class RayScene:
    """Either one mesh, or instances of scenes that hold one."""

    def __init__(self, mesh: Mesh | None = None) -> None:
        self._rtc = _library()
        self._handle = self._rtc.rtcNewScene(_device())
        weakref.finalize(self, self._rtc.rtcReleaseScene, self._handle)
        self._geometries: list[int] = []
        if mesh is not None:
            geometry = self._attach(_TRIANGLES, _ALL)
            for kind, layout, values in (
                (_VERTEX_BUFFER, _FLOAT3, mesh.vertices.astype(np.float32, "C")),
                (_INDEX_BUFFER, _UINT3, mesh.faces.astype(np.uint32, "C")),
            ):
                buffer = self._rtc.rtcSetNewGeometryBuffer(geometry, kind, 0, layout, 12, len(values))
                self._check()
                ctypes.memmove(buffer, values.ctypes.data, values.nbytes)
            self._rtc.rtcCommitGeometry(geometry)
            self.commit()

    def add(self, shape: "RayScene", layer: int) -> None:
        """Add an instance, which only rays that ask for its layer meet. It has yet to be placed."""
        self._rtc.rtcSetGeometryInstancedScene(self._attach(_INSTANCE, layer), shape._handle)

    def place(self, instance: int, matrix: Floats) -> None:
        """Set an instance's transform (3, 4). Rays see the change after `commit`."""
        geometry, values = self._geometries[instance], matrix.astype(np.float32, "C")
        self._rtc.rtcSetGeometryTransform(geometry, 0, _FLOAT3X4_ROW_MAJOR, values.ctypes.data)
        self._rtc.rtcCommitGeometry(geometry)

    def commit(self) -> None:
        self._rtc.rtcCommitScene(self._handle)
        self._check()

    def cast(
        self, origins: Singles, directions: Singles, reach: Singles, layers: int, any_hit: bool
    ) -> Found:
        """Trace rays (3, n), which may share one origin (3, 1), and cut `reach` short at each hit.

        With `any_hit`, nothing is found, and the reach of a ray that is blocked becomes -inf.
        """
        count = 0 if any_hit else len(reach)
        found = Found(*np.empty((2, count), np.int32), *np.empty((2, count), np.float32))
        room = np.zeros(ray_kernel.PACKET.itemsize + _ALIGNMENT, np.uint8)
        packet = room[-room.ctypes.data % _ALIGNMENT :][: ray_kernel.PACKET.itemsize].view(ray_kernel.PACKET)
        # Rays from one point stay close together, and Embree has a faster way with those.
        packet["mask"], packet["arguments"][0, :2] = (
            layers,
            (_COHERENT * (origins.shape[1] == 1), _EVERY_FEATURE),
        )
        origins, directions = np.ascontiguousarray(origins), np.ascontiguousarray(directions)
        ray_kernel.cast(self._handle, packet, packet.ctypes.data, origins, directions, reach, any_hit, found)
        return found

    def _attach(self, kind: int, mask: int) -> int:
        geometry = self._rtc.rtcNewGeometry(_device(), kind)
        self._rtc.rtcSetGeometryMask(geometry, mask)
        self._rtc.rtcAttachGeometry(self._handle, geometry)
        self._rtc.rtcReleaseGeometry(geometry)  # the scene keeps it alive
        self._geometries.append(geometry)
        return int(geometry)

    def _check(self) -> None:
        if code := self._rtc.rtcGetDeviceError(_device()):
            raise RuntimeError(f"Embree failed with error {code}")
