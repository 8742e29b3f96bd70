import pytest
from scipy.stats import binomtest

from garagelab.workflows.evaluation import Evaluation
from garagelab.workflows.reports.evaluation_report import evaluation_report
from garagelab.workflows.reports.figures import Rate, histogram
from tests.workflows.reports.recordings import MARKUP


@pytest.mark.parametrize(("count", "total"), [(0, 1), (1, 1), (0, 100), (98, 100), (100, 100), (7, 20)])
def test_intervals_agree_with_scipy(count, total):
    expected = binomtest(count, total).proportion_ci(method="wilson")
    assert Rate("", count, total).interval == pytest.approx(tuple(expected), abs=1e-6)


def test_a_value_on_an_edge_belongs_to_the_bin_above():
    bins = histogram([0.1, 0.29, 0.3, 0.3], finest=0.1)
    assert (bins.edges, bins.counts) == ([0.1, 0.2, 0.3, 0.4], [1, 1, 2])
    assert histogram([3, 3], finest=1).counts == [2]


def test_failures_come_first_with_their_replays_and_names_stay_text(show, recording):
    timeout = recording.result
    parked = timeout.model_copy(update={"outcome": "parked"})
    crash = timeout.model_copy(
        update={"outcome": "collision", "contacts": 1, "at_fault": 1, "reason": MARKUP}
    )
    results = [timeout, crash, timeout, *[parked] * 17]
    page = show(evaluation_report(Evaluation(MARKUP, MARKUP, results), {2: "replays/2.html"}), width=360)
    assert page.text_content("h1") == "Parked in 17 of 20 episodes"
    assert page.locator(".rate > b").all_text_contents() == ["85%", "5%", "5%"]
    assert "64% to 94.8%" in page.text_content(".rate")
    assert page.locator("#failures td:first-child").all_text_contents() == ["2", "1", "0"]
    assert page.get_attribute("#failures a", "href") == "replays/2.html"
    assert page.locator("#episodes tbody tr").count() == 20
    assert page.locator(".made").count() == 0
    assert MARKUP in page.text_content("#failures")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_an_evaluation_with_nothing_to_measure_says_so(recording):
    lost = recording.result.model_copy(update={"least_clearance": None})
    for results in ([], [lost]):
        assert (
            evaluation_report(Evaluation("suite", "agent", results), {}).count("No episode to measure") == 3
        )


def test_one_failure_in_thousands_is_not_rounded_away(recording):
    parked = recording.result.model_copy(update={"outcome": "parked"})
    html = evaluation_report(Evaluation("suite", "agent", [recording.result, *[parked] * 4999]), {})
    assert "<b>&gt;99.9%</b>" in html
    assert "the first 2000 of 5000" in html
