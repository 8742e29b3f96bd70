import pytest

from garagelab.reports.evaluation_report import cumulative, evaluation_report
from garagelab.runs.evaluation import Evaluation
from tests.reports.recordings import MARKUP


@pytest.fixture
def like(recording):
    return lambda **changes: recording.result.model_copy(update=changes)


def test_curves_share_a_round_scale_and_rise_to_all_episodes():
    plot = cumulative({"a": [0.3, 0.1], "b": [0.2], "none": []}, finest=0.1)
    assert plot.ticks == [(0, "0.1"), (50, "0.2"), (100, "0.3")]
    assert plot.curves == {"a": "M0 100H0.0V50.0H100.0V0.0H100", "b": "M0 100H50.0V0.0H100"}
    assert cumulative({"a": [3, 3]}, finest=1).ticks == [(0, "3"), (100, "4")]


def test_failures_come_first_with_their_replays_and_names_stay_text(show, like):
    crash = like(outcome="collision", contacts=1, at_fault=1, reason=MARKUP)
    results = [like(), crash, like(), *[like(outcome="parked")] * 17]
    evaluation = Evaluation(MARKUP, {MARKUP: results})
    page = show(evaluation_report(evaluation, {(MARKUP, 2): "replays/2.html"}), width=360)
    assert page.text_content("h1") == "Parked in 17 of 20 episodes"
    assert page.locator(".rate b").all_text_contents() == ["85%", "5%", "5%"]
    assert "64% to 94.8%" in page.text_content(".rate")
    assert page.locator(".failures td:first-child").all_text_contents() == ["2", "1", "0"]
    assert page.get_attribute(".failures a", "href") == "replays/2.html"
    assert page.locator(".episodes tbody tr").count() == 20
    assert page.locator(".made").count() == 0
    assert MARKUP in page.text_content(".failures table")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_agents_are_compared_by_level_and_by_occupancy(show, like):
    settings = [(f"square {level}", share) for level in ("extreme", "normal") for share in (1, 0.5, 0)] * 4

    def results(parks, seconds):
        return [
            like(
                case=case, occupancy=share, sim_seconds=seconds, outcome="parked" if parks(case) else "fault"
            )
            for case, share in settings
        ]

    agents = {"timid": results(lambda case: "normal" in case, 30), "bold": results(bool, 20)}
    page = show(evaluation_report(Evaluation("suite", agents), {}), width=360)
    assert page.locator("#case td b").all_text_contents() == ["100%", "100%", "0%", "100%"]
    names = page.locator("#occupancy tbody tr:first-child td:first-child").all_text_contents()
    assert names == ["empty", "half-full", "full"]
    assert page.locator("#case-and-occupancy tbody").count() == 6
    clear = [cell.split()[0] for cell in page.locator("#differences .clear").all_text_contents()]
    assert clear == ["+50.0", "-10.00"]
    assert page.locator(".failures").count() == 1
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_an_evaluation_with_nothing_to_measure_has_no_plots(like):
    assert "<svg" not in evaluation_report(Evaluation("suite", {"agent": [like(least_clearance=None)]}), {})


def test_one_failure_in_thousands_is_not_rounded_away(like):
    html = evaluation_report(Evaluation("suite", {"agent": [like(), *[like(outcome="parked")] * 4999]}), {})
    assert "&gt;99.9%</b>" in html
    assert "the first 1000 of 5000" in html
