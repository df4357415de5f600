"""What a fit to options says where the quotes are silent, on the next day, and with a history."""

import dataclasses
import warnings
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from fitting.simulated import TODAY, calibrate, options

import jaxmem as jm
from jaxmem._fitting.dynamics.checks import implausible
from jaxmem._fitting.dynamics.profile import Profile
from jaxmem._fitting.options.from_history import restated
from jaxmem._fitting.options.term import Term, monthly, rolled
from jaxmem._pricing.cautions import caution

DAYS = np.round(25 + 30.4 * np.arange(8)).astype(int)
ATM = np.array([0.6, 0.56, 0.38, 0.35, 0.33, 0.32, 0.32, 0.31])  # spring comes with the third


def surface(days_on=0, future=3.0, level=0.0):
    """A simulated surface, which is no model's own."""
    distance, days = np.tile(np.linspace(-1.5, 1.5, 9), 8), DAYS.repeat(9)
    strike = 3.0 * np.exp(distance * ATM.repeat(9) * np.sqrt(days / 365))
    volatility = ATM.repeat(9) * (1 + 0.04 * distance + 0.025 * distance**2) + level
    quotes = options(days, future, strike, np.nan, implied_vol=volatility)
    return dataclasses.replace(quotes, date=quotes.date + days_on)


def soon(model):
    """The volatility of 30-day options at the money, on the twelve futures after the first."""
    ends = model.curve.times[1:13]
    with warnings.catch_warnings(action="ignore", category=jm.JaxmemWarning):
        calls = jm.Option(model.curve.values[1:13], 30 / 365, ends)
        return np.asarray(jm.model_volatility(model, calls).value)


@pytest.fixture(scope="module")
def fit():
    return calibrate(surface(), rate=0.0)


def test_a_seasonal_surface_is_fitted_with_plausible_dynamics(fit):
    assert fit.converged and fit.metrics["rmse_vol"] < 0.01
    ratio = soon(fit.model) / ATM[1:]
    assert np.all((ratio > 0.5) & (ratio < 1.05)) and not fit.model.evidence.cautions
    text = " ".join(fit.summary().split())
    assert "Set mostly by the quotes: season.amplitude" in text and "the prior stands" in text
    assert "season.amplitude[3]" not in text and "steps: " in text
    assert "jumps.p_up" in [axes.get_title("left") for axes in fit.plot().axes]


def test_price_warns_only_of_contracts_unlike_the_quotes_and_after_saving(fit, tmp_path):
    jm.save_model(fit.model, tmp_path / "model.toml")
    model, end = jm.load_model(tmp_path / "model.toml"), (DAYS[5] + 3) / 365
    with warnings.catch_warnings(action="error", category=jm.JaxmemWarning):
        jm.price(model, jm.Option(3.0, DAYS[5] / 365, end))
    with pytest.warns(jm.JaxmemWarning, match="took those from priors") as told:
        jm.price(model, jm.Option(3.0, 0.05, end))
    assert told[0].filename == __file__
    with pytest.warns(jm.JaxmemWarning, match="took those from priors"):
        caution(model, jm.SpreadOption(0.0, 0.1, 0.11, 0.2))
    with pytest.warns(jm.JaxmemWarning, match="Volatility beyond that is extrapolated"):
        jm.price(model, jm.Option(3.0, 2.0, 2.0))


def test_the_next_day_keeps_the_form_and_stays_near(fit):
    tomorrow = surface(1, 3.09, 0.02)
    after = calibrate(tomorrow, start=fit.model)
    assert after.converged and after.metrics["rmse_vol"] < 0.01
    shapes = [{k: v.shape for k, v in x.model.parameters().items()} for x in (fit, after)]
    assert shapes[0] == shapes[1] and after.model.valuation_date == (TODAY + 1).item()
    change = soon(after.model) / soon(fit.model)
    assert np.all((change > 1) & (change < 1.12)) and "Moved from the start" in after.summary()

    both = calibrate(surface(), tomorrow, rate=0.0)
    np.testing.assert_allclose(soon(both.model), soon(after.model), rtol=1e-6)
    assert len(both.residuals) == 144 and "2024-01-03: " in " ".join(both.summary().split())


def test_past_monthly_steps_move_to_the_end():
    steps = jm.Steps((np.arange(13) - 0.5) / 12, np.arange(14.0))
    after = rolled(steps)
    np.testing.assert_allclose(after.times, (np.arange(13) + 0.5) / 12)
    np.testing.assert_array_equal(after.values, [*range(1, 14), 2])
    np.testing.assert_allclose(12 * monthly(np.array([2.5, 2.55, 5.5]) / 12), np.arange(6) + 0.5)


@pytest.mark.parametrize(
    ("volatility", "neighbours", "words"),
    [
        (0.4, 0.98, None),
        (0.09, 0.98, "though its options are quoted at 50%"),
        (np.r_[[0.2] * 11, 0.5], 0.98, "a nearer one has only 20.0%"),
        (0.4, 0.3, "with the next is only 0.30"),
        (0.4, 1.0, "a correlation of 1"),
    ],
)
def test_implausible_dynamics_are_named(volatility, neighbours, words):
    places, sizes = np.arange(12), volatility * np.ones(12)
    covariance = np.outer(sizes, sizes) * neighbours ** np.abs(places - places[:, None])
    ends = (places + 1) / 12
    found = implausible(Profile(ends, None, None, covariance), Term(ends, ends, 0.5 + 0 * ends, 9))
    assert found == [] if words is None else words in found[0]


def test_an_assumed_volatility_is_repeated_until_it_is_set(tmp_path):
    calibrate(files("jaxmem") / "sample" / "simulated_curve.csv").save(tmp_path)
    assert "format = 1" in (tmp_path / "model.toml").read_text()
    model = jm.load_model(tmp_path / "model.toml")
    with pytest.warns(jm.JaxmemWarning, match="Assumed"):
        jm.price(model, jm.Option(80.0, 0.5))
    with warnings.catch_warnings(action="error", category=jm.JaxmemWarning):
        jm.price(model, jm.Future(0.5))
        jm.price(model.replace({"noise.diffusion": 0.4}), jm.Option(80.0, 0.5))


def test_a_restated_history_keeps_its_covariances_and_its_curve():
    own = [[0, 0.3, 0, 0], [0, 0.05, 0.1, 0], [0, 0.02, 0, 0.08]]
    seasonal = {"weight": [1, 1, 0], "cos": [0, 0, 1.0]}
    factors = jm.Factors([0.1, 0, 0.1], reversion=[5, 1, 0.3], shock=[-0.4, 0.8, 0], volatility=own)
    factors = dataclasses.replace(factors, **seasonal)
    model = jm.Model(3.0, noise=jm.Noise(diffusion=0.2), factors=factors)
    calls = jm.Option(3.0, [0.1, 0.5, 0.2], [0.15, 0.6, 2.0])
    np.testing.assert_allclose(jm.price(restated(model, 0), calls), jm.price(model, calls), 1e-9)


def test_a_history_sets_the_factors_and_options_the_level():
    sample = files("jaxmem") / "sample"
    quotes = jm.read_quotes(sample / "simulated_options.csv")
    both = calibrate(sample / "simulated_history.csv", quotes, rate=0.04)
    assert both.converged and both.metrics["rmse_vol"] < 0.005 and both.choice.form.factors == 2
    assert both.parameters["factors.reversion"].value[0] == pytest.approx(1.1, abs=0.02)
    assert "not_identified" not in {each.status for each in both.parameters.values()}
    assert len(both.residuals) + len(both.set_aside) == 840 + len(quotes)
    with warnings.catch_warnings(action="error", category=jm.JaxmemWarning):
        jm.price(both.model, jm.Option(80.0, 0.05, both.model.curve.times[3]))


@pytest.mark.extended
def test_henry_hub(market_data):
    quotes = jm.read_quotes(market_data / "options_henry_hub_2020-05-11.csv")
    outside = quotes.is_call == (quotes.strike >= quotes.underlying_price)
    quotes = quotes.select(outside & (quotes.price >= 0.01) & (quotes.expiry <= quotes.date + 730))
    fit = calibrate(quotes)
    assert fit.converged and len(fit.residuals) == 1240 and fit.metrics["rmse_vol"] <= 0.011

    history = jm.read_quotes(market_data / "curve_henry_hub_daily_2007_2015.csv").columns()
    table = pd.DataFrame(history).sort_values(["date", "expiry"])
    moves = np.log(table.price).groupby(table.expiry).diff()
    realised = moves.groupby(table.groupby("date").cumcount()).std()[1:13] * np.sqrt(252)
    assert np.all(np.abs(np.log2(soon(fit.model) / realised)) < 1)
