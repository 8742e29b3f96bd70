"""The paint on the floor: lines and arrows, their wear, reserved bays, and the bays' markers."""

from collections.abc import Collection, Iterator

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d

from garagelab.garage_gen.scene import symbols
from garagelab.garage_gen.scene.bay_markers import marker_mesh
from garagelab.garage_gen.scene.mesh import Mesh, at_height, facets, join, level
from garagelab.world.garage.bay_entries import entry_frames
from garagelab.world.garage.building import Garage
from garagelab.world.garage.paint import Stroke, bay_strokes, lane_area, lane_strokes
from garagelab.world.geometry import Bools, Floats, Point, Pose

__all__ = ["Stroke", "bay_strokes", "lane_area", "lane_strokes", "line_mesh", "paint_mesh"]

_CHIP = 0.08  # m, the length of the flakes in which paint wears off
_STRIPS = 3  # flakes across a line
_HEIGHT = 0.006  # m above the floor, enough for a viewer's depth buffer


def paint_mesh(garage: Garage, origin: Point, covered: Collection[str] = ()) -> Mesh:
    """Lines, and markers in all but the `covered` bays, in coordinates that start at `origin`."""
    return join([line_mesh(garage, origin), *_reserved(garage, origin), marker_mesh(garage, origin, covered)])


def _reserved(garage: Garage, origin: Point) -> Iterator[Mesh]:
    """A coat of colour, and beyond the marker a symbol that is upright to someone who drives in."""
    bays = [bay for bay in garage.bays if bay.reserved]
    for bay, (middle, length, width) in zip(bays, entry_frames(garage, bays) if bays else (), strict=True):
        floor = shapely.make_valid(shapely.Polygon(np.subtract(bay.polygon, origin)), method="structure")
        yield level(floor, _HEIGHT / 2, f"{bay.reserved}_bay")
        if bay.reserved == "compact":
            symbol, size = symbols.word("COMPACT"), width / 5.6
        else:
            symbol, size = symbols.wheelchair() if bay.reserved == "disabled" else symbols.bolt(), 0.6 * width
        x, y, heading = middle.ahead(length * (0.29 if bay.kind == "parallel" else 0.08))
        place = Pose(x - origin[0], y - origin[1], heading - np.pi / 2)
        yield level(symbol, 0, "white_line").scaled(min(size, 0.3 * length)).at(place).moved((0, 0, _HEIGHT))


def line_mesh(garage: Garage, origin: Point) -> Mesh:
    """All that is left of the lines and arrows."""
    pieces: dict[str, list[Floats]] = {}
    for stroke, kept in worn_strokes(garage):
        pieces.setdefault(stroke.material, []).append(_pieces(stroke, kept))
    return join(facets(at_height(np.vstack(quads) - origin, _HEIGHT), name) for name, quads in pieces.items())


def worn_strokes(garage: Garage) -> Iterator[tuple[Stroke, Bools]]:
    """Each line and arrow, and which of its flakes (across, along) are left."""
    chance = np.random.default_rng(0)
    for stroke in (*bay_strokes(garage), *lane_strokes(garage.lanes)):
        yield stroke, _flakes(stroke, garage.line_wear, chance)


def _flakes(stroke: Stroke, wear: float, chance: np.random.Generator) -> Bools:
    """The share `wear` of them has come off, in patches."""
    if wear == 0:
        return np.ones((1, 1), bool)
    count = int(np.clip(np.hypot(*np.subtract(stroke.end, stroke.start)) / _CHIP, 1, 500))
    patches = gaussian_filter1d(chance.normal(size=count), 4.0)
    toughness = patches + gaussian_filter1d(chance.normal(size=(_STRIPS, count)), 1.0) / 3
    rank = toughness.argsort(axis=None).argsort().reshape(toughness.shape)
    return np.asarray(rank >= round(wear * rank.size))


def _pieces(stroke: Stroke, kept: Bools) -> Floats:
    strips, count = kept.shape
    changes = np.diff(kept.astype(int), axis=1, prepend=0, append=0)
    (strip, first), (_, last) = np.nonzero(changes == 1), np.nonzero(changes == -1)
    return stroke.pieces(np.column_stack([first, last]) / count, np.column_stack([strip, strip + 1]) / strips)
