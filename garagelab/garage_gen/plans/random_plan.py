"""Random plans that look like real garages: parallel aisles, joined by cross aisles."""

import math

import numpy as np

from garagelab.garage_gen.plans.grid import ENTRANCE, EXIT, LANE, OBSTACLE, PARKING, Plan
from garagelab.world.errors import InputError
from garagelab.world.geometry import Ints

_MAX_BAYS = 5000
_USUAL_BAYS = (40, 300)
_BAYS_IN_A_CELL = 3
_GRIDS = (7.8, 8.1, 8.4, 8.7)  # m between pillars
_AISLES = (6.0, 6.0, 6.5, 7.0)  # m
_DEPTHS = (5.2, 5.3, 5.5, 5.6)  # m of a row of bays


def random_plan(seed: int, bays: int | None = None) -> Plan:
    """A valid plan with roughly that many square bays; by default between 40 and 300."""
    name = f"random:{seed}"
    if seed < 0:
        raise InputError(name, "the seed is negative", "Give a whole number from 0")
    if bays is not None and not 1 <= bays <= _MAX_BAYS:
        raise InputError(name, f"cannot draw a garage of {bays} bays", f"Ask for 1 to {_MAX_BAYS}")
    rng = np.random.default_rng(seed)
    bays = bays or round(math.exp(rng.uniform(*np.log(_USUAL_BAYS))))
    aisles = max(1, round(math.sqrt(bays / rng.uniform(16, 36))))
    rows = "p" + "app" * (aisles - 1) + "ap"
    columns = _columns(rng, aisles, bays)

    structure = _lanes(rng, rows, columns)
    _add_gates(rng, structure, rows, columns)
    _add_cores(rng, structure, bays)
    depth, grid = rng.choice(_DEPTHS), rng.choice(_GRIDS)
    heights, widths = (
        [float(rng.choice(_AISLES) if kind == "a" else grid if kind == "g" else depth) for kind in kinds]
        for kinds in (rows, columns)
    )
    if rng.random() < 0.5:
        structure, heights = structure[::-1], heights[::-1]
    if rng.random() < 0.5:
        structure, widths = structure[:, ::-1], widths[::-1]
    if rng.random() < 0.5:
        structure, heights, widths = structure.T, widths, heights
    return Plan(structure.tolist(), heights, widths, f"random-{seed}", name)


def _columns(rng: np.random.Generator, aisles: int, bays: int) -> str:
    """A letter a column: `a` a cross aisle, `g` a span of the column grid, `p` bays along an outer wall."""
    loop = aisles > 1 and rng.random() < 0.7
    west = "pa" if bays >= 20 and rng.random() < 0.6 else "a"
    east = ("ap" if rng.random() < 0.6 else "a") if loop else ""
    along_walls = (west + east).count("p") * (6 * aisles - 4)
    # The cores and gates take about one cell in twenty.
    spans = max(1, round((1.05 * bays - along_walls) / (2 * aisles * _BAYS_IN_A_CELL)))
    blocks = math.ceil(spans / rng.integers(5, 10)) if aisles > 1 else 1
    return west + "a".join("g" * len(block) for block in np.array_split(range(spans), blocks)) + east


def _lanes(rng: np.random.Generator, rows: str, columns: str) -> Ints:
    structure = np.full((len(rows), len(columns)), PARKING, dtype=np.int64)
    aisles = [i for i, kind in enumerate(rows) if kind == "a"]
    first, *others = [j for j, kind in enumerate(columns) if kind == "a"]
    structure[aisles, first : len(columns.rstrip("p"))] = LANE
    structure[1:-1, first] = LANE
    for j in others:
        for i in aisles[:-1]:
            if len(aisles) == 2 or rng.random() < 0.85:
                structure[i : i + 3, j] = LANE
    for j in (0, -1):
        if columns[j] == "p":
            structure[[0, -1], j] = OBSTACLE
    return structure


def _add_gates(rng: np.random.Generator, structure: Ints, rows: str, columns: str) -> None:
    """An entrance at the end of an aisle or in its side, and more often than not an exit."""
    inner = [j for j, kind in enumerate(columns) if kind != "p" and 0 < j < len(columns) - 1]
    places = [(i, j) for i in (0, len(rows) - 1) for j in inner or [0]]
    for j in (0, len(columns) - 1):
        places += [(i, j) for i, kind in enumerate(rows) if kind == "a" and columns[j] == "p"]
    entrance, way_out = (places[k] for k in rng.permutation(len(places))[:2])
    structure[entrance] = ENTRANCE
    if rng.random() < 0.65:
        neighbour = (entrance[0], entrance[1] + 1)
        structure[neighbour if neighbour in places and rng.random() < 0.5 else way_out] = EXIT


def _add_cores(rng: np.random.Generator, structure: Ints, bays: int) -> None:
    """Stairs, lifts and plant rooms, each in one parking cell or in two back to back."""
    cells = np.argwhere(structure == PARKING)
    for i, j in rng.permutation(cells)[: rng.binomial(bays // 30, 0.4)]:
        block = structure[i : i + rng.integers(1, 3), j]
        block[block == PARKING] = OBSTACLE
