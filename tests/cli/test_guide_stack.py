"""The guide from an empty folder to a red build, followed to the letter."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.manual import ROOT, blocks


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler")
def test_one_faulty_line_turns_the_build_red_and_names_the_case(garagelab, no_time_limit, monkeypatch):
    monkeypatch.setenv("GARAGELAB", str(ROOT))
    said = ""
    for kind, text in blocks(ROOT / "docs" / "guide-stack.md"):
        if kind == "yaml" and text.startswith("# "):
            Path(text.split()[1]).write_text(text, encoding="utf-8")
        for line in text.splitlines() if kind == "sh" else ():
            if not line.startswith("garagelab "):
                subprocess.run(line, shell=True, check=True)
                continue
            words = line.removeprefix("garagelab ").split("#")[0]
            answer = garagelab(words + " --workers 1" * words.startswith("evaluate"))
            assert answer.status == line.endswith("# status 1"), (line, answer.out, answer.err)
            said = answer.out
    assert "child-behind.yaml, in 5 of 5 episodes:" in said
    assert "Contacts at fault: 0 of 5 before, 5 of 5 now" in said
    assert "between-cars.yaml" not in said
    assert Path(said.split("Replay: ")[1].split()[0]).is_file()
