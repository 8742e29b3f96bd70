"""Where a map's nodes are, in metres."""

import math
from pathlib import Path

import numpy as np

from garagelab.garage_gen.plans.lanelet.lines import xy
from garagelab.garage_gen.plans.lanelet.notes import Notes
from garagelab.garage_gen.plans.lanelet.osm import Element, number
from garagelab.garage_gen.plans.lanelet.projection import to_plane
from garagelab.world.errors import InputError
from garagelab.world.geometry import Floats

_MGRS_SQUARE = 100_000.0  # m; Autoware's local coordinates start again at its edges
_FARTHEST = 1e8  # m
_AGREE, _MOVED = 0.05, 0.3  # m between a node's local coordinates and its degrees


def node_places(nodes: list[Element], path: Path, notes: Notes) -> dict[str, complex]:
    """By `local_x` and `local_y`, unless latitude and longitude place more nodes or are newer."""
    texts = [
        [node.tags.get(f"local_{axis}") or node.attributes.get(axis, "") for axis in "xy"] for node in nodes
    ]
    local = np.array([[number(text) for text in pair] for pair in texts]).reshape(-1, 2)
    angles = [[node.attributes.get(key, "") for key in ("lat", "lon")] for node in nodes]
    degrees = np.array([[number(text) for text in pair] for pair in angles]).reshape(-1, 2)
    # Beside local coordinates, latitude and longitude may hold anything.
    in_range = np.where(np.abs(degrees) <= (90, 180), degrees, np.nan)
    local[np.abs(local) > _FARTHEST] = np.nan
    moved = _moved(local, in_range)
    notes.assume(
        "Nodes lie elsewhere by `lat` and `lon` than by their tags. The degrees were used ({}).", moved
    )
    lacking = np.isnan(local).any() or _distinct(local) < 2
    if by_degrees := moved or (lacking and _distinct(in_range) > _distinct(local)):
        _check(nodes, angles, in_range, ("lat", "lon"), "a number of degrees", path)
    else:
        _check(nodes, texts, local, ("local_x", "local_y"), "a number of metres", path)
    known = np.isfinite(degrees if by_degrees else local).all(axis=1)
    if not known.any():
        mend = "Give each node `lat` and `lon`, or the tags `local_x` and `local_y`"
        raise InputError(path, "no node has a position", mend)
    if by_degrees:
        origin = np.sort(degrees[known], axis=0)[known.sum() // 2].round(5)
        notes.assume(
            f"Places are in metres east and north of latitude {origin[0]:.5f}, longitude {origin[1]:.5f}."
        )
        places = to_plane(degrees[known], origin)
    else:
        places = _unwrapped(local[known]) @ np.array([1, 1j])
    notes.ignore("nodes with no position", int((~known).sum()))
    return dict(zip((n.id for n, ok in zip(nodes, known, strict=True) if ok), places.tolist(), strict=True))


def _distinct(pairs: Floats) -> int:
    """How many different places they give."""
    return len(np.unique(pairs[np.isfinite(pairs).all(axis=1)] @ np.array([1, 1j])))


def _moved(local: Floats, degrees: Floats) -> int:
    """How many nodes disagree, where most agree. JOSM moves and copies a node by its degrees alone."""
    if len(local) < 2 or not (np.isfinite(local).all() and np.isfinite(degrees).all()):
        return 0
    tagged, projected = _unwrapped(local) @ np.array([1, 1j]), to_plane(degrees, degrees[0])
    steps, true_steps = (places - np.roll(places, len(local) // 2) for places in (tagged, projected))
    if not (apart := np.abs(true_steps) > 1).any():
        return 0
    # A map's grid is turned and stretched a little against true north and true metres.
    grid = complex(*np.median(xy(steps[apart] / true_steps[apart]), axis=0))
    shifts = tagged - grid * projected
    errors = np.abs(shifts - complex(*np.median(xy(shifts), axis=0)))
    return int((errors > _MOVED).sum()) if abs(abs(grid) - 1) < 0.01 and np.median(errors) < _AGREE else 0


def _check(
    nodes: list[Element], texts: list[list[str]], values: Floats, keys: tuple[str, str], what: str, path: Path
) -> None:
    for row, column in np.argwhere(np.isnan(values)).tolist():
        if text := texts[row][column].strip():
            problem = f"{keys[column]} is {text[:30]!r}, which is not {what} that a map could have"
            raise InputError(path, problem, "Correct the value", nodes[row].place)


def _unwrapped(local: Floats) -> Floats:
    """For a map that lies across the edge of an MGRS square."""
    within = local.min() >= 0 and local.max() <= _MGRS_SQUARE
    straddles = within & (np.ptp(local, axis=0) > 0.95 * _MGRS_SQUARE)
    return np.asarray(local + _MGRS_SQUARE * (straddles & (local < _MGRS_SQUARE / 2)))


def height_of(node: Element) -> float:
    """Metres, or NaN."""
    height = number(node.tags.get("ele", ""))
    return height if abs(height) < _FARTHEST else math.nan
