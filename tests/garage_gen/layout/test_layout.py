import math
from itertools import product

import numpy as np
import pytest
import shapely

from garagelab.garage_gen.build import build_garage
from garagelab.garage_gen.plans.plan import load_plan
from garagelab.garage_gen.plans.random_plan import random_plan
from garagelab.garage_gen.settings import GarageSettings
from garagelab.world.geometry import wrap
from tests.garage_gen.plans import drawn, scribbled, two_cell_aisles

STYLES = list(product(["square", "angled", "parallel"], ["front", "middle", "back", "none"]))
HAIR = 1e-5


def shapes(polygons):
    return np.array([shapely.Polygon(polygon) for polygon in polygons], dtype=object)


def ground(plan, *values):
    return shapely.union_all([shapely.box(*plan.box(cell)) for cell in plan.cells(*values)])


def check_layout(plan, garage):
    bays, pillars = shapes(bay.polygon for bay in garage.bays), shapes(garage.pillars)
    standing = shapely.buffer(np.concatenate([bays, pillars]), -HAIR)
    assert shapely.contains(ground(plan, 0), standing).all()
    everything = shapely.STRtree([*standing, *shapes(garage.walls)])
    assert everything.query(standing, "intersects").shape[1] == len(standing)

    lanes = ground(plan, 1).buffer(HAIR)
    for bay, polygon in zip(garage.bays, bays, strict=True):
        middle, length, width = bay.frame()
        assert polygon.area == pytest.approx(length * width)
        assert width >= 2.4 - 1e-8
        assert length >= (6.5 if bay.kind == "parallel" else 5.0) - 1e-8
        if bay.kind == "parallel":  # the lane is on the left of a car that keeps right
            way_in = middle.to_world([(-length / 2, width / 2), (length / 2, width / 2 + 2.9)])
        elif bay.kind == "square":
            way_in = middle.to_world([(-length / 2, -width / 2), (-length / 2 - 4.8, width / 2)])
        else:
            assert 45 - HAIR <= math.degrees(-middle.heading) % 90 <= 60 + HAIR
            way_in = middle.to_world([(-length / 2, width / 2), (-length / 2 - 3, width / 2)])
        assert lanes.covers(shapely.LineString(way_in)), bay.id

    beams = shapely.union_all(
        [shapely.LineString([b.start, b.end]).buffer(b.width / 2) for b in garage.beams]
    )
    assert shapely.intersects(beams, pillars).all()
    for lamp in garage.lamps:
        assert 2.0 < lamp.position[2] < garage.ceiling
        assert lamp.position[2] < garage.ceiling - 0.45 or not beams.contains(
            shapely.Point(lamp.position[:2])
        )
    roads = ground(plan, 1, 2, 3).buffer(HAIR)
    for lane in garage.lanes.edges:
        assert roads.covers(shapely.LineString([garage.lanes.nodes[end] for end in (lane.start, lane.end)]))


@pytest.mark.parametrize(("parking", "placement"), STYLES)
@pytest.mark.parametrize("name", ["dragon-lake", "column-grid"])
def test_shipped_plans_are_laid_out_soundly(name, parking, placement):
    plan = load_plan(name)
    garage = build_garage(plan, GarageSettings(parking=parking, pillar_placement=placement))
    check_layout(plan, garage)
    assert sum(bay.kind == parking for bay in garage.bays) > 0.8 * len(garage.bays)
    assert bool(garage.pillars) == (placement != "none")


@pytest.mark.parametrize("seed", range(48))
@pytest.mark.parametrize("draw", [random_plan, scribbled])
def test_any_plan_is_laid_out_soundly_with_any_settings(draw, seed):
    plan, rng = draw(seed), np.random.default_rng(seed)
    parking, placement = STYLES[seed % len(STYLES)]
    sizes = {"pillar_size": rng.uniform(0.2, 1.5), "bay_width": rng.uniform(2.4, 3)} if seed >= 24 else {}
    garage = build_garage(plan, GarageSettings(parking=parking, pillar_placement=placement, **sizes))
    assert garage.bays
    check_layout(plan, garage)


def test_cells_drawn_finer_than_a_bay_are_used_together():
    plan = two_cell_aisles()
    garage = build_garage(plan)
    check_layout(plan, garage)
    assert sum(bay.frame()[0].x < 5.2 for bay in garage.bays) == 8


def test_dragon_lake_loses_few_of_its_364_bays():
    garage = build_garage(load_plan("dragon-lake"))
    assert 355 <= len(garage.bays) <= 364
    assert [bay.id for bay in garage.bays[:2]] == ["A01", "A02"]
    assert garage.bays[0].frame()[0].x < garage.bays[1].frame()[0].x


def test_bays_are_full_width_where_they_fit_and_pillars_follow_the_grid():
    garage = build_garage(load_plan("column-grid"))
    assert {round(bay.frame()[2], 6) for bay in garage.bays if 12 < bay.frame()[0].x < 44} == {2.5}
    xs = {round(pillar.centroid.x, 2) for pillar in shapes(garage.pillars)}
    assert {x for x in xs if 12 < x < 44} == {19.7, 28.1, 36.5}


def test_a_deep_cell_between_two_lanes_holds_rows_back_to_back():
    garage = build_garage(
        drawn("E== #=. #==", [7, 10, 7], [6, 6, 25]), GarageSettings(pillar_placement="none")
    )
    headings = [round(math.degrees(bay.heading)) for bay in garage.bays]
    assert (headings.count(90), headings.count(-90), len(headings)) == (10, 10, 20)


def test_the_last_bay_of_a_dead_end_keeps_off_the_wall():
    garage = build_garage(load_plan("dragon-lake"))
    east = garage.bounds()[2] - 0.3
    assert min(east - x for bay in garage.bays for x, _ in bay.polygon) == pytest.approx(0.3)


def test_a_narrow_dead_end_leaves_more_room_to_shunt_in():
    garage = build_garage(drawn("#. E=", 5, [6, 8.8]))
    assert max(x for bay in garage.bays for x, _ in bay.polygon) <= 14.8 - 1.5


def test_no_bay_is_served_from_a_gate():
    assert build_garage(drawn(".E. #=# .X.", 8, 8)).bays == ()


@pytest.mark.parametrize(("aisle", "kind"), [(6, "square"), (4, "angled"), (3.2, "parallel")])
def test_an_aisle_too_narrow_for_square_bays_gets_a_kind_that_can_be_entered(aisle, kind):
    garage = build_garage(drawn("#. E=", [5.6, aisle], [6, 40]))
    assert {bay.kind for bay in garage.bays} == {kind}


def test_placement_sets_how_far_pillars_stand_from_the_lane():
    plan = drawn("#. E=", [5.3, 6], [6, 40])
    for placement, setback in {"front": 0.6, "middle": 2.1, "back": 4.2}.items():
        garage = build_garage(plan, GarageSettings(pillar_placement=placement, pillar_size=0.8))
        assert {round(pillar.bounds[1] - 6, 6) for pillar in shapes(garage.pillars)} == {setback}
        assert shapely.area(shapes(garage.pillars)) == pytest.approx(0.64)


def test_wide_free_space_gets_pillars_too():
    garage = build_garage(drawn("#. E=", [40, 6], [6, 40]))
    assert sum(pillar.centroid.y > 12 for pillar in shapes(garage.pillars)) >= 12


def test_the_outline_is_closed_except_at_the_gates():
    plan = load_plan("column-grid")
    walls = shapely.union_all(shapes(build_garage(plan).walls))
    around = shapely.box(-0.1, -0.1, plan.xs[-1] + 0.1, plan.ys[0] + 0.1).exterior
    gaps = shapely.line_merge(around.difference(walls)).geoms
    assert sorted(round(gap.bounds[0], 6) for gap in gaps) == [5.3, 44.9]
    assert [gap.length for gap in gaps] == pytest.approx([6, 6])
    assert walls.buffer(HAIR).covers(ground(plan, -1))


def test_each_light_level_is_darker_but_leaves_no_lane_unlit():
    plan = load_plan("dragon-lake")
    bright, clear, moderate, dim = (
        build_garage(plan, GarageSettings(light=light)) for light in ("bright", "clear", "moderate", "dim")
    )
    lit = [{lamp.position for lamp in garage.lamps} for garage in (bright, clear, moderate, dim)]
    assert lit[0] == lit[1] > lit[2] > lit[3]
    assert len(lit[2]) / len(lit[1]) == pytest.approx(2 / 3, abs=0.02)
    assert (bright.lamps[0].lumens, clear.lamps[0].lumens) == (6000, 3500)
    lamps = shapely.MultiPoint([position[:2] for position in lit[3]])
    assert ground(plan, 1, 2, 3).covers(lamps)
    assert shapely.distance(lamps, shapely.points(dim.lanes.nodes)).max() < 11


@pytest.mark.parametrize("bays", [50, 200, 1000, 5000])
def test_random_plans_have_about_the_bays_asked_for(bays):
    for seed in range(3 if bays < 5000 else 1):
        assert len(build_garage(random_plan(seed, bays)).bays) == pytest.approx(bays, rel=0.2)


def test_even_the_smallest_random_plans_have_a_bay():
    assert all(build_garage(random_plan(seed, 1 + seed % 25)).bays for seed in range(75))


def test_random_plans_vary():
    garages = [build_garage(random_plan(seed, 80)) for seed in range(30)]
    entrances = [gate for garage in garages for gate in garage.gates if gate.kind == "entrance"]
    assert len({round(wrap(gate.heading), 3) for gate in entrances}) == 4
    assert {len(garage.gates) for garage in garages} == {1, 2}
    assert {len(garage.lanes.edges) >= len(garage.lanes.nodes) for garage in garages} == {True, False}
