"""A coarse grid that lists the things near each of its cells, for kernels."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.world.geometry import Floats, Ints
from garagelab.world.jit import subroutine

_CELL = 1.0  # m


class Buckets(NamedTuple):
    west: float
    south: float
    columns: int
    rows: int
    starts: Ints  # cell k holds items[starts[k]:starts[k + 1]]
    items: Ints


def bucket(boxes: Floats, padding: float) -> Buckets:
    """Index boxes (n, 4: west, south, east, north) under every cell within `padding` of them."""
    if not len(boxes):
        return Buckets(0.0, 0.0, 0, 0, np.zeros(1, np.int64), np.zeros(0, np.int64))
    origin = boxes[:, :2].min(axis=0) - padding
    low = ((boxes[:, :2] - padding - origin) // _CELL).astype(np.int64)
    span = ((boxes[:, 2:] + padding - origin) // _CELL).astype(np.int64) - low + 1
    columns, rows = (low + span).max(axis=0).tolist()
    counts = span.prod(axis=1)
    item = np.repeat(np.arange(len(boxes)), counts)
    row, column = np.divmod(np.arange(len(item)) - (np.cumsum(counts) - counts)[item], span[item, 0])
    cell = (low[item, 1] + row) * columns + low[item, 0] + column
    order = np.argsort(cell, kind="stable")
    starts = np.searchsorted(cell[order], np.arange(columns * rows + 1))
    return Buckets(float(origin[0]), float(origin[1]), columns, rows, starts, item[order])


@subroutine
def span_at(buckets: Buckets, x: float, y: float) -> tuple[int, int]:
    """The range of `buckets.items` that may be near a point."""
    column, row = math.floor((x - buckets.west) / _CELL), math.floor((y - buckets.south) / _CELL)
    if not (0 <= column < buckets.columns and 0 <= row < buckets.rows):
        return 0, 0
    cell = row * buckets.columns + column
    return buckets.starts[cell], buckets.starts[cell + 1]
