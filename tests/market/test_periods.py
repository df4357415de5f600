import numpy as np
import pytest

from jaxmem._market.periods import period_rule

LENGTHS = [1, 2, 7, 13, 31, 92, 366]


def curve(day):
    return np.exp(0.3 * np.cos(2 * np.pi * day / 365) + 0.5 * np.exp(-day / 60))


@pytest.mark.parametrize("length", LENGTHS)
def test_a_few_whole_days_average_a_period_as_all_its_days_do(length):
    days, weights = period_rule(length, 12, whole_days=True)
    assert set(days) <= set(range(length)) and days.size <= 12
    assert weights @ curve(days) == pytest.approx(curve(np.arange(length)).mean(), rel=1e-5)


@pytest.mark.parametrize("length", [*LENGTHS, 3653])
def test_five_times_in_two_months_average_a_period_closely(length):
    times, weights = period_rule(length, 5 * -(-length // 62))
    assert weights @ curve(times) == pytest.approx(curve(np.arange(length)).mean(), rel=1e-10)


def test_five_times_are_exact_to_degree_nine():
    times, weights = period_rule(31, 5)
    assert weights @ times**9 == pytest.approx(np.mean(np.arange(31.0) ** 9), rel=1e-12)
