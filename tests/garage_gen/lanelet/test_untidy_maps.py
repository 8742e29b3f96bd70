"""Maps as they come from an editor: drawn by eye, edited twice, and with a town round them."""

import re

import numpy as np
import pytest
import shapely

from garagelab.garage_gen.plans.map_plan import load_map
from tests.garage_gen.lanelet.maps import Map, aisle
from tests.garage_gen.lanelet.test_reading import lane_lines, sizes, solids


def test_bays_that_overlap_share_the_loss_in_whatever_order_they_were_drawn(tmp_path):
    m = Map(turn=0.4)
    m.road(0j, 40 + 0j, 6)
    for n in (0, 2, 4, 1, 3):
        m.row(15 + 2.3 * n + 3j, 0, 1, 1j, width=3)
    expected = [(5, 2.65), (5, 2.3), (5, 2.65), (5, 2.3), (5, 2.3)]
    assert sizes(m.load(tmp_path).garage) == pytest.approx(np.array(expected), abs=0.01)


def test_a_fenced_lot_is_entered_through_its_gateway(tmp_path):
    m = Map(turn=0.8)
    m.road(-20 + 0j, 80 + 0j)
    m.way([10 + 5j, 60 + 5j, 60 + 32j, 32j, 5j, 5 + 5j], type="fence")
    m.row(25 + 12j, 2.5, 8, -1j)
    m.row(25 + 18.5j, 2.5, 8, 1j)
    garage = m.load(tmp_path).garage
    lanes = lane_lines(garage)
    assert all(lanes.distance(shapely.Polygon(bay.polygon)) < 4 for bay in garage.bays)
    assert not solids(garage).query(lanes, "dwithin", 1.5).size


def test_a_bridge_nearby_does_not_cost_the_road_that_climbs_to_the_bays(tmp_path):
    m = aisle()
    for start in (-15, -30):
        m.height -= 1.5
        m.road(start + 0j, start + 15 + 0j, 6)
    m.height = 4.0
    m.road(-22 - 20j, -22 + 20j)
    plan = m.load(tmp_path)
    assert plan.notes.ignored == {"lanelets on other levels": 1}
    assert lane_lines(plan.garage).bounds[0] < -25


def saved_with_both(local, degrees, folder):
    """The first map, with the latitudes and longitudes of the second."""
    angles = iter(re.findall(r"lat='[^']*' lon='[^']*'", degrees.text()))
    (folder / "map.osm").write_text(re.sub("lat='' lon=''", lambda _: next(angles), local.text()))
    return load_map(folder / "map.osm")


@pytest.mark.parametrize("moved", [0, 20])
def test_a_bay_that_josm_moved_is_where_its_degrees_say(moved, tmp_path):
    local, degrees = aisle(Map(turn=0.02, origin=300 + 400j)), aisle(Map(degrees=(35.9, 139.9)))
    local.row(10 + 3j, 0, 1, 1j)
    degrees.row(10 + 3j + 1.25 * moved, 0, 1, 1j)
    plan = saved_with_both(local, degrees, tmp_path)
    first, *_, last = (bay.frame()[0] for bay in plan.garage.bays)
    assert last.x - first.x == pytest.approx(1.25 * moved - 5, abs=0.05)
    assert ("The degrees were used (2)" in plan.notes.text()) == bool(moved)


def test_one_node_with_real_degrees_does_not_outvote_the_local_coordinates(tmp_path):
    m = aisle()
    m.add("node", "", {}, "lat='0.0001' lon='0.0002'")
    (tmp_path / "map.osm").write_text(m.text().replace("lat='' lon=''", "lat='0' lon='0'"))
    assert len(load_map(tmp_path / "map.osm").garage.bays) == 16


def test_what_was_lost_is_named_ahead_of_a_towns_furniture(tmp_path):
    m = aisle()
    for n in range(30):
        m.way([n + 20j, n + 21j], type=f"furniture_{n // 2}")
    small = m.way([5 + 3j, 5 + 5j], type="parking_space", width=2)
    broken = m.relation([("left", m.way([40 + 3j, 50 + 3j]))], type="lanelet")
    text = m.load(tmp_path).notes.text()
    assert f"bays too small for any car (1: id {small})" in text
    assert f"lanelets with missing or impossible points (1: id {broken})" in text
