import sys
from pathlib import Path

import pytest

from garagelab.agents.drivers import load_driver
from garagelab.garage_gen.scenarios.lots import parking_lot
from garagelab.world.errors import InputError
from garagelab.world.protocols import Explains, Guarded
from tests.aisle import trace
from tests.test_docs import example

DRIVER = """
import sys
from garagelab.world.sensors.frames import Command

class Mine:
    runs = 0
    def reset(self, briefing):
        self.runs += 1
        print("hello")
    def step(self, frame):
        return {} if self.runs == 1 and frame.t > 1 else Command(0.5)
"""


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    sys.modules.pop("mine", None)  # which other tests use as a name too
    yield
    sys.modules.pop("mine", None)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("1 / 0", "raised ZeroDivisionError: division by zero (mine.py, line 11)"),
        ("sys.exit(3)", "raised SystemExit: 3"),
        ("(1.0, 0.0)", "returned tuple, not a Command"),
        ("Command(float('nan'))", "a speed of nan"),
        ("Command(1, 'left')", "a steer of 'left'"),
        ("Command(claim='done')", "the claim 'done'"),
    ],
)
def test_a_mistake_costs_one_episode_and_stops_the_car(answer, cause, saloon, capsys):
    Path("mine.py").write_text(DRIVER.format(answer))
    driver = load_driver("mine:Mine")
    scene = parking_lot("square", "normal", 0, 0, saloon).model_copy(update={"time_limit": 2})
    first, second = trace(scene, driver), trace(scene, driver)
    assert (first.result.outcome, second.result.outcome) == ("fault", "timeout")
    assert cause in first.result.reason
    assert first.speed.max() > 0.4 > 0.01 > first.speed[-1]
    assert capsys.readouterr() == ("", "hello\n" * 2)
    assert not isinstance(driver, Explains | Guarded)


@pytest.mark.parametrize(
    ("agent", "text", "words"),
    [
        ("absent:make", "", "there is no module absent"),
        ("absent.py:make", "", "there is no file absent.py"),
        ("mine:mak", "def make(): ...", "Did you mean make?"),
        ("mine:make", "import absent", r"ModuleNotFoundError.*absent.*mine.py, line 1"),
        ("mine.py:make", "def make(:", "SyntaxError"),
        ("mine.py:make", "def make(size): ...", "TypeError.*size"),
        ("mine:make", "def make(): return 3", "returned int, which has no reset or step"),
        ("mine:make", "def make(): return dict", "returned the class dict"),
    ],
)
def test_what_is_not_a_driver_is_refused(agent, text, words):
    Path("mine.py").write_text(text)
    with pytest.raises(InputError, match=words):
        load_driver(agent)


def test_a_file_may_import_its_neighbours_and_share_a_name_with_another_module():
    Path("code").mkdir()
    Path("code/mine.py").write_text(DRIVER.format("None"))
    Path("code/json.py").write_text("from mine import Mine")
    assert type(load_driver("code/json.py:Mine").driver).__name__ == "Mine"
    assert hasattr(sys.modules["json"], "loads")


def test_the_documented_driver_stops_short_of_the_end_wall(saloon):
    example("drivers.md", "# mine.py", Path("mine.py"))
    result = trace(parking_lot("square", "normal", 0, 0, saloon), load_driver("mine:Creeper")).result
    assert (result.outcome, result.contacts) == ("no_free_bay", 0)
    assert result.distance > 10
