import math

import numpy as np
import pytest
import shapely

from garagelab.workflows.path.planning import plan_case
from garagelab.workflows.path.tpcap import Case, generate_case, read_case
from garagelab.world.errors import InputError
from garagelab.world.geometry import Pose
from garagelab.world.vehicle import load_vehicle
from tests.agents.skills.manoeuvre.checks import assert_drivable, gaps

CAR = load_vehicle("tpcap")
PATIENT = 120.0  # s, so that a busy machine fails nothing
ORIGIN = Pose(0.0, 0.0, 0.0)
SMALL = "0,0,0,10.5,0,0,1,3,4,5,6,5,5,7.25"


def box(west, south, east, north):
    return np.array([(west, south), (east, south), (east, north), (west, north)], float)


def parallel_slot(x, spare):
    back, front = x - CAR.rear_overhang - spare / 2, x + CAR.front + spare / 2
    return box(back - 6, -1, back, 1), box(front, -1, front + 6, 1), box(back - 6, -1.5, front + 6, -1.15)


def assert_solved(case, folder, file=None):
    if file is None:
        case.save(file := folder / "case.csv")
    result = plan_case(file, CAR, folder / "path.csv", PATIENT)
    assert result.found, result.reason
    assert (folder / "path.csv").read_text().startswith("x,y,heading,direction\n")
    rows = np.loadtxt(folder / "path.csv", delimiter=",", skiprows=1)
    poses, direction, origin = rows[:, :3], rows[:, 3], np.array(case.start[:2])
    assert_drivable(poses, direction, case.start, case.goal, 1 / CAR.turning_radius)
    solids = [shapely.Polygon(vertices - origin) for vertices in case.obstacles]
    assert gaps(poses - (*origin, 0), solids, CAR).min() > 0.002
    assert result.length == pytest.approx(np.hypot(*np.diff(poses[:, :2], axis=0).T).sum(), rel=1e-3)
    assert result.gear_changes == np.count_nonzero(np.diff(direction))


@pytest.mark.parametrize("number", range(1, 20, 2))
def test_solves_the_competition_case(shared_data, tmp_path, number):
    file = shared_data / "tpcap" / f"Case{number}.csv"
    assert_solved(read_case(file), tmp_path, file)


@pytest.mark.parametrize("number", range(1, 20, 2))
def test_solves_it_mirrored_and_backwards(shared_data, tmp_path, number):
    case = read_case(shared_data / "tpcap" / f"Case{number}.csv")
    goal, start = (Pose(y, x, math.pi / 2 - heading) for x, y, heading in (case.start, case.goal))
    assert_solved(Case(start, goal, tuple(vertices[:, ::-1] for vertices in case.obstacles)), tmp_path)


@pytest.mark.parametrize("seed", range(12))
def test_solves_generated_cases(tmp_path, seed):
    assert_solved(generate_case(seed, CAR), tmp_path)


def test_a_seed_fixes_the_generated_case():
    first, again, other = (generate_case(seed, CAR) for seed in (3, 3, 7))
    assert first.goal == again.goal != other.goal
    assert np.array_equal(np.vstack(first.obstacles), np.vstack(again.obstacles))


HARD = {
    "both ends tight": Case(ORIGIN, Pose(20, 0, 0), (*parallel_slot(0, 0.7), *parallel_slot(20, 0.7))),
    "narrow gate": Case(Pose(-10, 6, 2), Pose(12, -7, -2), (box(0, 1.1, 3, 90), box(0, -90, 3, -1.1))),
    "long way": Case(
        ORIGIN, Pose(200, 40, 1), tuple(box(x, x / 5 - 6, x + 5, x / 5 + 6) for x in (30, 90, 150))
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_solves_hard_cases(tmp_path, name):
    assert_solved(HARD[name], tmp_path)


WALLS = (box(-6, -7, 9, -6), box(-6, 6, 9, 7), box(-7, -7, -6, 7), box(9, -7, 10, 7))
IMPOSSIBLE = {
    "goal in an obstacle": ((box(1, 0, 2, 3),), "goal the car touches obstacle 1"),
    "goal inside an obstacle": ((box(40, 0, 41, 1), box(-9, -9, 9, 9)), "goal the car touches obstacle 2"),
    "obstacle under the start": ((np.array([(21.0, 10.0)]),), "start the car touches obstacle 1"),
    "walled in": (WALLS, "found no way"),
    "slot too short": (parallel_slot(0, 0.12), "found no way"),
}


@pytest.mark.parametrize("name", IMPOSSIBLE)
def test_an_impossible_case_gives_a_reason_and_writes_nothing(tmp_path, name):
    obstacles, reason = IMPOSSIBLE[name]
    Case(Pose(20, 10, 0), ORIGIN, obstacles).save(tmp_path / "case.csv")
    result = plan_case(tmp_path / "case.csv", CAR, tmp_path / "path.csv", seconds=1.0)
    assert not result.found
    assert reason in result.reason
    assert not (tmp_path / "path.csv").exists()


def test_gives_up_when_time_runs_out(tmp_path):
    HARD["both ends tight"].save(tmp_path / "case.csv")
    assert "within 1e-06 s" in plan_case(tmp_path / "case.csv", CAR, None, seconds=1e-6).reason


def test_keeps_the_case_file_and_refuses_a_bad_budget(tmp_path):
    (file := tmp_path / "case.csv").write_text("0,0,0,5,0,0,0")
    assert plan_case(file, CAR, None).length == pytest.approx(5)
    with pytest.raises(InputError, match="overwrite"):
        plan_case(file, CAR, file)
    with pytest.raises(InputError, match="time budget"):
        plan_case(file, CAR, None, seconds=0)


@pytest.mark.parametrize(
    "content",
    [
        (SMALL + ",,,\r\n,,,\r\n").encode("utf-8-sig"),
        SMALL.replace(",", "\t").encode("utf-16"),
        SMALL.replace(",", ";").replace(".", ",").encode(),
        SMALL.replace(",", " ").encode(),
        SMALL.replace(",", "\n").encode(),
        ('"' + SMALL.replace(",", '", "') + '"').encode(),
        f"Case 1\n# saved by hand\nx0,y0,heading0\n\n{SMALL}".encode(),
    ],
)
def test_reads_a_case_however_it_was_saved(tmp_path, content):
    (tmp_path / "case.csv").write_bytes(content)
    case = read_case(tmp_path / "case.csv")
    assert (case.start, case.goal) == (ORIGIN, (10.5, 0, 0))
    assert [vertices.tolist() for vertices in case.obstacles] == [[[4, 5], [6, 5], [5, 7.25]]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds 0 numbers"),
        (SMALL.replace("10.5", "ten"), "row 1, column 4: 'ten' is not a finite number"),
        (SMALL.replace("10.5", "nan"), "column 4: 'nan' is not a finite number"),
        ("#N/A" + SMALL[1:], "column 1: '#N/A' is not a finite number"),
        (SMALL[1:], "column 1: this cell is empty"),
        (SMALL.replace("10.5", ""), "column 4: this cell is empty"),
        (SMALL.replace("10.5", "1e300"), "column 4: 1e.300 is too large"),
        (SMALL.replace(",1,3,", ",1.5,3,"), "column 7: the number of obstacles should be a whole number"),
        (SMALL.replace(",1,3,", ",1,-3,"), "column 8: the number of vertices of obstacle 1"),
        ("0,0,0,9,0,0,1e9", "ends before the number of vertices of obstacle 1"),
        (SMALL + ",1", "column 15: it holds 15 numbers, .* call for 14"),
        (SMALL.removesuffix(",7.25"), "holds 13 numbers, .* call for 14"),
    ],
)
def test_a_bad_case_names_the_place(tmp_path, content, message):
    (tmp_path / "case.csv").write_text(content)
    with pytest.raises(InputError, match=f"case.csv.*{message}"):
        read_case(tmp_path / "case.csv")


@pytest.mark.parametrize(
    "ends",
    [
        "0,0,3.141593,0,0,-3.141593",
        "0,0,3.14,0,0,-3.14",
        "1,2,0,1,2,6.283",
        "1,2,3.141592653589793,1,2,-3.1416",
        "1.234,2.345,0.5,1.234,2.346,0.5",
        "1,2,0.5,1,2.0000000001,0.5",
    ],
)
def test_a_goal_that_is_the_start_but_for_rounding_needs_no_move(tmp_path, ends):
    (tmp_path / "case.csv").write_text(f"{ends},1,4,20,20,21,20,21,21,20,21")
    result = plan_case(tmp_path / "case.csv", CAR, tmp_path / "path.csv", PATIENT)
    assert (result.found, result.length, result.gear_changes) == (True, 0, 0)


@pytest.mark.parametrize("ends", ["0,0,0,0,1,0", "0,0,0,0,0,0.01", "0,0,0,0,0.0005,0", "0,0,3.1,0,0,-3.1"])
def test_a_goal_that_is_only_near_the_start_is_kept(tmp_path, ends):
    (tmp_path / "case.csv").write_text(f"{ends},0")
    assert read_case(tmp_path / "case.csv").goal == tuple(map(float, ends.split(",")[3:]))
