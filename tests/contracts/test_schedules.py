import numpy as np
import pytest

import jaxmem as jm


def test_hours_follow_daylight_saving():
    starts, ends = ["2024-03-01", "2024-10-01"], ["2024-03-31", "2024-12-31"]
    berlin = jm.Schedule.delivery(starts, ends, "2024-02-29", time_zone="Europe/Berlin")
    assert berlin.weights.sum(-1).tolist() == [743, 2209]
    assert berlin.weights[0, 30] == 23
    np.testing.assert_allclose(berlin.first * 365, [1, 215])
    np.testing.assert_allclose(berlin.last * 365, [31, 306])
    assert jm.Schedule.delivery(starts, ends, "2024-02-29").weights.sum(-1).tolist() == [744, 2208]


def test_profiles_replace_hours():
    week = ("2024-03-06", "2024-03-12", "2024-03-01")  # from a Wednesday
    peak = jm.Schedule.delivery(*week, profile=[12, 12, 12, 12, 11, 0, 0])
    assert peak.weights.tolist() == [12, 12, 11, 0, 0, 12, 12]
    late = jm.Schedule.delivery(*week, profile=lambda days: days > np.datetime64("2024-03-10"))
    assert late.weights.tolist() == [0, 0, 0, 0, 0, 1, 1]


def test_business_days_and_their_past_fixings():
    days = jm.Schedule.business_days(
        "2024-07-01", "2024-07-31", "2024-07-08", holidays="2024-07-04"
    )
    assert days.weights.sum() == 22
    assert days.remaining().weights.sum() == 18
    assert days.realised([1.0, 2.0, 3.0, 6.0]) == 3.0
    with pytest.raises(jm.InputError, match="4 of the schedule's times"):
        days.realised([1.0, 2.0])


def test_a_period_in_years_splits_at_today():
    period = jm.Schedule.between([-0.1, 0.5, 1.0], [0.3, 1.5, 1.0])
    shares = period.weights / period.weights.sum(-1, keepdims=True)
    np.testing.assert_allclose((shares * (period.times < 0)).sum(-1), [0.25, 0, 0])
    np.testing.assert_allclose((shares * period.times.clip(0)).sum(-1), [0.75 * 0.15, 1, 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"end": "2024-02-01"}, "must end on or after"),
        ({"start": 0.5}, "must be a date"),
        ({"valuation_date": None}, "valuation_date must be a date"),
        ({"time_zone": "Berlin"}, "IANA name"),
        ({"profile": [1, 2]}, "seven volumes"),
        ({"profile": [-1] * 7}, "at least 0"),
    ],
)
def test_bad_periods_are_named(changes, message):
    terms = {"start": "2024-03-01", "end": "2024-03-31", "valuation_date": "2024-01-02"}
    with pytest.raises(jm.InputError, match=message):
        jm.Schedule.delivery(**terms | changes)
