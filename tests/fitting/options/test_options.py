import dataclasses
import re

import jax
import numpy as np
import optax
import pytest
from fitting.simulated import TIMES, TODAY, calibrate, curve, log_futures, options, two_factor
from scipy.stats import norm

import jaxmem as jm
from jaxmem._fitting.objective import Request
from jaxmem._fitting.options.screen import parity_rate, parity_warnings, screen
from jaxmem._fitting.options.start import option_setup
from jaxmem._fitting.options.term import Term

DAYS = np.repeat([60, 150, 330, 600], 9)
FUTURE = np.repeat([70.0, 71.0, 73.0, 72.0], 9)
TIME = DAYS / 365
STRIKE = FUTURE * np.exp(np.tile(np.linspace(-0.6, 0.65, 9), 4) * np.sqrt(TIME))
LAW = {"intensity": 1.5, "p_up": 0.3, "decay_up": 7.0, "decay_down": 5.0}
RATE = 0.03


def black(future, strike, time, volatility, is_call, rate=RATE):
    deviation, sign = volatility * np.sqrt(time), np.where(is_call, 1, -1)
    upper = np.log(future / strike) / deviation + deviation / 2
    value = future * norm.cdf(sign * upper) - strike * norm.cdf(sign * (upper - deviation))
    return sign * value * np.exp(-rate * time)


def contracts(**terms):
    return jm.Option(STRIKE, TIME, TIME + 3 / 365, STRIKE >= FUTURE, **terms)


@pytest.fixture(scope="module")
def smiles():
    premium = jm.Premium(shock=-0.9, reversion=0.5, volatility=0.2)
    jumps = jm.KouJumps(**LAW, measure="unchanged")
    truth = jm.Model(
        70.0, noise=jm.Noise(diffusion=0.3), jumps=jumps, premium=premium, rate=jm.Rate(RATE)
    )
    truth = jm.pin(truth, jm.Curve(TIME[::9] + 3 / 365, FUTURE[::9]))
    prices = np.asarray(jm.price(truth, contracts(underlying_price=FUTURE)))
    return truth, prices, calibrate(options(DAYS, FUTURE, STRIKE, prices), rate=RATE)


def test_default_fit_recovers_a_jump_diffusion_and_is_pinned(smiles):
    truth, prices, fit = smiles
    assert fit.converged and fit.metrics["rmse_vol"] < 1e-6 and fit.metrics["grid_error"] < 1e-7
    fitted = [name for name, each in fit.parameters.items() if each.status == "fitted"]
    assert len(fitted) == 8
    for name in fitted:
        assert fit.parameters[name].value == pytest.approx(truth.parameters()[name], rel=1e-3)
    np.testing.assert_allclose(fit.model.curve.values, FUTURE[::9])
    again = black(FUTURE, STRIKE, TIME, fit.residuals["market_vol"], STRIKE >= FUTURE)
    np.testing.assert_allclose(again, prices, rtol=1e-9)


def test_option_loss_lowers_for_cuda_with_no_host_callback(smiles):
    solution = smiles[2]._solution
    program = jax.jit(solution.problem.loss(exact=True).programs[0])
    exported = jax.export.export(program, platforms=["cuda"])(solution.vector)
    assert not re.search(r"custom_call @\w*callback", exported.mlir_module())


def test_another_optimiser_moves_a_fit_to_options(smiles, no_descent):
    truth, prices, _ = smiles
    start, quotes = truth.replace({"noise.diffusion": 0.4}), options(DAYS, FUTURE, STRIKE, prices)
    settings = {"free": "noise.diffusion", "optimizer": optax.adam(0.02), "max_steps": 40}
    fit = calibrate(quotes, start=start, **settings)
    assert fit.model.noise.diffusion == pytest.approx(0.3, abs=0.005)


def test_report_of_options_draws_each_smile(smiles):
    titles = [axes.get_title() for axes in smiles[2].plot().axes]
    assert {str(TODAY + days) for days in DAYS} <= set(titles)


def test_black_fit_is_the_weighted_mean_volatility_and_so_are_its_sensitivities():
    random = np.random.default_rng(2)
    volatility, weight = 0.3 + 0.01 * random.standard_normal(36), random.uniform(0.5, 2, 36)
    prices = black(FUTURE, STRIKE, TIME, volatility, STRIKE >= FUTURE)
    start = jm.black76(70.0, 0.6, rate=RATE)
    book = (FUTURE[18], 80.0, TIME[18])

    def refit(prices=prices, future=FUTURE):
        return calibrate(options(DAYS, future, STRIKE, prices, weight=weight), start=start)

    def value(fit):
        return black(fit.model.curve.values[2], *book[1:], fit.model.noise.diffusion, True)

    fit = refit()
    assert fit.model.noise.diffusion == pytest.approx(np.average(volatility, weights=weight))
    held = [(jm.Option(80.0, TIME[18], TIME[18] + 3 / 365), 1.0)]
    found = fit.sensitivities(held)["sensitivity"]
    bump = 0.01 * (np.arange(36) == 5)
    expected = (value(refit(prices + bump)) - value(refit(prices - bump))) / 0.02
    assert found[5] == pytest.approx(expected, rel=1e-3)
    bump = 0.01 * (DAYS == 330)
    expected = (value(refit(future=FUTURE + bump)) - value(refit(future=FUTURE - bump))) / 0.02
    assert found[36 + 2] == pytest.approx(expected, rel=1e-4)


def test_options_give_the_volatility_that_a_curve_cannot():
    truth = two_factor().parameters()
    future, strike = np.exp(log_futures(truth, TIME + 3 / 365)), STRIKE * 0.9
    # A future's variance is the integral of its squared loadings up to the option's expiry.
    lag = 3 / 365 + TIME[:, None] * (np.arange(2000) + 0.5) / 2000
    decay = (1 - np.exp(-1.1 * lag)) / 1.1
    volatility = np.sqrt(np.mean((0.35 * (1 - 0.5 * decay)) ** 2 + (0.1 * decay) ** 2, 1))
    prices = black(future, strike, TIME, volatility, strike >= future, rate=0.0)
    start = two_factor(**{"spot": 50.0, "noise.diffusion": 0.2, "premium.shock": -0.3})
    quotes = curve(np.exp(log_futures(truth, TIMES))), options(DAYS, future, strike, prices)
    fit = calibrate(*quotes, start=start)
    assert fit.converged and max(fit.metrics["rmse_vol"], fit.metrics["rmse_log_price"]) < 1e-6
    for name in ("spot", "noise.diffusion", "premium.shock", "premium.level", "premium.volatility"):
        assert fit.parameters[name].value == pytest.approx(truth[name], rel=1e-3)
    assert {*quotes[0].price, *future} >= {*fit.model.curve.values} >= {*future}
    assert fit.model.curve.times[-1] == TIMES[-1]


def binomial(future, strike, time, volatility, is_call, rate, steps=1000):
    up = np.exp(volatility * np.sqrt(time / steps))
    chance, sign, value = 1 / (1 + up), 1 if is_call else -1, np.zeros(steps + 2)
    for step in range(steps, -1, -1):
        held = (chance * value[1:] + (1 - chance) * value[:-1]) * np.exp(-rate * time / steps)
        value = np.maximum(held, sign * (future * up ** np.arange(-step, step + 1, 2) - strike))
    return value[0]


def test_american_quotes_from_a_tree_give_back_its_volatility():
    strike = np.linspace(55, 95, 9)
    prices = np.array([binomial(70, k, 2.0, 0.3, k >= 70, 0.1) for k in strike])
    quotes = options(730, 70.0, strike, prices, american=True)
    fit = calibrate(quotes, start=jm.black76(70.0, 0.5, rate=0.1))
    assert fit.converged and fit.model.noise.diffusion == pytest.approx(0.3, abs=2e-4)
    assert fit.residuals["market_vol"].min() > 0.305  # what treating them as European would give


def both_sides():
    strike, is_call = np.tile(np.arange(50.0, 95, 5), 2), np.repeat([True, False], 9)
    prices = black(70.0, strike, 1.0, 0.3, is_call).round(2)
    return dataclasses.replace(options(365, 70.0, strike, prices), is_call=is_call)


def test_quotes_that_say_nothing_of_volatility_are_set_aside():
    quotes = both_sides()
    quotes.price[[0, 7, 8, 9]] = 10.0, 75.0, 0.01, 0.0
    reasons = screen(quotes, np.full(18, np.exp(-RATE)), 0.0).reason
    assert reasons[0].startswith("below") and reasons[7].startswith("above")
    assert all("minimum tick" in each for each in reasons[[8, 9]])
    assert all(each.startswith("in the money") for each in reasons[[1, 2, 3, 14, 15, 16, 17]])
    assert (reasons[[4, 5, 6, 10, 11, 12, 13]] == "").all()
    calls = both_sides().select(np.arange(9))
    assert (screen(calls, np.full(9, np.exp(-RATE)), 0.0).reason == "").all()


def test_parity_gives_the_rate_and_shows_stale_quotes():
    quotes, discount = both_sides(), np.full(18, np.exp(-RATE))
    assert parity_rate(quotes) == pytest.approx(RATE, abs=3e-4)
    assert not parity_warnings(quotes, discount, 0.0)
    stale = dataclasses.replace(quotes, price=quotes.price + quotes.is_call)
    assert parity_rate(stale) is None
    assert "off by up to 1" in parity_warnings(stale, discount, 0.0)[0]


@pytest.mark.parametrize("winter", [1.0, 1.4])
def test_steps_are_fitted_only_where_volatility_is_seasonal(winter):
    times = np.arange(1, 19) / 12
    volatility = 0.4 * np.exp(-0.2 * times) * np.where(np.arange(18) % 12 > 7, winter, 1)
    term = Term(times, times + 0.01, volatility, np.full(18, 20))
    setup = option_setup(term, 3.0, Request(None, TODAY.item(), 0.0, None, None))
    assert isinstance(setup.starts[0].season.amplitude, jm.Steps) == (winter > 1)
    assert ("jumps.activity" in setup.free) == (winter > 1)


def test_prices_after_the_last_options_are_refused():
    later = jm.CurveQuotes(TODAY + 1, TODAY + 100, 70.0)
    with pytest.raises(jm.InputError, match="prices go on to 2024-01-03"):
        jm.calibrate(both_sides(), later)


def test_the_quick_volatilities_and_their_jacobian_are_the_engines(smiles):
    problem = smiles[2]._solution.problem
    fresh = [dataclasses.replace(x, correction=0 * x.correction) for x in problem.objectives]
    problem = dataclasses.replace(problem, objectives=tuple(fresh), priors=())
    quick, exact = problem.loss(), problem.loss(exact=True)
    x = smiles[2]._solution.descent.point.x + 0.1 * np.random.default_rng(0).standard_normal(8)
    np.testing.assert_allclose(quick(x).residuals, exact(x).residuals[:36], atol=1e-6)
    slope = quick.jacobian(quick(x)) @ (quick(x).weights * quick(x).residuals)
    np.testing.assert_allclose(slope, exact(x).gradient, rtol=1e-3, atol=1e-3)
