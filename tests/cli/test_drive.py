import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import shapely

from garagelab.world.files.reading import read_text, shipped
from garagelab.world.geometry import Pose
from tests.aisle import aisle, altered_zones, person, scenario

FILES = {"result.json", "ego.csv", "actors.csv", "report.html"}


def short(**rest):
    scenario(aisle(2), ["A05"], time_limit=2, **rest).save("s.json")


def test_drive_writes_the_truth_of_a_scenario_that_has_only_the_keys_of_the_design(garagelab, saloon):
    full = scenario(aisle(2), ["A02"]).model_dump()
    bays = [{"id": bay["id"], "polygon": bay["polygon"]} for bay in full["garage"]["bays"]]
    least = {
        "format": 1,
        "garage": {"walls": full["garage"]["walls"], "pillars": full["garage"]["pillars"], "bays": bays},
        "start": full["start"],
        "parked": [{key: car[key] for key in ("bay", "centre", "size")} for car in full["parked"]],
        "actors": [{"id": "p", "kind": "pedestrian", "track": [[1, 21, 6], [3, 21, 8]]}],
    }
    Path("s.json").write_text(json.dumps(least))
    answer = garagelab("drive s.json --out o --agent zones --json")
    result = json.loads(Path("o/result.json").read_text())
    assert (answer.status, result["format"]) == (0, 1)
    assert result.items() <= answer.json.items()
    assert [result[key] for key in ("outcome", "bay", "contacts", "at_fault")] == ["parked", "A02", 0, 0]
    sizes = ("wheelbase", "front_overhang", "rear_overhang", "width", "max_steer")
    assert [result["vehicle"][key] for key in sizes] == [2.7, 0.9, 0.9, 1.8, 0.6]
    assert {path.name for path in Path("o").iterdir()} >= FILES

    header, *lines = Path("o/ego.csv").read_text().splitlines()
    assert header == "t,x,y,heading,speed,steer"
    assert all(re.fullmatch(r"(-?\d+\.\d{6},){6}", line + ",") for line in lines)
    ego = np.loadtxt(lines, delimiter=",")
    assert ego[:, 0] == pytest.approx(np.arange(round(result["sim_seconds"] * 10) + 1) / 10)
    assert ego[0, 1:4] == pytest.approx(full["start"])
    assert shapely.Polygon(bays[1]["polygon"]).contains(
        shapely.Polygon(saloon.footprint(Pose(*ego[-1, 1:4])))
    )

    header, *rows = csv.reader(Path("o/actors.csv").read_text().splitlines())
    assert ",".join(header) == "t,id,kind,x,y,heading,length,width"
    assert {(*row[1:4], *row[6:]) for row in rows} == {
        ("p", "pedestrian", "21.000000", "0.500000", "0.500000")
    }
    assert [float(row[4]) for row in rows] == pytest.approx(np.interp(ego[:, 0], [1, 3], [6, 8]), abs=1e-5)


def test_not_parking_gives_status_1_with_the_records_and_the_seed_decides_them(garagelab):
    short()
    for out, seed in (("a", 1), ("b", 1), ("c", 2)):
        answer = garagelab(f"drive s.json --out {out} --agent zones --vehicle tata-ace --seed {seed} --json")
        assert (answer.status, answer.json["outcome"], answer.json["vehicle"]["width"]) == (1, "timeout", 1.5)
    assert all(Path("a", name).read_bytes() == Path("b", name).read_bytes() for name in FILES)
    assert Path("a/ego.csv").read_text() != Path("c/ego.csv").read_text()


@pytest.mark.parametrize("command", ["drive", "evaluate"])
def test_a_program_that_fails_its_check_drives_only_when_told_to(garagelab, tmp_path, command):
    short()
    altered_zones(tmp_path, ("then [Stop]", "then [Keep below 2 mph]"))
    answer = garagelab(f"{command} s.json --out o --agent mine.sej --json")
    assert (answer.status, answer.json["refused"], Path("o").exists()) == (1, True, False)
    assert "--unverified" in answer.err
    assert "timeout" in garagelab(f"{command} s.json --out o --agent mine.sej --unverified --json").out
    assert Path("o/report.html").exists()


def test_verify_gives_the_verdict_and_the_export(garagelab, tmp_path):
    answer = garagelab("verify zones --export o --json")
    assert [answer.json[key] for key in ("consistent", "stable", "counterexample")] == [True, True, None]
    assert (answer.status, answer.json["reachable_states"] > 0, len(answer.json["properties"]) > 0) == (
        0,
        1,
        1,
    )
    assert Path("o/agent.ispl").exists()
    altered_zones(tmp_path, ("then [Stop]", "then [Keep below 2 mph]"))
    answer = garagelab("verify mine.sej --json")
    assert (answer.status, bool(answer.json["counterexample"])) == (1, True)


@pytest.mark.parametrize("command", ["verify", "drive s.json --out o --unverified --agent"])
@pytest.mark.parametrize(
    ("old", "new", "word"),
    [
        ("If +^[Must stop] then", "If +^[Must stop] than", "then"),
        ("If +^[Must stop]", "If +^[Must stpo]", "[Must stop]"),
        ("then [Stop]", "then [Stpo]", "[Stop]"),
        ("always (^[The car is parked]", "allways (^[The car is parked]", "always"),
    ],
)
def test_a_bad_program_gives_the_line_and_the_nearest_name(garagelab, tmp_path, command, old, new, word):
    short()
    text = altered_zones(tmp_path, (old, new)).read_text()
    line = text[: text.index(new)].count("\n") + 1
    garagelab(f"{command} mine.sej --json").assert_bad_input(f"mine.sej, line {line}", word)


@pytest.mark.parametrize("command", ["verify", "drive s.json --out o --agent"])
def test_probabilities_that_do_not_sum_to_1_give_the_line(garagelab, command):
    short()
    text = read_text(shipped("assets/agents")["valet"])
    line = text[: text.index("person to keep going")].count("\n") + 1
    Path("mine.sej").write_text(re.sub(r"(person to keep going) [\d.]+", r"\1 0.1", text), encoding="utf-8")
    garagelab(f"{command} mine.sej").assert_bad_input(f"mine.sej, line {line}")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("nowhere.json --out o", ["nowhere.json"]),
        (". --out o", ["scenario.json"]),
        ("s.json --out s.json --agent zones", ["s.json", "folder"]),
        ("s.json --out o --agent zone", ["zone:", "zones"]),
        ("s.json --out o --agent zones --backend moon", ["--backend", "embedded"]),
        ("s.json --out o --agent zones --export-checks c", ["--export-checks", "valet"]),
    ],
)
def test_a_bad_argument_gives_one_message_and_writes_nothing(garagelab, arguments, words):
    short()
    garagelab(f"drive {arguments} --json").assert_bad_input(*words)
    assert [path.name for path in Path().iterdir()] == ["s.json"]


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"start": (1650, 8300, 0)}, "start"),
        ({"actors": [person((0, 9, 9), (1, 1e200, 9))]}, "actors[0].track"),
    ],
)
def test_what_lies_far_outside_the_garage_is_refused(garagelab, changes, place):
    short(**changes)
    garagelab("drive s.json --out o").assert_bad_input(f"s.json, {place}", "metres")


def test_exported_checks_replace_those_of_an_earlier_run(garagelab):
    short(actors=[person((0, 9, 10.5), (3, 9, 7))])
    Path("c").mkdir()
    for name in ("9999.prism", "9999.json", "notes.json"):
        Path("c", name).write_text("earlier")
    assert garagelab("drive s.json --out o --export-checks c --json").json["outcome"] == "timeout"
    models = sorted(Path("c").glob("*.prism"))
    assert [model.stem for model in models] == [f"{n:04}" for n in range(len(models))] != []
    assert all('"collision"' in model.read_text() for model in models)
    assert all(0 <= json.loads(model.with_suffix(".json").read_text())["pmax"] <= 1 for model in models)
    assert (Path("c/9999.json").exists(), Path("c/notes.json").exists()) == (False, True)


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt(), 130), (OSError(28, "Disk full"), 2)])
def test_earlier_results_survive_a_run_that_breaks_off(garagelab, monkeypatch, error, status):
    def fail(*arguments):
        raise error

    short()
    Path("o").mkdir()
    for name in FILES:
        Path("o", name).write_text("earlier")
    monkeypatch.setattr("garagelab.reports.run_report.write_mcap", fail)
    assert garagelab("drive s.json --out o --agent zones").status == status
    assert {path.name: path.read_text() for path in Path("o").iterdir()} == dict.fromkeys(FILES, "earlier")


@pytest.mark.slow
def test_the_demo_shows_zones_failing_and_valet_parking_in_the_same_scenario(garagelab):
    answer = garagelab("demo --out o --seed 1 --json")
    data = answer.json
    assert (answer.status, data["outcome"], data["contacts"], data["verified"]) == (0, "parked", 0, True)
    assert (data["zones"]["outcome"], data["zones"]["at_fault"]) == ("collision", 1)
    assert {each["cause"] for each in data["search"]["mechanisms"]} == {"occlusion"}
    assert "zones, no cover: <b>no contact</b>" in Path("o/report.html").read_text()
    driven = Path("o/valet/scenario.json").read_text()
    assert driven == Path("o/zones/scenario.json").read_text()
    assert driven in [file.read_text() for file in Path("o/search/scenarios").iterdir()]
    links = re.findall(r'href="([^"#:]+)"', Path("o/report.html").read_text())
    assert "valet/report.html" in links
    assert [link for link in links if not Path("o", link).is_file()] == []
