import json
from pathlib import Path

import pytest

from garagelab.platform.faults import SCANNERS, Faults
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.runs.suites import load_suite
from tests.garage_gen.scene.samples import hall

FLAGS = "--agent zones --unverified --fault skip=0.1 --fault noise=1 --scanner sick-pair"
NOTE = "Scanner: sick-pair. LiDAR faults: 10% of ranges skipped evenly; 1 cm more noise."


@pytest.fixture
def suite(garagelab):
    Path("suite").mkdir()
    hall(time_limit=0.5).save("suite/s.json")
    return load_suite("suite")


@pytest.mark.usefixtures("suite")
def test_results_and_reports_name_the_faults(garagelab):
    summary = garagelab(f"evaluate suite --out out --workers 1 --json {FLAGS}").json
    (replay,) = Path("out").glob("failures/*/*")
    for record in (summary, json.loads((replay / "result.json").read_text())):
        assert (record["scanner"], Faults(**record["faults"])) == ("sick-pair", Faults(skip=0.1, noise=1))
    assert all(NOTE in (folder / "report.html").read_text() for folder in (Path("out"), replay))


@pytest.mark.usefixtures("suite")
@pytest.mark.parametrize("command", ["drive suite/s.json", "evaluate suite"])
@pytest.mark.parametrize(
    "flags", ["--fault skip=1.1", "--fault wobble=1", "--fault stuck=1 --scanner 3d --rig thesis"]
)
def test_bad_options_are_refused(command, flags, garagelab):
    if "3d" in flags:
        pytest.importorskip("kiss_icp")
    garagelab(f"{command} --out out --unverified {flags}").assert_bad_input(flags.split()[0])
    assert not Path("out").exists()


def test_the_fingerprint_tells_faults_and_scanners_apart():
    ways = [{}, {"faults": Faults(skip=0.1)}, {"faults": Faults(skip=0.2)}, {"scanner": "sick"}]
    assert len({Runner(RunSpec(**way)).fingerprint() for way in ways}) == len(ways)


def test_the_command_line_offers_every_preset():
    assert [name for name in SCANNERS if name not in RunSpec.model_fields["scanner"].description] == []
