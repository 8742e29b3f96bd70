import json
import signal
import sys
from dataclasses import dataclass

import pytest

from garagelab.cli.main import main
from garagelab.reports.pictures import Snapshot


@dataclass
class Answer:
    status: int
    out: str
    err: str

    @property
    def json(self):
        """Fails unless one object is all that standard output holds."""
        data = json.loads(self.out)
        assert isinstance(data, dict)
        return data

    def assert_bad_input(self, *words):
        assert (self.status, self.out) == (2, ""), self.err
        lines = [line for line in self.err.splitlines() if not line.endswith("...")]
        assert len(lines) == 1, self.err
        assert [word for word in ("Error: ", *words) if word not in lines[0]] == [], lines[0]


@pytest.fixture
def no_time_limit(monkeypatch):
    """So that `--workers 1` runs a Python driver in this process, which saves starting another."""
    monkeypatch.setattr("garagelab.runs.runner.Runner.limit", None)


@pytest.fixture
def garagelab(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in an empty folder. Reports get blank pictures, which is quick."""
    blank = Snapshot("data:,", "nowhere")
    monkeypatch.setattr(
        "garagelab.reports.run_report.take_pictures",
        lambda recording, story, progress: (blank, [blank] * len(story)),
    )
    monkeypatch.chdir(tmp_path)

    def command(line):
        monkeypatch.setattr(sys, "argv", ["garagelab", *line.split()])
        with pytest.raises(SystemExit) as end:
            main()
        return Answer(end.value.code or 0, *capsys.readouterr())

    handler = signal.getsignal(signal.SIGTERM)
    yield command
    signal.signal(signal.SIGTERM, handler)
