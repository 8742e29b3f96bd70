import re
import sys
from types import SimpleNamespace

import pytest

from garagelab.workflows.train.checking import checked_recipe
from garagelab.workflows.train.recipes import train
from garagelab.world.errors import InputError
from garagelab.world.files.reading import PACKAGE, read_mapping, shipped
from tests.workflows.train.conftest import SAC

POLICY_RECIPES = [
    path
    for path in shipped("configs/recipes").values()
    if read_mapping(path)["algorithm"] in ("ppo", "sac_her")
]


def checked(path):
    return checked_recipe(read_mapping(path), path)


def later_stage(**options):
    return {"stages": [{"steps": 1}, {"steps": 1, "options": options}]}


@pytest.mark.parametrize("path", POLICY_RECIPES, ids=lambda path: path.stem)
def test_a_shipped_recipe_reads_back_as_it_was_used(path):
    recipe = checked(path)
    assert checked_recipe(recipe.written(), path) == recipe


def test_the_documented_recipe_is_valid(tmp_path):
    page = (PACKAGE.parent / "docs" / "training.md").read_text(encoding="utf-8")
    (tmp_path / "mine.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.S)[1], encoding="utf-8")
    recipe = checked(tmp_path / "mine.yaml")
    sections = (recipe, recipe.ppo, recipe.sac_her, recipe.network, recipe.normalise, recipe.stages[0])
    keys = [key for section in sections for key in type(section).model_fields]
    assert [key for key in keys if not re.search(rf"[`.]{key}[`.]", page)] == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"world": 3}, ["world: unknown key", "Did you mean worlds?", "stages"]),
        ({"ppo": {"epochs": 3}}, ["ppo.epochs", "n_epochs", "clip_range"]),
        ({"options": {"levle": "normal"}}, [", options.levle", "level", "occupancy"]),
        (later_stage(level="hard"), ["stages[1].options.level", "extreme"]),
        (later_stage(actions="discrete"), ["stages[1].options", "discrete", "continuous"]),
        (later_stage(source="lost/"), ["lost", "no such plan"]),
        (later_stage(vehicle="bus"), ["bus", "saloon"]),
        (later_stage(env="garagelab/Valet-v0"), ["stages[1].options.env", "top"]),
        ({"stages": []}, ["stages", "at least 1"]),
        ({"stages": [{"steps": True}]}, ["stages[0].steps", "yes or no"]),
        ({"stages": [{"steps": 9, "success": 90}]}, ["stages[0].success", "less than or equal to 1"]),
        ({"ppo": {"learning_rate": "fast"}}, ["ppo.learning_rate", "list of numbers"]),
        ({"ppo": {"batch_size": 100}}, ["n_steps (128)", "batch_size (100)"]),
        ({"algorithm": "dqn"}, ["dqn", "ppo, sac_her, yolo"]),
        ({"format": 2}, ["format 2", "Upgrade"]),
        ({"sac_her": {"tau": 0.1}}, ["algorithm is ppo", "sac_her"]),
        ({"algorithm": "sac_her"}, ["sac_her needs observation: goal", "has observation: lidar"]),
        (SAC | {"options": {"observation": "goal", "actions": "discrete"}}, ["sac_her", "actions: discrete"]),
        (SAC | {"sac_her": {"buffer_size": 160}}, ["buffer_size", "10 steps", "1200"]),
    ],
)
def test_a_bad_recipe_is_refused_before_anything_is_written(changes, words, recipe_file, tmp_path):
    with pytest.raises(InputError) as refusal:
        train(recipe_file(**changes), out=tmp_path / "out")
    assert [word for word in words if word not in str(refusal.value)] == [], refusal.value
    assert not (tmp_path / "out").exists()


def test_paths_are_relative_to_the_recipe_and_shipped_names_stay(recipe_file, tmp_path):
    (tmp_path / "found").mkdir()
    recipe = checked(recipe_file(options={"source": "column-grid"}, **later_stage(source=["lots", "found"])))
    sources = [recipe.options_at(stage)["source"] for stage in (0, 1)]
    assert sources == ["column-grid", ["lots", str((tmp_path / "found").resolve())]]


def test_numbers_may_be_written_with_exponents(tmp_path):
    text = "{format: 1, algorithm: ppo, ppo: {learning_rate: 3e-4}, stages: [{steps: 2e6}, {steps: 1.5e6}]}"
    (tmp_path / "mine.yaml").write_text(text, encoding="utf-8")
    recipe = checked(tmp_path / "mine.yaml")
    assert recipe.ppo.learning_rate == (0.0003,)
    assert [stage.steps for stage in recipe.stages] == [2_000_000, 1_500_000]


def test_a_yolo_recipe_goes_to_its_own_trainer(tmp_path, monkeypatch):
    trainer = SimpleNamespace(train=lambda *arguments: {"summary": arguments})
    monkeypatch.setitem(sys.modules, "garagelab.workflows.vision", SimpleNamespace(train_yolo=trainer))
    path = tmp_path / "mine.json"
    path.write_text('{"algorithm": "yolo", "epochs": 2}', encoding="utf-8")
    given = train(path, out=tmp_path, resume=True, seed=4, progress=print)["summary"]
    assert given == ({"algorithm": "yolo", "epochs": 2}, path, tmp_path, True, 4, print)
