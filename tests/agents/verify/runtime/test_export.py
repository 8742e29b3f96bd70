import json
import math
import re

import pytest

from garagelab.agents.verify.runtime import RiskChecker, RiskSettings, checked_models
from garagelab.workflows.bench.risk import compare_with_storm, storm_check
from tests.agents.verify.runtime.situations import BEHAVIOURS, manoeuvres, person, random_models


@pytest.fixture
def stormpy():
    return pytest.importorskip("stormpy")


def test_each_model_gives_three_files(saloon):
    checker = RiskChecker(saloon, BEHAVIOURS)
    risks = checker.check(manoeuvres(), [person(8, 2.5, name="7\nmodule"), person(40, 0), person(-5, 0)])
    models = checked_models(checker, risks, 4.2)
    assert [model.candidate.name for model in models] == ["go on", "slow", "swerve"]
    assert len(checked_models(checker, risks, 4.2, pruned=True)) == 8
    files = models[0].files(12)
    assert sorted(files) == ["0012.json", "0012.prism", "0012.pta"]
    record = json.loads(files["0012.json"])
    assert record == {
        "format": 1,
        "pmax": risks.pmax[0],
        "time": 4.2,
        "candidate": "go on",
        "actor": "7\nmodule",
        "kind": "person",
    }
    assert re.findall(r"^module.*", files["0012.prism"], re.M) == ["module car", "module mover"]


def test_what_was_not_checked_is_not_exported(saloon):
    checker, hurried = (
        RiskChecker(saloon, BEHAVIOURS),
        RiskChecker(saloon, BEHAVIOURS, RiskSettings(budget=1)),
    )
    assert not checked_models(checker, checker.check(manoeuvres(), [person(math.nan, 0)]), 0, pruned=True)
    assert not checked_models(hurried, hurried.check(manoeuvres(), [person(8, 2.5)]), 0, pruned=True)


@pytest.mark.usefixtures("stormpy")
@pytest.mark.parametrize(
    ("seed", "situations", "settings"),
    [
        (1, 5, {}),
        (2, 2, {"margin": 0.8, "side_margin": 0.3, "horizon": 4.0}),
        pytest.param(3, 60, {}, marks=pytest.mark.slow),
    ],
)
def test_storm_agrees_on_solved_and_on_pruned_models(saloon, seed, situations, settings):
    models = random_models(saloon, seed, situations, pruned=True, **settings)
    assert any(model.pmax == 0 for model in models)
    assert sum(0 < model.pmax < 1 for model in models) > 3
    for model in models:
        assert storm_check(model.prism()).pmax == pytest.approx(model.pmax, abs=1e-9)


def with_digital_clocks(pta):
    """The usual translation: integer clocks, which all advance when every invariant would still hold."""

    def module(found):
        text = found[0]
        clocks = re.findall(r"(\w+) : clock;", text)
        invariant = re.search(r"\binvariant\n(.*?)endinvariant", text, re.S)
        later = re.sub(rf"\b({'|'.join(clocks)})\b", r"(\1+1)", invariant[1])
        advance = " & ".join(f"({clock}'=min({clock}+1, 4))" for clock in clocks)
        return text.replace(invariant[0], f"[time] ({later}) -> {advance};").replace(": clock;", ": [0..4];")

    return re.sub(r"^module.*?endmodule", module, pta.replace("\npta\n", "\nmdp\n"), flags=re.S | re.M)


def test_the_timed_form_parses_and_has_the_same_answer(stormpy, saloon, tmp_path):
    models = [model for model in random_models(saloon, 1, 3) if model.pmax < 1][:4]
    assert len(models) == 4
    for model in models:
        (tmp_path / "model.pta").write_text(model.pta())
        assert stormpy.parse_prism_program(str(tmp_path / "model.pta")).nr_modules == 2
        assert storm_check(with_digital_clocks(model.pta())).pmax == pytest.approx(model.pmax, abs=1e-9)


def test_no_exported_variable_leaves_its_range(stormpy, saloon, tmp_path):
    (tmp_path / "model.prism").write_text(random_models(saloon, 1, 1)[0].prism())
    program = stormpy.parse_prism_program(str(tmp_path / "model.prism"))
    options = stormpy.BuilderOptions()
    options.set_exploration_checks()
    model = stormpy.build_model(program, options=options)
    assert model.nr_states > 500
    assert not list(model.labeling.get_states("deadlock"))


@pytest.mark.usefixtures("stormpy")
def test_the_benchmark_notices_a_wrong_answer(saloon):
    model = random_models(saloon, 1, 1)[0]
    assert compare_with_storm([model])["max_difference"] < 1e-9
    wrong = type(model)(**vars(model) | {"pmax": model.pmax + 0.01})
    assert compare_with_storm([model, wrong])["max_difference"] == pytest.approx(0.01)
