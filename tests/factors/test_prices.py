"""Each contract and its Greeks, under factors, a week and priced fractional memory."""

import numpy as np
import pandas as pd
import pytest
from factors.gaussian import OIL, SPIKY, TODAY, WEEK, Law
from pricing.cases import black
from scipy import stats

import jaxmem as jm

both = pytest.mark.parametrize("model", [OIL, SPIKY], ids=["oil", "spiky"])
TIMES = np.array([3, 4, 5, 40, 365, 1000]) / 365


def lognormal(law, seen, maturities):
    """Quasi-random draws of these futures, each at its own time."""
    covariance = law.covariance(seen, maturities, panels=8)
    sizes, axes = np.linalg.eigh(covariance)
    normals = stats.norm.ppf(stats.qmc.Sobol(sizes.size, seed=0).random(2**15))
    moves = normals @ (axes * np.sqrt(sizes.clip(0)))[:, ::-1].T
    return law.futures(maturities) * np.exp(moves - np.diag(covariance) / 2)


def black_calls(model, strikes, expiries, maturities):
    law = Law(model)
    variances = [law.variance(*pair) for pair in zip(expiries, maturities, strict=True)]
    return law.bond(expiries) * black(law.futures(maturities), strikes, np.array(variances))


@both
def test_futures_and_european_options_are_lognormal(model):
    futures = Law(model).futures(TIMES)
    np.testing.assert_allclose(jm.price(model, jm.Future(TIMES)), futures, rtol=1e-6)
    for expiries in (TIMES, 0.8 * TIMES):
        found = jm.price(model, jm.Option(futures, expiries, TIMES))
        np.testing.assert_allclose(found, black_calls(model, futures, expiries, TIMES), rtol=2e-6)


def test_a_date_in_rounded_years_keeps_its_weekday():
    rounded = jm.price(OIL, jm.Future(np.floor(TIMES * 1e6) / 1e6))
    np.testing.assert_allclose(rounded, jm.price(OIL, jm.Future(TIMES)), rtol=1e-4)


def test_a_swap_and_its_option():
    week = jm.Schedule.delivery("2031-06-02", "2031-06-08", TODAY)
    days, law = np.arange(89, 96) / 365, Law(OIL)
    quote = law.futures(days).mean()
    payoff = np.maximum(lognormal(law, 0.2, days).mean(1) - quote, 0).mean()
    assert jm.price(OIL, jm.Swap(week)) == pytest.approx(quote, rel=1e-7)
    option = jm.price(OIL, jm.SwapOption(quote, 0.2, week))
    assert option == pytest.approx(law.bond(0.2) * payoff, rel=2e-4)


@both
@pytest.mark.parametrize("days", [np.arange(1, 13) * 30, [5, 6, 7, 8, 9, 12, 13, 20, 21]])
def test_an_average_counts_the_shocks_that_fade_between_fixings(model, days):
    times, law = np.asarray(days) / 365, Law(model)
    strike = law.futures(times).mean()
    payoff = abs(lognormal(law, times, times).mean(1) - strike).mean() / 2
    found = jm.price(model, jm.AverageOption(strike, jm.Schedule(times, np.ones(times.size))))
    assert found == pytest.approx(law.bond(times[-1]) * payoff, rel=3e-3)


@both
def test_a_spread_of_summer_against_winter(model):
    law, maturities = Law(model), np.array([0.3, 0.8])
    legs = lognormal(law, 0.29, maturities)
    strike = law.futures(maturities) @ [1, -1] + 0.5
    expected = law.bond(0.29) * np.maximum(legs @ [1, -1] - strike, 0).mean()
    found = jm.price(model, jm.SpreadOption(strike, 0.29, *maturities))
    assert found == pytest.approx(expected, rel=3e-4)


@both
def test_an_american_put_on_the_prompt_future_agrees_with_a_fine_grid(model):
    """Much of this future's variance comes in its last days, which makes waiting worth more."""
    law, dates, moves = Law(model), np.linspace(0, 1, 301), np.linspace(-4, 4, 4096, endpoint=False)
    future, waves = law.future(1.0), 2 * np.pi * np.fft.rfftfreq(moves.size, moves[1] - moves[0])
    strikes = future * np.array([1.0, 1.2, 1.5])
    value = payoff = np.maximum(strikes[:, None] - future * np.exp(moves), 0)
    for start, end in zip(dates[-2::-1], dates[:0:-1], strict=True):
        variance = law.covariance([end], [1.0], start)[0, 0]
        step = np.exp(-variance / 2 * (waves**2 + 1j * waves))
        value = np.maximum(payoff, law.bond(end - start) * np.fft.irfft(np.fft.rfft(value) * step))
    found = jm.price(model, jm.AmericanOption(strikes, 1.0, 1.0, is_call=False))
    np.testing.assert_allclose(found, value[:, moves.size // 2], atol=5e-5 * future)


STRIKES, EXPIRIES, MATURITIES = np.array([45.0, 52.0]), np.array([0.1, 1.0]), np.array([0.12, 1.5])
CALLS = jm.Option(STRIKES, EXPIRIES, MATURITIES)


def slope(function, step=1e-4):
    return (function(step) - function(-step)) / (2 * step)


@pytest.mark.parametrize("alpha", [0.5, 1.0, 1.4])
def test_the_greek_in_alpha_is_right_on_both_sides_of_one_and_at_one(alpha):
    def exact(step):
        model = OIL.replace({"kernel.alpha": alpha + step})
        return black_calls(model, STRIKES, EXPIRIES, MATURITIES)

    found = jm.greeks(OIL.replace({"kernel.alpha": alpha}), CALLS).parameters["kernel.alpha"]
    np.testing.assert_allclose(found, slope(exact), rtol=2e-5)


@pytest.mark.parametrize(
    "name", ["kernel.priced", "season.week", *(x for x in OIL.parameters() if "factors." in x)]
)
def test_greeks_in_the_other_parameters(name):
    value, found = OIL.parameters()[name], jm.greeks(OIL, CALLS).parameters[name]
    direction = np.random.default_rng(0).normal(size=value.shape)

    def exact(step):
        model = OIL.replace({name: value + step * direction})
        return black_calls(model, STRIKES, EXPIRIES, MATURITIES)

    along = np.tensordot(found, direction, value.ndim)
    np.testing.assert_allclose(along, slope(exact), rtol=2e-5, atol=1e-9)


def test_vega_scales_all_brownian_risk_and_theta_is_the_variance_that_passes():
    law, found = Law(OIL), jm.greeks(OIL, CALLS)
    variances = np.array([law.variance(*pair) for pair in zip(EXPIRIES, MATURITIES, strict=True)])
    now = np.array([(law.loadings(np.zeros(1), each) ** 2).sum() for each in MATURITIES])
    spot_volatility = np.linalg.norm(law.loadings(np.zeros(1), 0.0))

    def calls(variances, elapsed=0.0):
        return law.bond(EXPIRIES - elapsed) * black(law.futures(MATURITIES), STRIKES, variances)

    vega = slope(lambda step: calls(variances * (1 + step / spot_volatility) ** 2))
    np.testing.assert_allclose(found.vega, vega, rtol=1e-6)
    np.testing.assert_allclose(found.theta, slope(lambda t: calls(variances - now * t, t)), 1e-5)


def test_a_book_has_a_column_for_each_entry_of_a_matrix():
    terms = {"strike": STRIKES, "expiry": EXPIRIES, "underlying_expiry": MATURITIES}
    priced = jm.price_book(OIL, pd.DataFrame({"type": "call", **terms}), greeks=True)
    expected = jm.greeks(OIL, CALLS).parameters["factors.volatility"][:, 1, 2]
    np.testing.assert_allclose(priced["d_factors.volatility[1][2]"], expected)


def test_a_pinned_curve_keeps_the_week_between_its_times():
    days = np.arange(10, 41)
    pinned = jm.pin(OIL, jm.Curve(days[[0, -1]] / 365, [60.0, 70.0]))
    futures = np.asarray(jm.price(pinned, jm.Future(days / 365)))
    np.testing.assert_allclose(futures[[0, -1]], [60.0, 70.0], rtol=1e-12)
    np.testing.assert_allclose(np.diff(np.log(futures) - WEEK[(2 + days) % 7], 2), 0, atol=1e-12)


def test_delivery_periods_are_repriced_by_a_curve_that_keeps_the_week():
    starts, ends = ["2031-04-07", "2031-04-21"], ["2031-04-20", "2031-05-04"]
    curve = jm.pin_delivery(OIL, jm.DeliveryQuotes(TODAY, starts, ends, price=[60, 60])).model.curve
    np.testing.assert_allclose(curve.values, np.tile(60 * np.exp(WEEK) / np.exp(WEEK).mean(), 4))


def test_n_factor_is_the_model_of_schwartz_and_smith():
    sigma, kappa, rho, chi, mu, premium = [0.15, 0.3], 1.5, 0.3, 0.1, 0.02, 0.16
    model = jm.n_factor(
        80.0,
        sigma,
        reversion=[0.0, kappa],
        correlation=[[1, rho], [rho, 1]],
        initial=[chi],
        drift=[mu, -premium],
        rate=0.03,
    )
    left = np.exp(-kappa * TIMES)
    mean = np.log(80.0) - chi + mu * TIMES + left * chi - (1 - left) * premium / kappa
    variance = sigma[0] ** 2 * TIMES + sigma[1] ** 2 * (1 - left**2) / (2 * kappa)
    variance += 2 * rho * sigma[0] * sigma[1] * (1 - left) / kappa
    expected = np.exp(-0.03 * TIMES) * black(np.exp(mean + variance / 2), 80.0, variance)
    np.testing.assert_allclose(jm.price(model, jm.Option(80.0, TIMES)), expected, rtol=1e-9)
