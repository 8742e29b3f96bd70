from itertools import product

import numpy as np
import pytest
from scipy import stats

from garagelab.runs.intervals import mean_difference, rate, rate_difference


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
