import math
import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import pytest
from playwright.sync_api import expect

from garagelab.envs.designer.verdict import RunVerdict
from garagelab.garage_gen.difficulty import difficulty
from garagelab.reports.failures.exhibits import Evidence, Exhibit, failure_map
from garagelab.runs.judging import probe
from garagelab.runs.parallel import Where
from garagelab.runs.progress import silent
from garagelab.runs.runner import Runner
from garagelab.runs.search import Finding, Found, SearchSettings, Summary, Tried
from garagelab.runs.spec import RunSpec
from garagelab.workflows.harden.report import exhibits, write_report
from garagelab.world.garage.mechanisms import Mechanism
from tests.reports.recordings import MARKUP
from tests.reports.test_replay import CAR, CONTACT, COUNT
from tests.runs import test_causes
from tests.workflows.harden.scenes import scene, standing, under_test

WAITS = Mechanism(hazard="person-waits", phase="cruise", cause="none")
WATCH = """canvas => {
    window.seen = new Set();
    new MutationObserver(() => seen.add(canvas.dataset.step)).observe(canvas, { attributes: true });
}"""
ON_TOP = """thing => {
    const { x, y, width, height } = thing.getBoundingClientRect();
    const [whole, middle] = [thing.closest("a, button"), y + height / 2];
    return [0.1, 0.9].every(share => whole.contains(document.elementFromPoint(x + share * width, middle)));
}"""


@pytest.fixture(scope="module")
def finding():
    scenario = scene(standing(14, id="w" + MARKUP))
    designed = scene(standing(14, id="w" + MARKUP), standing(20, 2, id="other"))
    return Finding("00 07", designed, scenario, probe(under_test(), scenario).failure, WAITS)


def written(folder, groups=(), driver=None, levels=(), difficulty=None, **counts):
    summary = Summary(
        plan="plan" + MARKUP,
        agent="agent" + MARKUP,
        settings=SearchSettings(difficulty=difficulty),
        runs=9,
        failures=sum(map(len, groups)),
        distinct_failures=len(groups),
        **counts,
    )
    with pytest.MonkeyPatch.context() as patch:
        if driver is None:  # which saves starting a worker
            patch.setattr("garagelab.runs.runner.Runner.limit", None)
        write_report(folder, folder, summary, list(groups), driver or under_test(), silent, levels=levels)
    return (folder / "report.html").read_text()


def test_a_group_has_its_cause_picture_replay_and_files(show, finding, tmp_path):
    stale = replace(finding, scenario=scene(seconds=1))
    html = written(
        tmp_path, [[finding, replace(finding, name="0008")], [stale]], faults=1, first_fault=MARKUP
    )
    assert len(html) < 120_000
    page = show(html, width=390)
    assert page.locator(".made").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert "ended otherwise" in page.text_content("#group-2")
    page.click(".map a[href='#group-1']")
    group = page.locator("#group-1:target")
    assert "A person stood still, in plain view" in group.text_content()
    assert re.search(r"Reduced to 1 person and \d+ parked cars, from 2 people and", group.text_content())
    links = group.locator("a").evaluate_all("links => links.map(link => link.getAttribute('href'))")
    assert links == ["scenarios/00%2007.json", "designed/00%2007.json", "scenarios/0008.json"]
    picture, box = group.locator("img").bounding_box(), group.locator(".photo i").bounding_box()
    assert box["x"] < picture["x"] + picture["width"] / 2 < box["x"] + box["width"]  # they stand dead ahead
    canvas = group.locator("canvas[data-step]")
    assert canvas.evaluate(COUNT, CAR) > 100
    assert canvas.evaluate(COUNT, CONTACT) == 0
    group.locator("input").fill(group.locator("input").get_attribute("max"))
    assert canvas.evaluate(COUNT, CONTACT) > 20
    canvas.evaluate(WATCH)
    group.locator(".clip button").click()
    page.wait_for_function("seen.has('0') && seen.size > 1")
    expect(group.locator("output")).to_contain_text("m/s")


def test_a_failure_is_shown_beside_the_run_that_puts_it_right_and_the_table_has_what_was_not(
    show, tmp_path, monkeypatch
):
    monkeypatch.setattr("garagelab.runs.runner.Runner.limit", None)
    driver, hidden = test_causes.runner(test_causes.Looker), test_causes.hall("van")
    mechanism = Mechanism(hazard="person-steps-out", phase="cruise", cause="occlusion")
    found = Finding("0001", hidden, hidden, probe(driver, hidden).failure, mechanism, avoidable=True)
    tried = Tried(hazard="person-steps-out", phase="cruise", runs=9, experiments={"occlusion": 4})
    counts = {
        "mechanisms": (Found(**dict(mechanism), failures=1),),
        "tried": (tried, Tried(hazard="pillar", phase="leave", runs=0)),
        "driven_by_valet": 0.4,
    }
    page = show(written(tmp_path, [[found]], driver, **counts))
    assert page.inner_text("h1") == "1 mechanism behind 1 failure in 9 runs"
    assert "valet drove 40% of the way" in page.inner_text(".remarks")
    assert "A person steps out as the car drives along, hidden by cover" in page.inner_text("#group-1 h3")
    assert "With the cover transparent, it stopped and stayed" in page.inner_text("#group-1 .cause")
    for n, touches in enumerate((True, False)):
        clip = page.locator(".clip").nth(n)
        canvas = clip.locator("canvas[data-step]")
        canvas.wait_for()
        clip.locator("input").fill(clip.locator("input").get_attribute("max"))
        assert (canvas.evaluate(COUNT, CAR) > 100, canvas.evaluate(COUNT, CONTACT) > 20) == (True, touches)
    rows = [row.split("\t")[:4] for row in page.locator("#tried tbody tr").all_inner_texts()]
    assert [row[:3] for row in rows] == [["person-steps-out", "cruise", "9"], ["pillar", "leave", "never"]]
    assert rows[0][3] == "1 of 4"


@pytest.mark.slow
@pytest.mark.parametrize(("mood", "words"), [("hangs", "The driver hung"), ("raises", "ValueError")])
def test_a_driver_that_goes_wrong_costs_one_replay(finding, tmp_path, monkeypatch, mood, words):
    monkeypatch.chdir(tmp_path)
    Path("moods").write_text(mood)
    html = written(tmp_path, [[finding], [finding]], under_test("Moody", step_limit=5))
    assert words in html
    assert html.count("<canvas") == 1


def test_no_failures_is_said_plainly_with_the_near_misses(tmp_path):
    html = written(tmp_path, near_misses=3)
    assert "No failure found" in html
    assert "running into somebody in 3 runs" in html
    assert "<script" not in html


def test_contacts_that_were_not_the_car_s_fault_are_shown_apart(show, tmp_path):
    page = show(written(tmp_path, contacts=2), width=390)
    assert "Contacts, not at fault2" in page.locator(".figures div").all_text_contents()
    assert "2 runs ended in a contact that was not the car's fault" in page.inner_text(".remarks")
    assert page.get_attribute(".remarks a", "href") == "contacts/"


def test_scenarios_of_a_level_are_listed_with_their_scores(finding, tmp_path, saloon):
    verdict = RunVerdict(outcome="timeout", reason=MARKUP)
    attempt = type("Attempt", (), {"index": 5, "scenario": finding.designed, "verdict": verdict})
    html, rated = written(tmp_path, levels=[attempt], difficulty="hard"), difficulty(finding.designed, saloon)
    row = html[html.index("<tbody>") : html.index("</tbody>")]
    assert re.findall(r">(\d\.\d\d)<", row) == [
        f"{n:.2f}" for n in (rated.score, *dict(rated.parts).values())
    ]
    assert "scenarios/0005.json" in row
    assert "Out of time" in row
    assert MARKUP not in html


def test_pins_of_groups_in_one_place_do_not_overlap(finding):
    drawn = failure_map([Exhibit(n, [finding], Evidence("")) for n in range(30)])
    assert min(math.dist(a.at, b.at) for a, b in combinations(drawn.pins, 2)) > 2 * drawn.radius


@pytest.mark.parametrize("width", [390, 1440])
def test_every_pin_is_in_sight_and_nothing_covers_a_focused_button(
    show, finding, tmp_path, monkeypatch, width
):
    monkeypatch.setattr("garagelab.runs.runner.Runner.limit", None)
    (shown,) = exhibits([[finding]], under_test(), Where(1), silent)
    west, south, east, north = finding.scenario.garage.bounds()
    corners = [(west, south), (east, north), (east, south), (west, north)] * 3
    groups = [[replace(finding, failure=finding.failure.model_copy(update={"place": at}))] for at in corners]
    many = [Exhibit(n, group, shown.evidence) for n, group in enumerate(groups, 1)]
    monkeypatch.setattr("garagelab.workflows.harden.report.exhibits", lambda *_: many)
    page = show(written(tmp_path, groups), width=width)
    page.locator(".map").scroll_into_view_if_needed()
    assert page.locator(".map a circle").evaluate_all(f"pins => pins.map({ON_TOP})") == [True] * 12
    assert page.locator(".map a circle").first.bounding_box()["width"] > 18
    for button in page.locator(".group button").all():
        button.evaluate("button => { button.focus(); button.scrollIntoView({ block: 'end' }); }")
        assert button.evaluate(ON_TOP)


def test_the_header_gives_the_run_options_that_are_not_the_default(tmp_path):
    spec = RunSpec(no_map=True, scanner="sick", faults=("noise=5",))
    plain, spoilt = written(tmp_path), written(tmp_path, driver=Runner(spec))
    for fact in ("<dt>Map</dt><dd>none", "<dt>Scanner</dt><dd>sick", "<dt>LiDAR faults</dt><dd>"):
        assert (fact in plain, fact in spoilt) == (False, True)
