"""How other authors draw walls, corners, rows and bounds. Each map is also turned and mirrored."""

import cmath
from itertools import permutations, product

import numpy as np
import pytest
import shapely

from tests.garage_gen.lanelet.maps import Map
from tests.garage_gen.lanelet.test_reading import lane_lines, sizes, solids


@pytest.fixture(params=[{}, {"turn": 2.2, "origin": 310 - 75j}, {"turn": -0.7, "mirrored": True}])
def m(request):
    return Map(**request.param)


def corners(low, high):
    return [low, complex(high.real, low.imag), high, complex(low.real, high.imag)]


def area(m, ring, **tags):
    return m.relation([("outer", m.way([*ring, ring[0]]))], type="multipolygon", **tags)


def spot(m, low, high, start=0, **tags):
    """`start` is the corner from which it is drawn; an odd one is drawn clockwise."""
    ring = np.roll(corners(low, high), start)[:: (-1) ** start].tolist()
    return area(m, ring, **{"subtype": "parking_spot"} | tags)


def drawn(m, low, high):
    return shapely.Polygon([(z.real, z.imag) for z in map(m.place, corners(low, high))])


def said(plan, words):
    return any(words in sentence for sentence in plan.notes.assumed)


def hall(m):
    m.road(3j, 30 + 3j, 6, one_way="no")
    for x in (10, 12.5, 16):
        spot(m, x + 6j, x + 2.5 + 11j)
    return m


SOLID_STYLES = {
    "closed way": lambda m, ring, word: m.way([*ring, ring[0]], type="area", subtype=word),
    "open way": lambda m, ring, word: m.way(ring, type="area", subtype=word),
    "polygon": lambda m, ring, word: m.way(ring, type=word, area="yes"),
    "multipolygon": lambda m, ring, word: area(m, ring, subtype=word),
    "area of two ways": lambda m, ring, word: m.relation(
        [("outer", m.way(ring[:3])), ("outer", m.way([ring[0], ring[3], ring[2]]))], type="area", subtype=word
    ),
}


@pytest.mark.parametrize("style", SOLID_STYLES)
@pytest.mark.parametrize(("wall", "column"), [("Walls", "Columns"), ("WALL", "pillars")])
def test_areas_of_wall_and_column_are_solid(m, style, wall, column, tmp_path):
    boxes = [(15.2 + 6j, 15.8 + 6.6j), (11.2j, 30 + 11.5j), (-0.5j, 30 - 0.2j)]
    for box, word in zip(boxes, (column, wall, wall), strict=True):
        SOLID_STYLES[style](m, corners(*box), word)
    plan = hall(m).load(tmp_path)
    for outline, box in zip((*plan.garage.pillars, *plan.garage.walls), boxes, strict=True):
        assert shapely.Polygon(outline).hausdorff_distance(drawn(m, *box)) < 0.01
    assert (len(plan.garage.pillars), len(plan.garage.bays), plan.notes.ignored) == (1, 3, {})
    assert not said(plan, "few walls")


def test_walls_that_stand_back_from_the_lanes_still_enclose_them(m, tmp_path):
    m.box(-7 - 6j, 37 + 13j, type="area", subtype="Walls")
    plan = hall(m).load(tmp_path)
    assert not said(plan, "few walls")
    assert not solids(plan.garage).query(drawn(m, -6.9 - 5.9j, 36.9 + 12.9j), "intersects").size


def test_a_thin_wall_across_a_lane_is_opened_and_not_taken_for_an_outline(m, tmp_path):
    m.box(14.8 - 9j, 15.2 + 5.9j, type="area", subtype="Walls")
    wall = drawn(m, 14.8 - 9j, 15.2 - 0.1j)
    tree = solids(hall(m).load(tmp_path).garage)
    assert shapely.union_all(tree.geometries).intersection(wall).area == pytest.approx(wall.area, rel=0.01)


@pytest.mark.parametrize("word", ["Kerbs", "curb"])
@pytest.mark.parametrize("style", SOLID_STYLES)
def test_a_kerbed_island_is_an_obstacle_that_costs_no_bay_and_no_lane(m, style, word, tmp_path):
    SOLID_STYLES[style](m, corners(18 + 5j, 24 + 11j), word)  # over the edges of a bay and of the road
    m.way([10 + 6j, 18.5 + 6j], type="curbstone", subtype="low")
    plan = hall(m).load(tmp_path)
    solid = shapely.union_all(solids(plan.garage).geometries)
    assert solid.covers(drawn(m, 18.7 + 6.2j, 23.9 + 10.9j))
    assert not solid.intersects(drawn(m, 10 + 0j, 18.5 + 11j) | drawn(m, 5 + 0j, 25 + 6j))
    assert sizes(plan.garage) == pytest.approx(np.tile((5, 2.5), (3, 1)), abs=0.01)
    assert said(plan, "Kerbed areas")
    assert plan.notes.ignored == {"curbstone ways": 1}


def test_other_areas_are_not_solid(tmp_path):
    m = hall(Map())
    m.box(20 + 7j, 24 + 11j, type="area", subtype="Vegetation")
    assert not solids(m.load(tmp_path).garage).query(drawn(m, 21 + 8j, 22 + 9j), "intersects").size


def corner(m, gap=1.5, access="parking_access", start=0):
    """Two rows meet outside a bend, `gap` metres from the road on the south, and twice that on the east."""
    m.between([4j, 26 + 4j, 26 + 24j][:: -1 if m.mirrored else 1], [0j, 30 + 0j, 30 + 24j], one_way="no")
    east, south = 30 + 2 * gap, -gap * 1j
    for n in range(4):
        low = east - 11 + 2.6 * n + south - 5j
        spot(m, low, low + 2.6 + 5j, start * n, ref=f"S{n + 1}")
        low = east + south + 0.1j + 2.6j * n
        spot(m, low, low + 5 + 2.6j, start * n, ref=f"E{n + 1}")
    if access:
        top = south + 10.5j
        area(m, [east - 11 + south, east + south, east + top, 30 + top, 30, east - 11], subtype=access)
    return m


def assert_rows_open_inwards(m, plan):
    for bay in plan.garage.bays:
        inward = m.place(-1j if bay.id[0] == "S" else 1) - m.place(0)
        assert (cmath.rect(1, bay.heading), bay.kind) == (pytest.approx(inward, abs=0.01), "square"), bay.id


@pytest.mark.parametrize("start", [0, 1, 2])
@pytest.mark.parametrize("access", ["parking_access", "Parking Access", "freespace", None])
def test_corner_bays_open_as_their_neighbours_do(m, access, start, tmp_path):
    plan = corner(m, access=access, start=start).load(tmp_path)
    assert len(plan.garage.bays) == 8
    assert_rows_open_inwards(m, plan)
    if access and "ccess" in access:
        assert not said(plan, "lanes were added")


def test_an_access_area_wins_over_a_road_behind_the_bays_and_needs_no_lane(m, tmp_path):
    m.road(10 - 12j, 45 - 12j)
    plan = corner(m, gap=2.5).load(tmp_path)
    assert_rows_open_inwards(m, plan)
    assert not said(plan, "lanes were added")


def test_a_lone_bay_opens_to_its_access_area_past_a_column(m, tmp_path):
    m.road(0j, 30 + 0j, 4, one_way="no")
    spot(m, 31 - 9j, 33.6 - 4j, ref="S1")
    m.box(32.2 - 3.2j, 32.5 - 2.9j, type="area", subtype="Columns")
    area(m, corners(26 - 4j, 34 + 2j), subtype="parking_access")
    assert_rows_open_inwards(m, m.load(tmp_path))


def test_an_access_area_that_also_surrounds_the_bays_does_not_turn_them(m, tmp_path):
    area(m, corners(20 - 7.5j, 39 + 11j), subtype="parking_access")
    assert_rows_open_inwards(m, corner(m, access=None).load(tmp_path))


def test_a_bay_that_is_walled_off_from_its_row_s_road_opens_the_other_way(tmp_path):
    m = Map()
    m.road(0j, 40 + 0j, 6)
    m.row(15 + 3.5j, 2.5, 4, 1j)
    m.way([21.2 + 3.2j, 24 + 3.2j], type="wall")
    assert [np.sign(bay.heading) for bay in m.load(tmp_path).garage.bays] == [1, 1, 1, -1]


def row_of_ten(m, numbers=range(10)):
    return [
        spot(m, 10 + 3 * n + 6j, 13 + 3 * n + 11j, n, subtype="parking", ref=f"P{n + 1}") for n in numbers
    ]


OUTLINES = {
    "exact": lambda m: area(m, corners(10 + 6j, 40 + 11j), subtype="parking"),
    "with a margin": lambda m: area(m, corners(9 + 5.8j, 41.5 + 11.6j), subtype="parking"),
    "too short": lambda m: area(m, corners(11 + 6j, 33 + 11j), subtype="parking"),
    "a way": lambda m: m.box(10 + 6j, 40 + 11j, type="parking_space"),
    "pairs": lambda m: [area(m, corners(x + 6j, x + 6 + 11j), subtype="parking") for x in range(10, 40, 6)],
    "nested": lambda m: [
        area(m, corners(low, high), subtype="parking")
        for low, high in ((5 - 1j, 45 + 12j), (10 + 6j, 40 + 11j), (10 + 6j, 25 + 11j))
    ],
    "two rings": lambda m: m.relation(
        [("outer", m.box(x + 6j, x + 15 + 11j)) for x in (10, 25)], type="multipolygon", subtype="parking"
    ),
}


@pytest.mark.parametrize("outline_first", [True, False])
@pytest.mark.parametrize("outline", OUTLINES)
def test_the_bays_in_an_outline_are_the_drawn_ones(m, outline, outline_first, tmp_path):
    m.road(3j, 50 + 3j, 6, one_way="no")
    for draw in (OUTLINES[outline], row_of_ten)[:: 1 if outline_first else -1]:
        draw(m)
    plan = m.load(tmp_path)
    assert [bay.id for bay in plan.garage.bays] == [f"P{n + 1}" for n in range(10)]
    assert sizes(plan.garage) == pytest.approx(np.tile((5, 3), (10, 1)), abs=0.01)
    assert list(plan.notes.ignored) == ["outlines round bays"]


def test_no_bay_is_made_up_where_an_outline_has_few_or_only_small_ones(m, tmp_path):
    m.road(3j, 50 + 3j, 6)
    OUTLINES["exact"](m)
    row_of_ten(m, [2, 7])
    area(m, corners(10 - 5j, 25 + 0j), subtype="parking")
    m.row(10.6 + 0j, 1.2, 12, -1j, 2.4, 1.2)
    assert [bay.id for bay in m.load(tmp_path).garage.bays] == ["P3", "P8"]


@pytest.mark.parametrize("role", ["outer", "inner"])
@pytest.mark.parametrize("tags", [{}, {"amenity": "parking_space"}])
def test_the_rings_of_one_multipolygon_may_be_the_bays(m, role, tags, tmp_path):
    m.road(3j, 50 + 3j, 6)
    tags = tags or ({"type": "parking_space"} if role == "inner" else {})
    members = [(role, m.box(10 + 3 * n + 6j, 13 + 3 * n + 11j, **tags)) for n in range(10)]
    members += [("outer", m.box(9.5 + 5.9j, 40.5 + 11.5j))] * (role == "inner")
    m.relation(members, type="multipolygon", subtype="parking")
    assert sizes(m.load(tmp_path).garage) == pytest.approx(np.tile((5, 3), (10, 1)), abs=0.01)


def three_lanelets(m, lefts, rights, folder):
    """The lanes of 80 m of one-way road, whose middle lanelet has these ways for bounds."""
    roles = ("right", "left") if m.mirrored else ("left", "right")
    ways = [(roles[0], [x + 4j for x in way]) for way in lefts] + [(roles[1], way) for way in rights]
    for parts in (
        [(roles[0], [4j, 20 + 4j]), (roles[1], [0, 20])],
        ways[::2] + ways[1::2],
        [(roles[0], [50 + 4j, 80 + 4j]), (roles[1], [50, 80])],
    ):
        m.relation([(role, m.way(points)) for role, points in parts], type="lanelet", subtype="road")
    m.row(60 + 5j, 3, 2, 1j, width=2.8)
    plan = m.load(folder)
    assert plan.notes.ignored == {}
    lanes, start, along = plan.garage.lanes, m.place(2j), m.place(1) - m.place(0)
    local = (np.array(lanes.nodes) @ [1, 1j] - start) / along
    assert np.abs(local.imag).max() < 0.05
    assert all(lane.one_way and local[lane.end].real > local[lane.start].real for lane in lanes.edges)
    assert [lane.width for lane in lanes.edges] == pytest.approx([4] * len(lanes.edges), abs=0.01)
    # Cars start with their whole length on the road.
    assert (local.real.max(), lane_lines(plan.garage).length) == pytest.approx((80, 77), abs=1.1)


@pytest.mark.parametrize(
    ("lefts", "rights"),
    [
        ([[20, 50]], [[20, 35], [35, 50]]),
        ([[50, 41], [20, 41]], [[35, 50], [35, 28, 20]]),
        ([[20, 50]], [[20, 30], [50, 36]]),  # a gap, where a side road leaves
        ([[20, 50], [50, 20]], [[20, 30, 40], [30, 40, 50]]),  # drawn twice
        ([[20, 50], [21 + 0.3j, 49 + 0.3j]], [[20, 50]]),  # a kerb beside the paint
    ],
)
def test_a_bound_may_be_several_ways(m, lefts, rights, tmp_path):
    three_lanelets(m, lefts, rights, tmp_path)


def test_a_bound_s_parts_may_come_in_any_order_and_direction(tmp_path):
    for parts, ways in product(permutations([[20, 21], [21, 44], [44, 50]]), product((1, -1), repeat=2)):
        rights = [part[::way] for part, way in zip(parts, (*ways, 1), strict=True)]
        three_lanelets(Map(turn=1.0), [[20, 50]], rights, tmp_path)


def test_a_hairpin_with_split_bounds_is_the_same_road(tmp_path):
    inner, outer = [0j, 30 + 0j, 30 + 6j, 6j], [-4j, 34 - 4j, 34 + 10j, 10j]
    whole, split = Map(), Map()
    whole.between(inner, outer)
    parts = [("left", inner[2:]), ("right", outer[:2]), ("left", inner[2::-1]), ("right", outer[1:])]
    split.relation([(role, split.way(points)) for role, points in parts], type="lanelet")
    for each in (whole, split):
        each.row(10 + 10j, 2.5, 4, 1j)
    assert split.load(tmp_path).garage.lanes == whole.load(tmp_path).garage.lanes
