"""Options quoted by volatility."""

import numpy as np
import pytest
from fitting.simulated import calibrate, options
from scipy.stats import norm

import jaxmem as jm
from jaxmem._fitting.options.screen import parity_rate, screen, with_premiums

STRIKE = np.array([50.0, 60, 70, 80, 95])
VOLATILITY = np.array([0.36, 0.33, 0.3, 0.31, 0.35])


def quotes(volatility=VOLATILITY, price=np.nan, strike=STRIKE, **columns):
    return options(365, 70.0, strike, price, implied_vol=volatility, **columns)


@pytest.mark.parametrize(("rate", "shift"), [(0.0, 0.0), (0.2, 30.0)])
def test_the_fit_sees_the_quoted_volatility(rate, shift):
    start = jm.black76(70.0, 0.2)
    fit = calibrate(quotes(american=True), start=start, rate=rate, shift=shift)
    np.testing.assert_array_equal(fit.residuals["market_vol"], VOLATILITY)
    assert fit.model.noise.diffusion == pytest.approx(VOLATILITY.mean(), abs=1e-6)
    at_the_money = (70 + shift) * (2 * norm.cdf(0.15) - 1) * np.exp(-rate)
    assert fit.residuals["price"][2] == pytest.approx(at_the_money, rel=1e-12)
    if shift:
        table = fit.sensitivities([(jm.Option(70.0, 1.0, 368 / 365), 1.0)])
        vega = 100 * norm.pdf(VOLATILITY.mean() / 2) * np.exp(-rate)
        np.testing.assert_allclose(
            table.dropna(subset="implied_vol")["sensitivity"], vega / 5, 1e-4
        )


def test_a_price_comes_before_a_volatility_and_ticks_screen_only_prices():
    strike = np.r_[np.arange(71.0, 91), 220, 900]
    price = np.r_[np.linspace(7, 2.25, 20), np.nan, np.nan]
    mixed = with_premiums(quotes(0.3, price, strike, american=True), np.ones(22), 0.0)
    np.testing.assert_array_equal(mixed.price[:20], price[:20])
    np.testing.assert_array_equal(mixed.is_american, ~np.isnan(price))
    assert mixed.price[20] < 0.01
    reasons = screen(mixed, np.ones(22), 0.0).reason
    assert list(reasons) == [""] * 21 + ["time value too small to price"]


def test_volatilities_imply_no_rate():
    terms = ("2024-01-02", "2025-01-02", "2025-01-05", 70.0, np.arange(10) < 5, np.tile(STRIKE, 2))
    assert parity_rate(jm.OptionQuotes(*terms, np.nan, False, implied_vol=0.3)) is None


@pytest.mark.parametrize("volatility", [0.0, -0.3, 30.0, np.inf, np.nan])
def test_an_impossible_volatility_is_refused(volatility):
    message = "price must not be missing" if np.isnan(volatility) else "30% is 0.3"
    with pytest.raises(jm.InputError, match=message):
        jm.calibrate(quotes(volatility))
