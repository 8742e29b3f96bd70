import csv
from pathlib import Path

from tests.aisle import PLAN, aisle, scenario


def rows(folder):
    return list(csv.DictReader(Path(folder, "episodes.csv").read_text().splitlines()))


def test_one_worker_and_two_give_the_same_table_and_its_sums(garagelab):
    Path("plan.yaml").write_text(PLAN)
    Path("suite.yaml").write_text("plans: [plan.yaml]\noccupancies: [0.7, 1]\nscenario: {pedestrians: 1}")
    one, two = (
        garagelab(f"evaluate suite.yaml --agent zones --episodes 3 --workers {n} --out {n} --json")
        for n in "12"
    )
    assert (one.status, two.status, one.json) == (0, 0, two.json)
    assert [one.json[key] for key in ("episodes", "parked", "contacts", "at_fault")] == [3, 2, 0, 0]
    assert rows("1") == rows("2")
    assert [row["outcome"] for row in rows("1")] == ["parked", "no_free_bay", "parked"]
    assert sorted(path.name for path in Path("2").iterdir()) == ["episodes.csv", "report.html"]


def test_a_failure_is_kept_so_that_drive_repeats_it_but_only_until_the_next_evaluation(garagelab):
    scenario(aisle(2), ["A05"], time_limit=4).save("s.json")
    Path("o/failures/mine").mkdir(parents=True)
    seeds = []
    for offset in (0, 1):
        assert garagelab(f"evaluate s.json --agent zones --seed {offset} --out o").status == 0
        seeds.append(rows("o")[0]["seed"])
        assert {path.name for path in Path("o/failures").iterdir()} == {seeds[-1], "mine"}
    assert seeds[0] != seeds[1]
    assert f"failures/{seeds[1]}/report.html" in Path("o/report.html").read_text()
    again = garagelab(f"drive o/failures/{seeds[1]} --agent zones --seed {seeds[1]} --out again --json").json
    assert again["distance"] == float(rows("o")[0]["distance"])
    assert Path("again/ego.csv").read_text() == Path("o/failures", seeds[1], "ego.csv").read_text()


def test_bad_input_half_way_leaves_the_earlier_results(garagelab):
    scenario(aisle(2), time_limit=1).save("suite/1.json")
    Path("suite/2.json").write_text("{")
    Path("o/failures/7").mkdir(parents=True)
    earlier = [Path("o/episodes.csv"), Path("o/failures/7/result.json")]
    for path in earlier:
        path.write_text("earlier")
    garagelab("evaluate suite --agent zones --workers 2 --out o --json").assert_bad_input("2.json, line 1")
    assert {path: path.read_text() for path in Path("o").rglob("*.*")} == dict.fromkeys(earlier, "earlier")


def test_bad_arguments_give_one_message(garagelab):
    Path("file").write_text("plans: [nowhere]")
    garagelab("evaluate dragon").assert_bad_input("dragon:", "dragon-lake")
    garagelab("evaluate file --agent zones").assert_bad_input("nowhere", "column-grid")
    garagelab("evaluate full --agent zones --out file").assert_bad_input("file", "folder")
