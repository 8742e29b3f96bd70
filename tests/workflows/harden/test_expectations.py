"""A scenario's expectations, in a search."""

from garagelab.envs.designer.verdict import EXPECTATION
from garagelab.garage_gen.scenarios.designer.grounds import with_what_was_given
from garagelab.runs.judging import judge
from tests.workflows.harden.scenes import FREE, scene, standing, under_test


def test_a_near_miss_is_a_failure_where_more_room_is_expected(monkeypatch):
    monkeypatch.setattr("garagelab.runs.judging._reference_parks", lambda *_: False)

    def failure(metres):
        expect = {"outcome": "parked", "min_clearance": {"person": metres}}
        return judge(under_test(), scene(standing(12, 1.5), seconds=6, expect=expect)).failure

    assert failure(0.1) is None
    assert (failure(0.5).kind, failure(0.5).other) == (EXPECTATION, "walker")


def test_a_design_keeps_those_that_do_not_depend_on_the_start_or_the_bay():
    given = scene(expect={"outcome": "no_free_bay", "bay": FREE, "must_stop": True, "max_speed": 2})
    due = {"outcome": ("parked", "no_free_bay"), "max_speed": 2, "allow_not_staged": True}
    assert with_what_was_given(scene(), given).expect.model_dump() == due
