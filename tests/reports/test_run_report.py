import base64
import io
import json
import re
from dataclasses import replace
from itertools import cycle, islice

import numpy as np
import pytest
from PIL import Image

from garagelab.agents.bdi_driver import load_agent
from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.plans.plan import load_plan
from garagelab.garage_gen.settings import ScenarioSettings
from garagelab.reports.key_moments import key_moments
from garagelab.reports.replay import replay_data
from garagelab.reports.run_report import run_report
from garagelab.reports.stops import find_stops
from garagelab.reports.timeline import spans
from garagelab.runs.suites import load_suite
from tests.reports.recordings import record


@pytest.fixture(scope="module")
def parking():
    scenario = build_scenario(build_garage(load_plan("column-grid")), ScenarioSettings(), seed=1)
    return record(scenario, load_agent("zones"), "zones")


def test_spans_join_neighbouring_steps_only():
    assert spans([["a"], ["a", "b", "b"], [], ["a"]]) == {"a": [(0, 2), (3, 4)], "b": [(1, 2)]}


def test_a_stop_near_a_person_is_a_key_moment(recording):
    story = {moment.title: moment for moment in key_moments(recording)}
    stop = story["Stopped near a person"]
    assert recording.moments[stop.step - 1].truth.speed > 0.05 > recording.moments[stop.step].truth.speed
    assert stop.detail.startswith("Must wait. ")
    assert "1.9 m from near" in stop.detail  # 3 m from centre to centre, less 0.9 and 0.25
    assert story["Choosing a bay"].step == 80


def test_the_story_of_parking_runs_from_the_start_to_the_bay(parking):
    titles = [
        moment.title for moment in key_moments(parking) if moment.title not in ("Under way", "Standing")
    ]
    assert titles == ["Setting off", "Choosing a bay", "The manoeuvre", "Parked"]


def test_every_stop_of_a_real_run_has_a_reason(parking):
    reasons = [stop.reason for stop in find_stops(parking)]
    assert "planning the manoeuvre" in " ".join(reasons).lower()
    assert reasons[-1] == "Parked"
    assert "No reason given" not in reasons


def test_every_key_moment_has_a_picture_of_its_own(parking):
    calls = []
    html = run_report(parking, lambda *call: calls.append(call))
    files = re.findall(r'src="data:image/webp;base64,([^"]+)"', html)
    assert len(set(files)) == len(key_moments(parking)) + 1
    for file in files:
        assert np.std(Image.open(io.BytesIO(base64.b64decode(file)))) > 15
    assert [call[1:] for call in calls] == [(done, len(files)) for done in range(len(files) + 1)]
    assert html == run_report(parking)


def test_fifteen_minutes_of_driving_take_under_eight_megabytes(parking):
    # Run-length deflate gains nothing from a repeat that lies a whole run back.
    moments = list(islice(cycle(parking.moments), 9000))
    assert len(json.dumps(replay_data(replace(parking, moments=moments)))) < 8e6


def test_the_bay_of_a_lot_is_not_called_by_its_id(saloon):
    suite = load_suite("parking-normal")
    recording = record(suite.scenario(suite.seeds(1, 0)[0], saloon), load_agent("zones"))
    html = run_report(replace(recording, result=recording.result.model_copy(update={"reason": ""})))
    assert "<h1>Parked <span>in the given bay</span>" in html
    assert "into the given bay" in html
    assert "bay goal" not in html
