import re
from dataclasses import replace

import pytest
from PIL import Image
from playwright.sync_api import expect

from garagelab.agents.verify.design.verdict import Verdict
from garagelab.envs.designer.verdict import Failure
from garagelab.reports import demo_report
from garagelab.reports.failures.exhibits import Evidence, Exhibit
from garagelab.runs.judging import probe
from garagelab.runs.search import Finding, SearchSettings, Summary
from garagelab.world.garage.mechanisms import Mechanism
from garagelab.world.sensors.frames import Command
from tests.reports.recordings import Silent, hall, record
from tests.runs import test_causes


@pytest.fixture
def html(recording, tmp_path, monkeypatch):
    """Of a story that goes wrong: a lemma fails, and the second agent does not park either."""
    monkeypatch.setattr(demo_report, "_COVER_WIDTH", 64)
    failure = Failure(kind="timeout", manoeuvre="stands", other=None, place=(12, 10), t=10)
    mechanism = Mechanism(hazard="timeout", phase="cruise", cause="none")
    exhibit = Exhibit(1, [Finding("0000", hall(), hall(), failure, mechanism)], Evidence("It dawdled."))
    checks = dict.fromkeys(["consistent", "stable", "one_motion"], True)
    story = demo_report.Story(
        garage={"bays": 2, "pillars": 1, "lamps": 0},
        search=Summary(
            plan="hall", agent="a", settings=SearchSettings(), runs=3, failures=1, distinct_failures=1
        ),
        exhibits=[exhibit],
        chosen=exhibit,
        passed_over={"0002": "It fell short."},
        verdict=Verdict(
            agent="b", flaws=(), properties=(), reachable_states=9, counterexample=None, **checks
        ),
        lemmas={"It stops": False},
        failed=record(hall(seconds=3), Silent(), "first"),
        uncovered=demo_report.Drive.of(recording),
        handled=replace(recording, agent="second"),
    )
    Image.new("RGB", (8, 8)).save(tmp_path / "plan.png")
    return demo_report.demo_report(story, tmp_path / "plan.png")


def test_the_page_owns_up_and_its_two_players_keep_apart(show, html):
    page = show(html)
    assert "second fails its verification" in page.text_content("#step-4")
    assert "second does not park in" in page.text_content("#step-5")
    assert "also tried in 0002.json: It fell short." in page.text_content("main")
    first, second = (page.locator(f"#player-{n}[data-ready]") for n in (0, 1))
    first.locator("#scrub").fill("10")
    second.locator("#scrub").fill("60")
    expect(second.locator("#doing")).to_have_text("Wait")
    second.locator("#whole").click()
    page.keyboard.press("ArrowRight")
    assert [player.locator("#clock").text_content() for player in (first, second)] == ["0:01.0", "0:07.0"]


@pytest.mark.parametrize(
    ("speed", "aside", "words"),
    [
        (
            2.0,
            1.5,
            r"Distance makes the difference, not speed.* 3\.6 m from the hiding place and first 2\.1 m",
        ),
        (0.9, 0.0, r"Speed makes the difference: second goes at 0\.9 m/s and first at 2\.0"),
    ],
)
def test_the_reason_that_is_given_is_what_the_second_agent_did_otherwise(speed, aside, words):
    class Careful(test_causes.Blind):
        def step(self, frame):
            self.warned |= frame.odometry.x > 10
            return Command(speed * (not self.warned), 0.0)

    hidden, blind = test_causes.hall("van"), test_causes.runner(test_causes.Blind)
    failed, failure = replace(blind.record(hidden), agent="first"), probe(blind, hidden).failure
    handled = test_causes.runner(Careful).record(test_causes.hall("van", start=(0, aside, 0)))
    exhibit = Exhibit(1, [Finding("0000", hidden, hidden, failure, None)], Evidence(""))
    rest = dict.fromkeys(["garage", "search", "exhibits", "passed_over", "verdict", "lemmas"])
    drives = {
        "failed": failed,
        "uncovered": demo_report.Drive.of(failed),
        "handled": replace(handled, agent="second"),
    }
    assert re.match(words, demo_report.Story(chosen=exhibit, **drives, **rest).why)
