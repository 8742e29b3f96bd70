import math

import pytest

from garagelab.garage_gen.build import build_garage
from garagelab.garage_gen.plans.plan import load_plan
from garagelab.garage_gen.settings import GarageSettings
from garagelab.world.errors import InputError
from garagelab.world.vehicle import load_vehicle
from tests.garage_gen.plans import drawn, two_cell_aisles


def test_each_road_cell_is_a_node_and_lanes_are_as_wide_as_their_cells():
    lanes = build_garage(drawn("E. ==", [5, 7], [6, 8])).lanes
    assert lanes.nodes == ((3, 9.5), (3, 3.5), (10, 3.5))
    assert [(lane.start, lane.end, lane.width) for lane in lanes.edges] == [(0, 1, 6), (1, 2, 7)]


def test_gates_side_by_side_face_their_way_and_are_not_linked():
    garage = build_garage(load_plan("dragon-lake"))
    entrance, way_out = garage.gates
    assert (entrance.kind, entrance.heading) == ("entrance", pytest.approx(-math.pi / 2))
    assert (way_out.kind, way_out.heading) == ("exit", pytest.approx(math.pi / 2))
    assert (entrance.node, way_out.node) not in garage.lanes.directed()


def test_an_entrance_with_lanes_on_three_sides_faces_away_from_the_outline():
    assert build_garage(drawn("=E= ===", 6, 9)).gates[0].heading == pytest.approx(-math.pi / 2)


def test_two_cells_side_by_side_are_one_aisle():
    garage = build_garage(two_cell_aisles())
    inside = {index for index, (_, y) in enumerate(garage.lanes.nodes) if y < 27}
    ring = [lane for lane in garage.lanes.edges if {lane.start, lane.end} <= inside]
    assert {lane.width for lane in ring} == {6}
    assert len(ring) == len(inside) == 12


def test_a_wide_area_of_small_lane_cells_becomes_a_few_wide_aisles():
    plan = drawn("#" * 4 + "EE" + "#" * 4 + (" " + "=" * 10) * 10, [5] + [2] * 10, 2)
    lanes = build_garage(plan).lanes
    assert {(x, y) for x, y in lanes.nodes if y < 20} == {(5, 5), (5, 15), (15, 5), (15, 15)}
    assert [lane.width for lane in lanes.edges].count(10) == 4


@pytest.mark.parametrize(
    ("picture", "rows", "columns"), [("E E =", [2.5, 2.5, 6], 6), ("EE == ==", [5, 6, 6], 2)]
)
def test_a_gate_may_be_drawn_in_several_cells(picture, rows, columns):
    (gate,) = build_garage(drawn(picture, rows, columns)).gates
    assert gate.heading == pytest.approx(-math.pi / 2)


@pytest.mark.parametrize(
    ("picture", "rows", "columns", "words"),
    [
        ("E==", 2.0, 6, r"row 1, column 1 .*2 m wide, too narrow.*R\[0\] to at least 2.40 m"),
        ("E# =# ==", [6, 6, 3], [3, 6], r"row 3, column 1 .*to turn.*R\[2\] and C\[0\] to at least 3.5 m"),
        ("E =", [4, 6], 6, r"row 1, column 1 .*too short.*R\[0\] to at least 4.50 m"),
        ("EE E# =#", 6, 6, "row 1, column 1 .*rectangle"),
    ],
)
def test_roads_that_the_vehicle_cannot_drive_are_refused(picture, rows, columns, words):
    with pytest.raises(InputError, match=f"drawn.yaml.*{words}"):
        build_garage(drawn(picture, rows, columns))


def test_a_smaller_vehicle_turns_where_the_saloon_cannot():
    plan = drawn("E# =# ==", [6, 6, 3], [3, 6])
    assert len(build_garage(plan, vehicle=load_vehicle("tata-ace")).lanes.edges) == 3


def test_a_vehicle_must_pass_under_the_beams(saloon):
    with pytest.raises(InputError, match=r"ceiling to 2\.85 m"):
        build_garage(drawn("E="), GarageSettings(ceiling=2.6), saloon.model_copy(update={"height": 2.4}))
