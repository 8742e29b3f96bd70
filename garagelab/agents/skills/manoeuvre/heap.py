"""A binary heap in an array, so that a search can pause and go on."""

import numpy as np

from garagelab.agents.skills.manoeuvre.legs import Records
from garagelab.world.jit import kernel

ENTRY = np.dtype([("priority", np.float32), ("item", np.int32)])


@kernel
def push(heap: Records, size: int, priority: float, item: int) -> None:
    """Add to a heap that holds `size` entries."""
    hole = size
    while hole > 0 and heap[(hole - 1) // 2]["priority"] > priority:
        heap[hole] = heap[(hole - 1) // 2]
        hole = (hole - 1) // 2
    heap[hole]["priority"], heap[hole]["item"] = priority, item


@kernel
def pop(heap: Records, size: int) -> int:
    """Take the item with the lowest priority from a heap that holds `size` entries."""
    item, last, hole = heap[0]["item"], size - 1, 0
    while 2 * hole + 1 < last:
        child = 2 * hole + 1
        if child + 1 < last and heap[child + 1]["priority"] < heap[child]["priority"]:
            child += 1
        if heap[child]["priority"] >= heap[last]["priority"]:
            break
        heap[hole] = heap[child]
        hole = child
    heap[hole] = heap[last]
    return int(np.int64(item))
