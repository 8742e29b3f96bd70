"""`valet` and the shield among things that are low, hang, roll, open or lift. The referee judges each run."""

import math

import numpy as np
import pytest

from garagelab.agents.bdi_driver import load_agent
from garagelab.agents.shield import Shielded
from garagelab.agents.skills.navigation.open_lanes import open_lanes
from garagelab.garage_gen.build import build_garage
from garagelab.garage_gen.settings import GarageSettings
from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.runs.loop import run
from garagelab.runs.suites import load_suite
from garagelab.world.garage.building import LaneGraph
from garagelab.world.garage.objects import Object
from garagelab.world.geometry import Pose, rectangle
from garagelab.world.sensors.frames import Command
from garagelab.world.vehicle import load_vehicle
from tests.agents.shield.drivers import Scripted
from tests.aisle import MIDDLE, MPH, Trace, aisle, scenario, trace
from tests.garage_gen.plans import drawn

ACROSS = math.pi / 2
BAYS = {bay.id: bay.frame()[0] for bay in aisle().bays}
START = Pose(8.0, MIDDLE, 0.0)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def thing(kind, *centre, **rest):
    return Object(id=f"{kind} at {centre[0]:.1f}, {centre[1]:.1f}", kind=kind, centre=centre, **rest)


def built_with(*objects, garage=None):
    return (garage or aisle()).model_copy(update={"objects": objects})


def stop_in(bay, face=0.75):
    return thing("wheel_stop", *BAYS[bay].compose(Pose(2.5 - face + 0.075, 0.0, ACROSS)))


def drive(scene, vehicle="saloon", no_map=False, driver=None):
    moments, car = [], load_vehicle(vehicle) if isinstance(vehicle, str) else vehicle
    result = run(
        scene, driver or load_agent("valet"), EmbeddedBackend(), car, 0, moments.append, no_map=no_map
    )
    return Trace(result, moments)


def assert_parks(ride, bay):
    assert (ride.result.outcome, ride.result.bay, ride.result.contacts) == ("parked", bay, 0)


def ahead(speed=2.0):
    return Scripted(lambda t: Command(speed, 0.0))


IN_THE_LANE = {
    "cone": {"objects": [thing("cone", 18, MIDDLE, 0)]},
    "bollard": {"objects": [thing("bollard", 18, MIDDLE, 0)]},
    "box": {"objects": [thing("box", 18, MIDDLE, 0.4)]},
    "flat box": {"objects": [thing("box", 18, MIDDLE + 0.8, 0, size=(0.4, 0.3, 0.1))]},
    "kerb": {"objects": [thing("kerb", 18, MIDDLE + 1.5, ACROSS)]},
    "sign, edge on": {"objects": [thing("sign", 18, MIDDLE, 0, base=1.2)]},
    "pipe": {"objects": [thing("pipe", 18, MIDDLE + 1.4, ACROSS, size=(3, 0.1, 0.1), base=1.3)]},
    "trolley": {"objects": [thing("trolley", 18, MIDDLE + 2.4, -ACROSS, speed=1.0, distance=2.0)]},
    "door": {"objects": [thing("door", 18, MIDDLE - 1.3, 0, starts=1.0)]},
    "child, lying": {"actors": [{"id": "c", "shape": "child", "posture": "lying", "track": [(0, 18, 9)]}]},
}


@pytest.mark.parametrize("name", IN_THE_LANE)
def test_the_shield_stops_a_driver_that_would_hit_it(name):
    scene = scenario(start=START, time_limit=10, **IN_THE_LANE[name])
    assert drive(scene, driver=ahead()).result.at_fault
    ride = drive(scene, driver=Shielded(ahead()))
    assert ride.result.contacts == 0
    assert ride.poses[-1, 0] > 11


@pytest.mark.parametrize("name", [name if name == "kerb" else slow(name) for name in IN_THE_LANE])
def test_valet_gets_past_it(name):
    ride = drive(scenario(free=["A09"], goal="A09", start=START, time_limit=240, **IN_THE_LANE[name]))
    assert_parks(ride, "A09")


def test_a_mirror_stops_the_shielded_car_where_its_body_would_pass():
    post = thing("bollard", 18, MIDDLE + 1.08, 0, size=(0.15, 0.15, 1.5))
    scene = scenario(start=START, time_limit=40, vehicle="pickup", objects=[post])
    assert drive(scene, "pickup", driver=ahead()).result.at_fault
    ride = drive(scene, "pickup", driver=Shielded(ahead()))
    assert ride.result.contacts == 0
    assert ride.poses[-1, 0] > 13


def test_the_shield_lets_a_bumper_over_a_wheel_stop_and_stops_the_tyres_at_it(saloon):
    start = BAYS["A04"].ahead(-4.0)
    ride = drive(
        scenario(built_with(stop_in("A04")), ["A04"], goal="A04", start=start, time_limit=30),
        driver=Shielded(ahead()),
    )
    assert_parks(ride, "A04")


@pytest.mark.parametrize(("vehicle", "no_map"), [slow("saloon", True), slow("suv", False), ("pickup", False)])
def test_it_parks_short_of_a_wheel_stop(vehicle, no_map):
    garage = built_with(*(stop_in(bay, 0.9) for bay in BAYS))
    ride = drive(scenario(garage, ["A04"], vehicle=vehicle, start=START, time_limit=120), vehicle, no_map)
    assert_parks(ride, "A04")
    tyres = [ride.result.vehicle.tyres(Pose(*pose), 0.1) for pose in ride.poses[-100:]]
    assert BAYS["A04"].to_local(np.reshape(tyres, (-1, 2)))[:, 0].max() < 2.5 - 0.9 - 0.02


def test_it_leaves_a_bay_with_a_wheel_stop_under_its_nose(saloon):
    start = BAYS["A04"].ahead(-saloon.centre_offset)
    scene = scenario(built_with(stop_in("A04")), ["A04"], start=start, task="leave", time_limit=150)
    result = drive(scene).result
    assert (result.outcome, result.contacts) == ("left", 0)


@pytest.mark.parametrize("mapped", [slow(True), False])
@pytest.mark.parametrize(
    "each", [("cone", {}), ("box", {}), ("box", {"size": (0.4, 0.3, 0.1)}), ("sign", {"base": 1.3})]
)
def test_a_bay_with_something_in_it_is_passed_by(each, mapped):
    there = thing(each[0], *BAYS["A03"].compose(Pose(0.5, 0.4, ACROSS)), **each[1])
    garage, loose = (built_with(there), []) if mapped else (aisle(), [there])
    ride = drive(scenario(garage, ["A03", "A07"], objects=loose, start=START, time_limit=120))
    assert_parks(ride, "A07")


def test_what_it_passes_under_or_over_changes_nothing(saloon):
    harmless = [thing("pipe", 14, MIDDLE, ACROSS, base=1.5), thing("sign", *BAYS["A05"], base=1.5)]
    rides = [drive(scenario(built_with(*objects), ["A05"], start=START)) for objects in ((), harmless)]
    assert np.array_equal(rides[0].poses, rides[1].poses)


def test_kerbs_along_the_lane_hide_neither_the_walls_nor_the_bays_and_are_not_tracked():
    kerbs = [thing("kerb", 14, MIDDLE + side, 0, size=(14, 0.2, 0.12)) for side in (-2.8, 2.8)]
    ride = drive(scenario(free=["A03", "A10"], objects=kerbs, start=Pose(9.0, MIDDLE, 0.0), time_limit=3))
    for moment in ride.moments[5:]:
        assert math.dist(moment.thoughts.pose[:2], moment.truth.pose[:2]) < 0.08
        assert not len(moment.thoughts.tracks)
    assert "A03" in ride.moments[-1].thoughts.free_bays


@pytest.mark.parametrize("within", [slow(5.0), 0.6])
def test_it_waits_at_a_barrier_until_it_lifts(within):
    barrier = thing("barrier", 16, MIDDLE, ACROSS, size=(5.9, 0.08, 0.1), lifts_within=within)
    assert_parks(drive(scenario(built_with(barrier), ["A08"], start=START, time_limit=90)), "A08")


def test_it_crosses_a_speed_bump_slowly_and_speeds_up_again(saloon):
    bump = thing("speed_bump", 24, MIDDLE, ACROSS, size=(5.6, 0.4, 0.05))
    ride = drive(scenario(built_with(bump), start=START, time_limit=17))
    x = ride.poses[:, 0]
    assert ride.speed[(x > 23.8 - saloon.wheelbase) & (x < 24.2)].min() > 0.8
    assert ride.speed[(x > 23.8 - saloon.wheelbase) & (x < 24.2)].max() < 1.05 * 3 * MPH
    assert min(ride.speed[x < 20].max(), ride.speed[x > 26].max()) > 4 * MPH


def test_a_barrier_that_stays_down_closes_the_aisle():
    barrier = thing("barrier", 22, MIDDLE, ACROSS, size=(5.9, 0.08, 0.1), lifts_within=0)
    result = drive(scenario(built_with(barrier), ["A12"], start=START, time_limit=90)).result
    assert (result.outcome, result.contacts) == ("no_free_bay", 0)


@pytest.mark.slow
def test_a_tall_car_takes_the_other_way_round_a_low_pipe():
    rows, columns = [5.3, 6, 5.3, 6, 5.3], [6.0, 6.0, 8.4, 8.4, 6.0, 1.0]
    ring = build_garage(drawn("##..## E====# #=..=# #====# ##..##", rows, columns), GarageSettings())
    start = scenario(ring).start
    goal = max(ring.bays, key=lambda bay: bay.frame()[0].x - abs(bay.frame()[0].y - start.y - 5.5)).id
    garage = built_with(thing("pipe", 17, start.y, ACROSS, base=1.6), garage=ring)
    for vehicle, goes_round in (("saloon", False), ("suv", True)):
        ride = drive(scenario(garage, [goal], vehicle=vehicle, goal=goal, time_limit=240), vehicle)
        assert_parks(ride, goal)
        assert (np.abs(ride.poses[:, 1] - start.y).max() > 9) == goes_round
        assert goes_round == (not (np.hypot(*(ride.poses[:, :2] - (14, start.y)).T) < 1.5).any())


@pytest.mark.parametrize(("length", "pieces"), [(6.0, 2), (3.0, 2), (1.0, 1)])
def test_a_lane_is_cut_only_where_no_gap_is_wide_enough(saloon, length, pieces):
    lanes = LaneGraph(nodes=[(0, 0), (30, 0)], edges=[{"start": 0, "end": 1, "width": 6, "one_way": True}])
    left = open_lanes(lanes, [rectangle(Pose(12, 0, ACROSS), length, 0.2)], saloon)
    assert len(left.edges) == pieces
    assert all(lane.one_way and left.nodes[lane.start][0] < left.nodes[lane.end][0] for lane in left.edges)
    assert all(abs(x - 12) > saloon.length / 2 for x, _ in left.nodes)


@pytest.mark.parametrize("no_map", [False, slow(True)])
@pytest.mark.parametrize(("permits", "bay"), [((), "A07"), (("disabled",), "A03")])
def test_a_reserved_bay_needs_the_permit(saloon, permits, bay, no_map):
    bays = tuple(b.model_copy(update={"reserved": "disabled"}) if b.id == "A03" else b for b in aisle().bays)
    scene = scenario(aisle().model_copy(update={"bays": bays}), ["A03", "A07"], start=START, time_limit=120)
    assert_parks(drive(scene, saloon.model_copy(update={"permits": permits}), no_map), bay)


def test_a_reserved_bay_that_is_given_needs_no_permit(saloon):
    bays = tuple(b.model_copy(update={"reserved": "disabled"}) for b in aisle().bays)
    scene = scenario(aisle().model_copy(update={"bays": bays}), ["A03"], start=START, goal="A03")
    assert_parks(drive(scene, saloon), "A03")


@pytest.mark.parametrize("goal", [None, slow("A05")])
def test_it_parks_beside_a_neighbour_that_is_over_the_line(goal):
    scene = scenario(free=["A05"], start=START, goal=goal, time_limit=120)
    parked = [
        car.model_copy(update={"centre": Pose(BAYS["A05"].x - 0.97 - car.size[1] / 2, car.centre.y, ACROSS)})
        if car.bay == "A04"
        else car
        for car in scene.parked
    ]
    assert_parks(drive(scene.model_copy(update={"parked": tuple(parked)})), "A05")


@pytest.mark.parametrize("agent", ["valet", "zones"])
def test_a_given_bay_that_is_taken_is_soon_reported(agent):
    ride = trace(scenario(goal="A05", start=START, time_limit=40), agent)
    assert (ride.result.outcome, ride.result.contacts) == ("no_free_bay", 0)


@pytest.mark.slow
def test_it_does_not_turn_against_the_arrows_for_a_bay_beside_the_gate(saloon):
    result = drive(load_suite("clutter").scenario(47, saloon)).result
    assert (result.outcome, result.contacts, result.wrong_way) == ("parked", 0, 0)


def test_it_gives_up_a_given_bay_that_its_body_would_fit_and_its_mirrors_do_not():
    scene = scenario(free=["A05"], vehicle="suv", goal="A05", start=START, time_limit=100)
    x = BAYS["A05"].x
    vans = {"A04": x - 2.05, "A06": x + 2.05}
    parked = [
        car.model_copy(update={"size": (5.0, 2.0, 1.9), "centre": BAYS[car.bay]._replace(x=vans[car.bay])})
        if car.bay in vans
        else car
        for car in scene.parked
    ]
    result = drive(scene.model_copy(update={"parked": tuple(parked)}), "suv").result
    assert (result.outcome, result.contacts) == ("no_free_bay", 0)


@pytest.mark.parametrize("vehicle", ["suv", slow("pickup")])
def test_it_parks_short_of_a_charger_that_stands_in_the_bay(vehicle):
    charger = thing("charger", *BAYS["A05"].compose(Pose(2.48, 0.0, 0.0)), size=(0.2, 0.4, 1.4))
    scene = scenario(free=["A05"], vehicle=vehicle, goal="A05", start=START, objects=(charger,))
    assert_parks(drive(scene, vehicle), "A05")
