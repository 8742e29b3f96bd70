import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from garagelab.cli.main import app
from garagelab.runs.parallel import Where
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.workflows.studies.paint import PaintRange, study_paint
from garagelab.workflows.studies.paint_survey import scored, true_bays
from garagelab.world.errors import InputError
from garagelab.world.geometry import Pose
from tests.agents.skills.perception.test_recovery import LANE, pillars_after, scene


def test_which_bays_count_and_what_matches():
    scenario = scene(pillars_after(8), 0, 0.5)
    bays = true_bays(scenario.garage)
    path = np.linspace((20, LANE - 2.5), (40, LANE - 2.5), 100)  # 1 m from one row, and 6 m from the other
    south = [bay for bay in bays if bay.centre.y < LANE and 22.1 < bay.centre.x < 37.9]
    good, twice, aside, turned, *missed = south
    reported = [
        good._replace(centre=good.centre.ahead(0.19)),
        twice,
        twice,
        aside._replace(centre=aside.centre.compose(Pose(0.0, 0.21, 0.0))),
        turned._replace(centre=turned.centre.ahead(-2.5).compose(Pose(0.0, 0.0, 0.09)).ahead(2.5)),
        next(bay for bay in bays if bay.centre.y > LANE),
    ]
    found = scored(scenario, reported, path)
    assert {each.bay: each.found for each in found if each.bay} == {good.id: True, twice.id: True} | {
        bay.id: False for bay in (aside, turned, *missed)
    }
    assert sum(each.bay is None for each in found) == 3


def test_the_command_gives_the_curve_against_wear(tmp_path):
    line = "study paint --wears 0,1 --lights clear --garages 1 --metres 20 --episodes 0 --workers 1 --json"
    first = CliRunner().invoke(app, [*line.split(), "--out", str(tmp_path)])
    assert first.exit_code == 0, first.output
    result = json.loads(first.stdout)
    clean, bare = result["conditions"]
    assert clean["bays"] == bare["bays"] > 5
    assert (clean["f1"] > 0.8, bare["recall"]) == (True, 0.0)
    assert "No picture was rendered" in result["summary"]
    with (tmp_path / "bays.csv").open() as file:
        assert sum(bool(row["bay"]) for row in csv.DictReader(file)) == 2 * clean["bays"]
    assert {"paint.csv", "curves.png", "found.png", "report.html"} <= {
        each.name for each in tmp_path.iterdir()
    }


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"rig": "production"}, "--scanner"),
        ({"rig": "production", "scanner": "none", "task": "leave"}, "--task"),
    ],
)
def test_what_it_cannot_study_is_refused(options, named, tmp_path):
    with pytest.raises(InputError, match=named):
        study_paint(Runner(RunSpec(agent="valet", **options)), PaintRange(), Where(1), tmp_path / "out")
    assert not (tmp_path / "out").exists()
