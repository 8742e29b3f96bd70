from types import SimpleNamespace

import pytest

from tests.workflows.studies.stand_in import TINY, RedPaint


@pytest.mark.parametrize("study", ["light", "occlusion"])
def test_an_unknown_detector_is_refused_before_anything_is_written(garagelab, tmp_path, study):
    garagelab(f"study {study} --out out --detector owl").assert_bad_input("--detector", "detr")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize("study", ["light", "occlusion"])
def test_a_second_run_gives_the_same_result_without_detecting(garagelab, monkeypatch, study):
    detector = RedPaint()
    monkeypatch.setattr("garagelab.agents.detectors.load_detector", lambda *_, **__: detector)
    rig = SimpleNamespace(cameras={"roof": TINY})
    monkeypatch.setattr("garagelab.workflows.studies.sightings.load_rig", lambda name: rig)
    result = garagelab(f"study {study} --out out --seed 3 --json").json
    calls = detector.calls
    again = garagelab(f"study {study} --out out --seed 3")
    assert (again.status, result["seed"], detector.calls) == (0, 3, calls)
    assert all(verdict["here"] in again.out for verdict in result["verdicts"])
