"""No command destroys what it did not write, or what has been edited."""

import json
import shutil
from pathlib import Path

import pytest

import garagelab as library
from garagelab.runs.records.tables import driven_file, staged_run
from garagelab.workflows.harden.folder import Folder
from garagelab.world.errors import GaragelabWarning
from garagelab.world.garage.scenario import load_scenario, scenario_files
from tests.aisle import PLAN, aisle, scenario
from tests.cli.stand_ins import write_drivers

STORED = Path(__file__).parents[1] / "stored/format1"
SHORT = scenario(aisle(2), ["A05"], time_limit=0.5)
DRIVE, EVALUATE = "drive s.json --agent zones --out o", "evaluate s.json --agent zones --workers 1 --out o"


@pytest.fixture(autouse=True)
def _inputs(garagelab):
    SHORT.save("s.json")
    Path("plan.yaml").write_text(PLAN)
    Path("case.csv").write_text("0,0,0,5,0,0,0")


def warnings_in(answer):
    assert answer.status in (0, 1), answer.err
    return [line for line in answer.err.splitlines() if line.startswith("Warning: ")]


def set_aside():
    return {f.relative_to("o/set-aside").as_posix() for f in Path("o/set-aside").rglob("*") if f.is_file()}


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("build plan.yaml --out o", "scenario.json"),
        (DRIVE, "ego.csv"),
        (f"{EVALUATE} --replays 0", "episodes.csv"),
        ("verify zones --export o", "agent.ispl"),
        ("path case.csv --out o/path.csv", "path.csv"),
        ("export s.json --to opendrive --out o/map.xodr", "map.xodr"),
    ],
)
def test_an_edit_is_set_aside_and_a_repeat_is_silent(garagelab, line, file):
    assert warnings_in(garagelab(line)) == []
    written = Path("o", file).read_text()
    Path("o", file).write_text(written + " ")
    assert warnings_in(garagelab(line)) == [
        f"Warning: o/{file} has been edited, so it was set aside as o/set-aside/1/{file}."
    ]
    assert (warnings_in(garagelab(line)), set_aside()) == ([], {f"1/{file}"})
    assert Path("o/set-aside/1", file).read_text() == written + " "


def test_the_functions_warn_and_what_is_set_aside_is_no_part_of_a_suite():
    Path("s.json").write_text("mine")
    with pytest.warns(GaragelabWarning, match="set-aside/1/s.json"):
        SHORT.save("s.json")
    assert (scenario_files(Path()), load_scenario("s.json")) == ((Path("s.json"),), SHORT)


def test_a_run_in_a_process_of_its_own_warns_its_caller():
    write_drivers(".")
    Path("o").mkdir()
    Path("o/ego.csv").write_text("mine")
    with pytest.warns(GaragelabWarning, match="o/ego.csv"):
        library.drive("s.json", "stand_ins.py:Stand", out="o", step_limit=60)


def test_evaluate_spares_the_users_files_a_running_drive_and_its_own_input(garagelab):
    garagelab(EVALUATE)
    (replay,) = Path("o/failures/zones").iterdir()
    (replay / "notes.txt").write_text("mine")
    (replay / "ego.csv").write_text("edited")
    with staged_run(Path("o")) as running:
        (running / "result.json").write_text("the run")
        again = garagelab(f"evaluate {replay}/scenario.json --agent zones --workers 1 --replays 0 --out o")
    assert warnings_in(again) == [
        f"Warning: {replay}/ego.csv is of an earlier run, but was changed, so it stays."
    ]
    assert {file.name for file in replay.iterdir()} == {"notes.txt", "ego.csv", "scenario.json"}
    assert Path("o/result.json").read_text() == "the run"


def test_drive_and_evaluate_keep_each_others_reports(garagelab):
    for _ in range(2):
        garagelab(f"{EVALUATE} --replays 0")
        report = Path("o/report.html").read_text()
        assert "was written by `evaluate`" in warnings_in(garagelab(DRIVE))[0]
        assert Path("o/report.evaluate.html").read_text() == report
    assert ({page.name for page in Path("o").glob("*.html")}, set_aside()) == (
        {"report.html", "report.evaluate.html"},
        set(),
    )


def test_a_garage_is_driven_in_its_own_folder(garagelab):
    for seed in "12":
        built = garagelab(f"build plan.yaml --occupancy 1 --seed {seed} --out o")
        before = Path("o/scenario.json").read_bytes()
        assert warnings_in(built) + warnings_in(garagelab("drive o --agent zones --out o")) == []
        assert driven_file(Path("o")).read_bytes() == before


def test_exported_checks_of_an_earlier_run_do_not_pass_for_this_ones(garagelab):
    Path("o").mkdir()
    for name in ("0900.prism", "0900.json", "2024.json"):
        Path("o", name).write_text("whose?")
    garagelab("drive s.json --out run --export-checks o")
    assert (set_aside(), Path("o/2024.json").exists()) == ({"1/0900.prism", "1/0900.json"}, True)


def test_the_first_releases_run_is_driven_into(garagelab):
    shutil.copytree(STORED / "run", "o")
    garagelab(DRIVE)
    # Only its scenario had a receipt, so an edit of the others cannot be ruled out.
    assert set_aside() - {"1/actors.csv"} == {"1/result.json", "1/ego.csv"}
    assert (load_scenario("o"), warnings_in(garagelab(DRIVE))) == (SHORT, [])
    assert [file.name for file in Path("o").glob(".*")] == [".garagelab-receipts"]


def test_the_first_releases_search_gives_way_to_another_and_contacts_are_ours_too():
    shutil.copytree(STORED / "hard", "o")
    Path("o/contacts").mkdir()
    Path("o/contacts/0000.json").write_text("mine")
    for search, index, name in (("one", 0, "0000-2"), ("two", 1, "0001")):
        folder = Folder(Path("o"), search)
        assert folder.name_for(index) == name
        folder.save("contacts", name, SHORT)
        with folder.writing() as stage:
            (stage / "summary.json").write_text(json.dumps(search))
        folder.finish()
        files = {file.relative_to("o").as_posix() for file in Path("o").rglob("*") if file.is_file()}
        assert files == {".garagelab-receipts", "summary.json", "contacts/0000.json", f"contacts/{name}.json"}
