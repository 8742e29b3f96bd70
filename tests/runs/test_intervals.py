from itertools import product

import numpy as np
import pytest
from scipy import stats

from garagelab.runs.ending import lost_run
from garagelab.runs.evaluation import Evaluation
from garagelab.runs.intervals import mean_difference, rate, rate_difference
from tests.aisle import aisle, scenario


def paired(both, first, second, neither):
    pairs = [(True, True)] * both + [(True, False)] * first + [(False, True)] * second
    return zip(*pairs, *[(False, False)] * neither, strict=True)


def test_a_perfect_record_still_leaves_doubt():
    assert rate([True] * 100).interval == pytest.approx((100 / (100 + 1.96**2), 1), abs=1e-5)


def test_the_paired_interval_holds_the_truth_at_least_93_times_in_100_without_being_wide():
    total, held = 8, []
    tables = [(*t, total - sum(t)) for t in product(range(total + 1), repeat=3) if sum(t) <= total]
    low, high = np.array([rate_difference(*paired(*table)).interval for table in tables]).T
    for chances in [(0.8, 0.05, 0.1, 0.05), (0.25, 0.25, 0.25, 0.25), (0.3, 0.5, 0.05, 0.15)]:
        truth = chances[2] - chances[1]
        held.append(stats.multinomial.pmf(tables, total, chances)[(low <= truth) & (truth <= high)].sum())
    assert 0.93 < min(held) < 0.97


def test_pairing_shows_a_difference_that_separate_intervals_hide():
    first, second = paired(50, 0, 8, 42)
    assert rate(first).interval[1] > rate(second).interval[0]
    gain = rate_difference(first, second)
    assert (gain.difference, gain.p, gain.interval[0] > 0) == (0.08, pytest.approx(2 / 2**8), True)
    assert rate_difference(second, first).interval == pytest.approx((-gain.interval[1], -gain.interval[0]))


def test_a_mean_difference_agrees_with_scipy_and_bears_equal_values():
    first, second = [20.0, 31.0, 18.5, 40.0], [22.0, 30.0, 25.0, 44.5]
    ours, theirs = mean_difference(first, second), stats.ttest_rel(second, first)
    assert (*ours.interval, ours.p) == pytest.approx((*theirs.confidence_interval(), theirs.pvalue))
    assert (mean_difference(first, first).p, mean_difference([1], [2])) == (1, None)


@pytest.mark.parametrize("total", [1, 7, 100, 1000])
def test_distinct_scenarios_get_scipys_interval_exactly(total):
    for count in {0, 1, total // 3, total}:
        events = [n < count for n in range(total)]
        theirs = tuple(stats.binomtest(count, total).proportion_ci(method="wilson"))
        assert rate(events).interval == rate(events, range(total)).interval == theirs


def test_repeating_every_scenario_narrows_nothing():
    first, second = paired(5, 1, 4, 2)
    times, clusters = [float(n * n) for n in range(12)], [*range(12)] * 5
    assert rate(first * 5, clusters).interval == pytest.approx(rate(first).interval)
    for compare, a, b in ((rate_difference, first, second), (mean_difference, times, times[::-1])):
        once, often = compare(a, b), compare(a * 5, b * 5, clusters)
        assert (often.pairs, often.p, *often.interval) == pytest.approx((12, once.p, *once.interval))


def test_the_interval_holds_the_truth_when_scenarios_are_repeated_unevenly():
    clusters = [n for n in range(10) for _ in range(1 + 9 * (n < 3))]
    hard = np.random.default_rng(0).random((2000, 10)) < 0.3
    held = [
        np.mean(
            [low <= 0.3 <= high for low, high in (rate(e, of).interval for e in hard[:, clusters].tolist())]
        )
        for of in (clusters, ())
    ]
    assert held[0] > 0.93 > 0.7 > held[1]


def test_an_evaluation_of_one_scenario_says_so_and_finds_no_clear_difference(saloon):
    failed = lost_run(scenario(aisle(2), case="only"), saloon, 0, "")
    parked = failed.model_copy(update={"outcome": "parked", "least_clearance": 1.0})
    results = {"bad": [failed.model_copy(update={"least_clearance": 0.5})] * 40, "good": [parked] * 40}
    evaluation = Evaluation("one", results, scenarios=["same"] * 40)
    summary = evaluation.summary()
    for figures in (summary["agents"]["bad"], summary["agents"]["bad"]["cases"]["only"]):
        assert figures["rates"]["done"]["interval"] == pytest.approx((0, 0.7935), abs=1e-4)
    (comparison,) = evaluation.comparisons()
    done = comparison.rates["done"]
    assert (done.difference, done.interval[0] < 0, done.p, comparison.measures) == (1, True, 1, {})
    assert summary["distinct_scenarios"] == 1
    assert "40 episodes repeat 1 distinct scenario:" in evaluation.repeats_note
    varied = Evaluation("many", results, scenarios=[*map(str, range(40))])
    assert (varied.summary(), varied.repeats_note) == (Evaluation("many", results).summary(), "")
