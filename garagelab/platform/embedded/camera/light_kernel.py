"""The light of the lamps and headlights at many points, before shadows.

Points are taken a block at a time, and the innermost loop is in single precision with no branch, over the
fields of one record. That lets the compiler work on eight points at once.
"""

import math
from typing import NamedTuple

import numpy as np

from garagelab.platform.embedded.camera.vectors import Indices, Records, Singles
from garagelab.world.jit import kernel

NEAREST = 10  # lamps that light a point directly; the rest fade out with distance
BEAM_REACH = 45.0  # m at which a headlight has faded out
# A lamp points down and has lumens for its power; a headlight points along `ahead` and has candela.
LIGHT = np.dtype(
    [(name, "f4") for name in ("x", "y", "z", "power", "ahead_x", "ahead_y", "span_x", "span_y")]
)
# What is baked at each node of a grid over the floor. `fading` is 1 over the square of the lamps' reach.
NODE = np.dtype([("lamps", "i4", NEAREST), ("fading", "f4"), ("bounced", "f4"), ("floor", "f4")])
_SIZE = 128
_FIELDS = "x y z nx ny nz rx ry rz spread fading light_x light_y light_z power direct halo gleam"
BLOCK = np.dtype([(name, "f4", _SIZE) for name in _FIELDS.split()] + [("node", "i4", _SIZE)])

_SIDEWAYS = 0.3  # share of a lamp's light that its diffuser spreads evenly; the rest follows Lambert's law
_DOWN, _ROUND = map(np.float32, ((1 - _SIDEWAYS) / math.pi, _SIDEWAYS / (4 * math.pi)))
_SOFTENING = np.float32(0.15)  # m², so that a surface beside a tube is not lit as if by a point
_LEVEL = np.float32(0.05)  # sine of the height under which a lamp is level with a point
_BEAM_FADING = np.float32(BEAM_REACH**-2)
_NARROW, _SHALLOW = map(np.float32, (0.6**-2, 0.16**-2))  # from the slopes at which a beam falls off
_CUT_OFF = np.float32(1 / 0.03)  # from the slope over which it dies away above the level
_STRAY = np.float32(0.025)  # share of its peak that it has above that
_ZERO, _TINY, _GRAZING, _HALF, _ONE, _TWO = map(np.float32, (0, 1e-6, 0.3, 0.5, 1, 2))


class Lamplight(NamedTuple):
    direct: Singles  # lux straight from the lights
    halo: Singles  # lux from lamps that are level with the point or below it, were it facing them
    highlights: Singles  # cd/m² that a perfect gloss would send to the eye
    bounced: Singles  # lux from all round
    sources: Indices  # (k, n), the lights that make up `direct`; k may be 0
    running: Singles  # (k, n), the lux of each of them and of all before it


@kernel
def shine(
    nodes: Records,
    rows: int,
    cell: float,
    lights: Records,
    beams: Indices,
    points: Singles,
    normals: Singles,
    rays: Singles,
    spreads: Singles,
    blocks: Records,
    out: Lamplight,
) -> None:
    """Highlights are for an eye that looks along `rays`. Nodes are listed column by column."""
    direct, halo, highlights, bounced, sources, running = out
    b, east, north, scale = blocks[0], len(nodes) // rows - 1.01, rows - 1.01, 1 / cell
    for start in range(0, len(direct), _SIZE):
        count = min(_SIZE, len(direct) - start)
        for j in range(count):
            i = start + j
            b.x[j], b.y[j], b.z[j] = points[0, i], points[1, i], points[2, i]
            b.nx[j], b.ny[j], b.nz[j] = normals[0, i], normals[1, i], normals[2, i]
            b.rx[j], b.ry[j], b.rz[j] = rays[0, i], rays[1, i], rays[2, i]
            b.spread[j], b.direct[j], b.halo[j], b.gleam[j] = spreads[i], _ZERO, _ZERO, _ZERO
            u, v = min(max(points[0, i] * scale, 0.0), east), min(max(points[1, i] * scale, 0.0), north)
            b.node[j], first = int(u + 0.5) * rows + int(v + 0.5), int(u) * rows + int(v)
            u, v, fading, around = u - int(u), v - int(v), 0.0, 0.0
            for corner in range(4):
                node = nodes[first + (corner & 1) * rows + (corner >> 1)]
                weight = (u if corner & 1 else 1 - u) * (v if corner >> 1 else 1 - v)
                fading, around = fading + weight * node.fading, around + weight * node.bounced
            b.fading[j], bounced[i] = fading, around
        for slot in range(NEAREST + len(beams)):
            is_beam, source, last = slot >= NEAREST, 0, -1
            light = lights[source]
            for j in range(count):
                if b.node[j] != last:
                    last = b.node[j]
                    source = beams[slot - NEAREST] if is_beam else nodes[last].lamps[slot]
                    light = lights[source]
                b.light_x[j], b.light_y[j], b.light_z[j], b.power[j] = light.x, light.y, light.z, light.power
                if len(sources):
                    sources[slot, start + j] = source
            ahead_x, ahead_y = light.ahead_x, light.ahead_y
            for j in range(_SIZE):
                dx, dy, dz = b.light_x[j] - b.x[j], b.light_y[j] - b.y[j], b.light_z[j] - b.z[j]
                level = dx * dx + dy * dy
                inverse = _ONE / np.sqrt(level + dz * dz + _TINY)
                if is_beam:
                    ahead = _ONE / max(-dx * ahead_x - dy * ahead_y, _TINY)
                    down, wide = dz * ahead, _ONE + max(level * ahead * ahead - _ONE, _ZERO) * _NARROW
                    dipped = min(max(down * _CUT_OFF + _HALF, _STRAY), _ONE)
                    pattern = dipped / (wide * wide * (_ONE + down * down * _SHALLOW))
                    gone = level * _BEAM_FADING
                else:
                    pattern, gone = max(dz * inverse, _ZERO) * _DOWN + _ROUND, level * b.fading[j]
                fade = max(_ONE - gone * gone * gone * gone, _ZERO)
                square_on = b.power[j] * pattern * fade / (level + dz * dz + _SOFTENING)
                cosine = (dx * b.nx[j] + dy * b.ny[j] + dz * b.nz[j]) * inverse
                lux = square_on * max(cosine, _ZERO)
                b.direct[j] += lux
                b.halo[j] += square_on if (dz * inverse < _LEVEL) & (slot < NEAREST) else _ZERO
                # The GGX distribution (Walter and others, 2007), with Kelemen's visibility term.
                facing = -(b.rx[j] * b.nx[j] + b.ry[j] * b.ny[j] + b.rz[j] * b.nz[j])
                length = max(_TWO - _TWO * inverse * (dx * b.rx[j] + dy * b.ry[j] + dz * b.rz[j]), _TINY)
                aligned = min((cosine + facing) * (cosine + facing) / length, _ONE)
                peak = aligned * (b.spread[j] - _ONE) + _ONE
                b.gleam[j] += lux / (peak * peak * (length + _GRAZING * (_ONE - facing)) + _TINY * _TINY)
            for j in range(count if len(running) else 0):
                running[slot, start + j] = b.direct[j]
        for j in range(count):
            direct[start + j], halo[start + j] = b.direct[j], b.halo[j]
            highlights[start + j] = b.gleam[j] * b.spread[j] * (1 / math.pi)
