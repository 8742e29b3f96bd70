"""Every example in the manual, run in its page's order in an empty folder.

Only the amount of work is cut. A `console` block needs an engine, a car or a cluster, so it is only parsed.
"""

import shutil
from pathlib import Path

import pytest
import typer
import yaml
from PIL import Image

import garagelab as api
from garagelab.cli.main import app
from garagelab.world.files.reading import PACKAGE, read_mapping, shipped
from tests.cli.peeker import peek_instead
from tests.garage_gen.scenarios.test_recorded_people import crossing
from tests.manual import PAGES, blocks, commands, example

QUICK = {"README", "agents", "cameras", "planner", "python", "risk", "simulator", "verification"}
LESS = {
    "evaluate": "--episodes 1 --workers 1",
    "harden": "--budget 4 --workers 1 --no-reduce",
    "dataset": "--train 1 --val 1 --test 1 --frames 1 --workers 1",
    "fit-camera --detector free-space": "--frames 40",
    "fit-camera": "--frames 20",
    "study sensors": "--episodes 1 --workers 1 --shares 0.8",
    "study paint": "--garages 1 --metres 10 --episodes 0 --wears 0 --lights clear --workers 1",
    "view": "--port 0 --no-open",
}
# Status 1 is right for these: 20 frames are too few to judge a fit, and the others do not park.
MAY_FAIL = ("fit-camera", "drive out/hard/", "drive out/garage --agent creeper")


def short_recipe(name):
    recipe = read_mapping(shipped("configs/recipes")[name])
    if recipe["algorithm"] == "yolo":
        return recipe | {"epochs": 1, "dataset": {"train": 1, "val": 1, "test": 1, "frames": 2}}
    if recipe["algorithm"] == "free_space":
        return recipe | {"garages": 1, "test_garages": 1, "frames": 1, "steps": 2}
    if recipe["algorithm"] == "designer":
        stages = [stage | {"rounds": 1, "designs": 2, "level_designs": 0} for stage in recipe["stages"]]
        return recipe | {"random_plans": 1, "workers": 1, "stages": stages}
    for stage in recipe["stages"]:
        stage["steps"] = 1
        stage.get("harden", {}).update(searches=1, runs=2)
    return recipe | {"options": recipe["options"] | {"scenes": 2}}


def shipped_file(source):
    return lambda path: shutil.copy(PACKAGE / source, path)


def photos(path):
    path.mkdir()
    Image.open(PAGES[0].parent / "docs/images/garage.jpg").save(path / "garage.jpg")


def recordings(path):
    path.mkdir()
    crossing(path)


def weights(path):
    api.train("yolo", out=path.parent)


# What a page expects its reader to have: each is made when an example first names it.
READERS_FILES = {
    "out/garage": lambda path: api.build("column-grid", occupancy=0.5, seed=1).save(path / "scenario.json"),
    "out/run": lambda path: api.drive(api.build("column-grid"), "zones", out=path),
    "out/yolo/model.pt": weights,
    "mine.sej": shipped_file("assets/agents/zones.sej"),
    "policy.onnx": shipped_file("assets/policies/ppo.onnx"),
    "my-plan.yaml": shipped_file("configs/plans/column-grid.yaml"),
    "my-photos": photos,
    "recordings": recordings,
    "crossing.yaml": lambda path: example("guide-cases.md", "# A child runs", path),
    "lenses.yaml": lambda path: example("cameras.md", "# lenses.yaml", path),
    "creeper.py": lambda path: example("ranging.md", "# creeper.py", path),
    "vans.py": lambda path: example("designer.md", "# vans.py", path),
    "mine.py": lambda path: example("drivers.md", "# mine.py", path),
}


def provide(text):
    for name, make in READERS_FILES.items():
        if name in text and not Path(name).exists():
            make(Path(name))


@pytest.fixture
def reader(garagelab, monkeypatch):
    """Shipped recipes are hidden behind short ones, and detectors that would be downloaded see nothing."""

    class Blind:
        name = "detr"

        def __init__(self, *arguments):
            pass

        def detect(self, pictures):
            return [[] for _ in pictures]

    def interrupted(viewer):
        raise KeyboardInterrupt

    def load_detector(name, weights=None, **options):
        return real(name, weights, **options) if weights else Blind()

    from garagelab.agents.detectors import load_detector as real

    monkeypatch.setattr("garagelab.agents.detectors.load_detector", load_detector)
    monkeypatch.setattr("garagelab.workflows.view.server.Viewer.serve", interrupted)
    for name in shipped("configs/recipes").keys() - {"ppo"}:  # which would hide the agent too
        Path(name).write_text(yaml.safe_dump(short_recipe(name)))
    return garagelab


def runs_something(page):
    if page.stem == "guide-stack":  # which has a test of its own, as it needs a compiler
        return False
    return any(kind == "python" or (kind == "sh" and commands(text)) for kind, text in blocks(page))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=() if page.stem in QUICK else pytest.mark.slow)
        for page in filter(runs_something, PAGES)
    ],
)
def test_a_pages_examples_run(page, reader):
    names = {"__name__": "example"}
    for kind, text in blocks(page):
        if kind == "python":
            provide(text.removeprefix("# mine.py"))
            exec(compile(text, page.name, "exec"), names)
        for words in commands(text) if kind == "sh" else ():
            line = " ".join(words)
            provide(line.split(" --out ")[0] + " ".join(line.split(" --out ")[-1].split()[1:]))
            with pytest.MonkeyPatch.context() as patch:
                if words[0] == "fit-camera":
                    peek_instead(patch)
                answer = reader(f"{line} {next((v for k, v in LESS.items() if line.startswith(k)), '')}")
            assert answer.status <= line.startswith(MAY_FAIL), (line, answer.out, answer.err)
            assert answer.out.strip(), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_pages_commands_and_flags_exist(page):
    for words in (words for _, text in blocks(page) for words in commands(text)):
        command = typer.main.get_command(app)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        assert command.make_context(command.name, words).args == []
