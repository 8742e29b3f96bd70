import numpy as np
import shapely

from garagelab.garage_gen.scene.bay_markers import marker_mesh
from garagelab.world.garage.aruco import CELL, HEIGHT, codes, marker_poses
from tests.garage_gen.scene.samples import hall


def test_the_paint_spells_each_bays_code_and_faces_up():
    garage = hall(at=(1000, 2000)).garage
    mesh = marker_mesh(garage, (1000, 2000))
    corners = mesh.vertices[mesh.faces]
    black = shapely.union_all(shapely.polygons(corners[corners[:, 0, 2] == HEIGHT, :, :2]))
    cells = CELL * np.array([(3 - row, 3 - column) for row in range(7) for column in range(7)]) + 0.01
    for pose, code in zip(marker_poses(garage), codes(2), strict=True):
        painted = shapely.contains_xy(black, pose.to_world(cells) - (1000, 2000))
        assert (painted.reshape(7, 7) == ~np.pad(code, 1)).all()
    assert (mesh.normals[:, 2] > 0.99).all()
    assert len(mesh.faces) < 2 * 36


def test_covered_bays_get_no_paint():
    assert marker_mesh(hall().garage, (0, 0), covered={"a"}).vertices[:, 0].min() > 16.5
    assert not len(marker_mesh(hall().garage, (0, 0), covered={"a", "b"}).faces)
