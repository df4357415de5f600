"""Arrays that the caller goes on to change, dates with time zones, and percentages."""

import dataclasses
import datetime
import warnings

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import jaxmem as jm

BUILDERS = {
    "future": jm.Future,
    "option": lambda x: jm.Option(x, x, x, underlying_price=x),
    "american": lambda x: jm.AmericanOption(x, x, x),
    "spread": lambda x: jm.SpreadOption(x, x, x, x, second_price=x),
    "schedule": lambda x: jm.Schedule(x, x),
    "swap": lambda x: jm.Swap(jm.Schedule(x), realised=x),
    "swap option": lambda x: jm.SwapOption(x, x, jm.Schedule(x)),
    "average": lambda x: jm.AverageOption(x, jm.Schedule(x), expiry=x, roll=x),
    "curve": lambda x: jm.Curve(x, x),
    "steps": lambda x: jm.Steps(x[:1], x),
    "model": lambda x: jm.Model(1.0, season=jm.Season(cos=x), memory_state=x),
    "kernel": lambda x: jm.ExponentialKernel(0.0, x, x),
    "scale": lambda x: jm.RandomScale(max, x, 0.5, 3.0).initial,
    "process": lambda x: jm.AffineProcess(drift=x, breaks=x),
}


@pytest.mark.parametrize("series", [False, True])
@pytest.mark.parametrize("name", BUILDERS)
def test_an_object_shares_no_memory_with_its_arguments(name, series):
    given = np.array([1.0, 2.0])
    leaves = jax.tree.leaves(BUILDERS[name](pd.Series(given, copy=False) if series else given))
    assert not any(np.shares_memory(leaf, given) or leaf.flags.writeable for leaf in leaves)
    assert given.flags.writeable


def test_flags_and_results_are_copies():
    flags, times = np.array([True, False]), np.array([1.0, 2.0])
    assert not np.shares_memory(jm.Option(1.0, 1.0, is_call=flags).is_call, flags)
    model, quotes = jm.black76(100.0, 0.3), jm.SpotQuotes("2025-01-01", 70.0)
    model.parameters()["spot"] += 50
    quotes.columns()["price"] += 50
    assert (model.spot, quotes.price[0]) == (100, 70)
    assert not np.shares_memory(model.years(times), times)


EAST = pd.Timestamp("2025-01-10", tz="Europe/Berlin")
WEST = pd.Timestamp("2025-01-10 23:00", tz="America/Chicago")
MOMENTS = [EAST, WEST, EAST.to_pydatetime(), EAST.isoformat(), str(WEST), "2025-01-10T23:00Z"]
MOMENTS += [pd.DatetimeIndex([EAST]), pd.Series([WEST]), [EAST], np.array([str(EAST)])]


@pytest.mark.parametrize("moment", MOMENTS, ids=lambda each: type(each).__name__)
def test_the_local_date_is_the_date(moment):
    model = jm.Model(1.0, valuation_date="2025-01-01")
    assert model.years(moment) == 9 / 365
    assert jm.SpotQuotes(moment, 1.0).date == np.datetime64("2025-01-10")
    assert jm.Schedule.delivery(moment, moment, "2025-01-01").times == 9 / 365
    assert jm.Schedule.delivery("2025-01-11", "2025-01-11", moment).times == 1 / 365
    days = jm.Schedule.business_days("2025-01-09", "2025-01-10", "2025-01-01", holidays=moment)
    assert_array_equal(days.weights, [1, 0])
    if np.ndim(moment) == 0:
        day = datetime.date(2025, 1, 10)
        assert jm.advance(model, moment).valuation_date == day
        assert jm.Model(1.0, valuation_date=moment).valuation_date == day


def test_zoned_dates_may_be_missing_and_are_not_years():
    dates = pd.DatetimeIndex([EAST, pd.NaT])
    assert_array_equal(jm.Model(1.0, valuation_date="2025-01-01").years(dates), [9 / 365, np.nan])
    with pytest.raises(jm.InputError, match="Times are years"):
        jm.Curve(dates[:1], [70.0])


YIELDS = {"reversion": 1.0, "long_run_yield": 0.0, "yield_volatility": 0.1, "correlation": 0.5}


@pytest.mark.parametrize(
    "build",
    [
        lambda: jm.black76(100.0, 0.3, rate=4.0),
        lambda: jm.black76(100.0, 30),
        lambda: jm.merton(100.0, 0.3, intensity=1.0, mean=0.0, std=0.1, rate=4),
        lambda: jm.schwartz(100.0, 0.3, reversion=1.0, long_run_log_price=4.0, rate=4.0),
        lambda: jm.gibson_schwartz(100.0, 0.3, convenience_yield=4.0, **YIELDS),
        lambda: jm.Model(100.0, rate=jm.Rate(4.0)),
        lambda: jm.Model(100.0, noise=jm.Noise(diffusion=30.0)),
        lambda: jm.Model(100.0).replace({"rate.initial": 4.0}),
        lambda: jm.advance(jm.Model(100.0), 1.0, rate=4.0),
    ],
)
def test_a_percentage_is_noted_once_at_the_users_line(build):
    with pytest.warns(jm.JaxmemWarning, match=r"For (4%, give 0.04|30%, give 0.3)\.") as caught:
        model = build()
        dataclasses.replace(model.replace({"rate.level": 0.1, "noise.drift": 0.1}), spot=90.0)
    assert [each.filename for each in caught] == [__file__]


def test_no_note_under_tracing_or_for_what_is_meant(tmp_path):
    (tmp_path / "model.toml").write_text('spot = 70\n[rate]\ninitial = "60%"\n')
    with warnings.catch_warnings(action="error"):
        assert jm.load_model(tmp_path / "model.toml").rate.initial == 0.6
        jm.Noise(scale=0.01, diffusion=30.0)
        jax.jit(lambda: jm.Rate(4.0))()
        jax.grad(lambda x: jm.black76(x, 0.3, rate=4.0).spot)(100.0)
