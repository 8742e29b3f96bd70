"""The ArUco markers in the bays, as paint."""

from collections.abc import Collection

import numpy as np

from garagelab.garage_gen.scene.mesh import Mesh, at_height, facets, join
from garagelab.world.garage.aruco import BITS, CELL, HEIGHT, codes, marker_poses
from garagelab.world.garage.building import Garage
from garagelab.world.geometry import Floats, Point

# Rectangles are (top, bottom, left, right), in cells from the top left corner of the code.
_PLATE = np.array([[-2, BITS + 2, -2, BITS + 2]])
_BORDER = np.array(
    [[-1, 0, -1, BITS + 1], [BITS, BITS + 1, -1, BITS + 1], [0, BITS, -1, 0], [0, BITS, BITS, BITS + 1]]
)


def marker_mesh(garage: Garage, origin: Point, covered: Collection[str] = ()) -> Mesh:
    """A white plate in each bay but the `covered` ones, with its code in black on top."""
    poses = np.reshape(marker_poses(garage), (-1, 3)) - (*origin, 0.0)
    shown = np.array([bay.id not in covered for bay in garage.bays[: len(poses)]], bool)
    poses, black = poses[shown], ~codes(len(shown))[shown]
    changes = np.diff(black.astype(np.int8), axis=2, prepend=0, append=0)
    (marker, row, first), (_, _, last) = np.nonzero(changes == 1), np.nonzero(changes == -1)
    runs = _placed(poses[marker], np.column_stack([row, row + 1, first, last]))
    plates, borders = (
        _placed(poses.repeat(len(shape), axis=0), np.tile(shape, (len(poses), 1)))
        for shape in (_PLATE, _BORDER)
    )
    white = facets(at_height(plates, HEIGHT / 2), "white_line")
    return join([white, facets(at_height(np.vstack([borders, runs]), HEIGHT), "hazard_black")])


def _placed(poses: Floats, rectangles: Floats) -> Floats:
    """Corners (n, 4, 2), anticlockwise, of one rectangle for each pose."""
    ahead, left = ((BITS / 2 - rectangles[:, sides]) * CELL for sides in ([1, 0, 0, 1], [3, 3, 2, 2]))
    x, y, heading = poses.T[..., None]
    cos, sin = np.cos(heading), np.sin(heading)
    return np.stack([x + ahead * cos - left * sin, y + ahead * sin + left * cos], axis=-1)
