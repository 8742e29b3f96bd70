"""Which rig is the cheapest that still parks."""

import csv
from functools import partial
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from garagelab.cli.studying import study
from garagelab.runs.parallel import Where
from garagelab.workflows.studies.rig import study_rig
from garagelab.workflows.studies.rig_trials import Comparison, Prices, Trial, Trials, compare_rigs
from garagelab.world.errors import InputError
from garagelab.world.sensors.rig import load_rig


def trial(name, price, *runs):
    """Each run as its seconds, or None if it was not done. A negative time is a contact at fault."""
    results = [
        SimpleNamespace(
            done=bool(t and t > 0),
            sim_seconds=t,
            contacts=0,
            at_fault=int(bool(t and t < 0)),
            fault_kind=None,
        )
        for t in runs
    ]
    return Trial(name, name, price, True, results)


def test_a_rig_costs_what_it_says_or_else_the_sum_of_its_sensors():
    production, thesis = load_rig("production"), load_rig("thesis")
    assert (Prices().of(production), Prices().of(thesis)) == (12 * 10 + 4 * 50, 10 * 50 + 4000)
    assert Prices.given(["Camera=7,5", "planar-lidar=1"]).of(production) == 12 * 10 + 4 * 7.5
    assert Prices().of(production.model_copy(update={"price": 0.0})) == 0


@pytest.mark.parametrize(
    ("given", "said"),
    [("lidar", "KIND=PRICE"), ("lidar=1,500", "plain number"), ("lidr=3", "lidar"), ("camera=-1", "camera")],
)
def test_a_price_that_cannot_be_used_is_refused(given, said):
    with pytest.raises(InputError, match=said):
        Prices.given([given])


def test_the_cheapest_must_reach_the_target_with_no_contact_at_fault():
    rigs = [
        trial("dear", 900, 10, 20, 30, 40),
        trial("fair", 300, 15, None, 45, 60),
        trial("rash", 200, 10, 20, 30, -5),
        trial("timid", 100, 10, None, None, 40),
        Trial("refused", "", 1, refused="it cannot localise"),
    ]
    found = Comparison(Trials(suite="s", target=0.75), "s", trial("ideal", None, 10, 20, 30, None), rigs)
    assert found.cheapest.name == "fair"
    assert found.time_ratio(rigs[1]) == pytest.approx(60 / 40)
    assert found._replace(asked=Trials(suite="s")).cheapest.name == "dear"
    assert found._replace(rigs=rigs[2:]).lines()[0].startswith("No rig still parks")


@pytest.mark.slow
def test_a_refused_rig_is_listed_and_the_others_are_driven(saloon, tmp_path):
    (sonar := tmp_path / "sonar.yaml").write_text("price: 9\nultrasonics: {a: {anchor: front}}")
    (suite := tmp_path / "one.yaml").write_text(
        "plans: [column-grid]\nfirst_seed: 0\nlibrary: {cases: [drive-in/child-in-way], parking: [angled]}"
    )
    names, out = [str(sonar), "production"], tmp_path / "out"
    compare = partial(compare_rigs, names, saloon, Trials(suite=str(suite), episodes=1), Where(1, None), out)
    found = study_rig([*map(load_rig, names)], saloon, out, margin=1.0, cell=0.5, compare=compare)
    refused, production = found["comparison"]["rigs"]
    assert "cannot localise" in refused["refused"]
    assert refused["refused"].split(":")[0] in (out / "report.html").read_text(encoding="utf-8")
    assert found["comparison"]["cheapest"] == "production"
    assert "with no ideal scanner" in (out / production["report"]).read_text(encoding="utf-8")
    rows = csv.DictReader((out / "rigs.csv").read_text().splitlines())
    assert [row["done"] for row in rows] == ["1", "", "1"]


def test_options_of_the_comparison_need_a_suite(tmp_path):
    result = CliRunner().invoke(study, ["rig", "--episodes", "3", "--out", str(tmp_path)])
    assert "Add --suite" in str(result.exception)
