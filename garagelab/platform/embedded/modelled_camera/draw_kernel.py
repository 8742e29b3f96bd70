"""From what a camera has in view to what its detector reports."""

import math
from typing import Any, NamedTuple

from garagelab.platform.embedded.modelled_camera.records import Records
from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel, subroutine

DRAWS = 5  # for each object: whether it is found, and the errors of its box's four sides


class ChanceTables(NamedTuple):
    """A camera model, for one camera."""

    chances: Floats  # (kind, part, visible, distance, lux)
    visible: Floats
    distance: Floats
    lux: Floats
    bias: Floats  # (kind, side)
    spread: Floats  # (kind, side)
    confidences: Floats  # (kind, band, quantile)
    share: float
    reach: float
    width: float
    height: float


class Memory(NamedTuple):
    luck: Floats  # (object, DRAWS), standard normal: the part that lasts
    offsets: Floats  # (object, 2): m east and north of the eye, when it was last in view


@kernel
def draw(tables: ChanceTables, sights: Records, normals: Floats, memory: Memory, found: Records) -> int:
    """Fill `found` and return how many. `normals` are standard normal numbers (sights, 2, DRAWS)."""
    count, lasting, passing = 0, math.sqrt(tables.share), math.sqrt(1 - tables.share)
    bands, quantiles = tables.confidences.shape[1], tables.confidences.shape[2]
    for number in range(len(sights)):
        sight, out = sights[number], found[count]
        body, kind = sight.body, sight.kind
        moved = math.hypot(sight.east - memory.offsets[body, 0], sight.north - memory.offsets[body, 1])
        memory.offsets[body, 0], memory.offsets[body, 1] = sight.east, sight.north
        kept = math.exp(-moved / tables.reach)
        for k in range(DRAWS):
            luck = kept * memory.luck[body, k] + math.sqrt(1 - kept * kept) * normals[number, 0, k]
            memory.luck[body, k] = luck
            normals[number, 0, k] = lasting * luck + passing * normals[number, 1, k]
        chance, needed = _chance(tables, sight), math.erfc(-normals[number, 0, 0] / math.sqrt(2)) / 2
        if needed < chance:
            # The luckier the draw, the higher its place among the confidences.
            band, quantile = int(chance * bands * 0.9999), int((1 - needed / chance) * quantiles * 0.9999)
            out.kind, out.confidence = kind, tables.confidences[kind, band, quantile]
            for side in range(4):
                size = sight.box[2 + side % 2] - sight.box[side % 2]
                error = tables.bias[kind, side] + tables.spread[kind, side] * normals[number, 0, side + 1]
                edge = tables.height if side % 2 else tables.width
                out.box[side] = min(max(sight.box[side] + size * error, 0.0), edge)
            count += (out.box[0] < out.box[2]) & (out.box[1] < out.box[3])
    return count


@subroutine
def _chance(tables: ChanceTables, sight: Any) -> float:
    """`CameraModel.chance`, whose own overhead would be most of a frame's cost."""
    (i, u), (j, v) = _between(tables.visible, sight.visible), _between(tables.distance, sight.distance)
    (k, w), chance = _between(tables.lux, sight.lux), 0.0
    for corner in range(8):
        a, b, c = corner & 1, corner >> 1 & 1, corner >> 2
        weight = (u if a else 1 - u) * (v if b else 1 - v) * (w if c else 1 - w)
        chance += weight * tables.chances[sight.kind, sight.part, i + a, j + b, k + c]
    return chance


@subroutine
def _between(knots: Floats, value: float) -> tuple[int, float]:
    index = 0
    while index < len(knots) - 2 and knots[index + 1] < value:
        index += 1
    return index, min(max((value - knots[index]) / (knots[index + 1] - knots[index]), 0.0), 1.0)
