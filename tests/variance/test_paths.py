"""Simulation under random variance, and the approximate prices that it checks."""

import numpy as np
import pytest
from variance.cases import full, heston

import jaxmem as jm

pytestmark = pytest.mark.long_runs


def assert_mean(draws, mean):
    draws = np.asarray(draws)
    assert (np.abs(draws.mean(0) - mean) < 4 * draws.std(0) / np.sqrt(len(draws))).all()


@pytest.mark.extended
def test_paths_of_every_table_together_give_the_transforms_prices():
    model = full()
    paths = jm.simulate(model, [0.5], paths=2**15)
    future, strikes = np.asarray(paths.futures(1.0)), np.array([65.0, 80.0, 95.0, 110.0])
    assert (paths.variance >= 0).all()
    assert_mean(future, jm.price(model, jm.Future(1.0)))
    payoffs = paths.discount * (future - strikes).clip(0)
    assert_mean(payoffs, jm.price(model, jm.Option(strikes, 0.5, 1.0)))


@pytest.mark.parametrize("measure", ["P", "Q"])
def test_variance_stays_at_or_above_zero_and_keeps_its_mean(measure):
    """Feller's condition is broken. With no correlation, V has one law under both measures."""
    model = heston((0.09, 0.04, 0.5, 1.0, 0.0))
    variance = jm.simulate(model, [0.5, 1.0], paths=2**15, measure=measure).variance
    assert variance.min() >= 0
    assert_mean(variance, 0.04 + 0.05 * np.exp(-0.5 * np.array([0.5, 1.0])))


@pytest.mark.extended
def test_american_premiums_beside_finite_differences():
    """The premiums are QuantLib's, from FdHestonVanillaEngine on 200 x 200 x 60 points."""
    model, strikes = heston().replace({"rate.initial": 0.06}), np.array([80.0, 100.0, 125.0])
    puts = jm.AmericanOption(strikes, 1.0, 1.0, is_call=False)
    truth = jm.price(model, jm.Option(strikes, 1.0, 1.0, False)) + np.array([0.030, 0.123, 0.534])
    fast, drawn = jm.evaluate(model, puts), jm.evaluate_monte_carlo(model, puts, paths=2**15)
    assert (np.abs(fast.value - truth) < np.minimum(fast.error, 0.04)).all()
    assert (np.abs(drawn.value - truth) < 0.02 + 3 * drawn.error).all()


def seasonal_gas():
    """Shocks fade, so V reaches the futures themselves, and each leg in another way."""
    return jm.Model(
        100.0,
        noise=jm.Noise(diffusion=0.6),
        premium=jm.Premium(shock=-1.7, reversion=0.8, volatility=0.3),
        variance=jm.Variance(1.3, 1.0, 2.0, 1.8, 0.4),
    )


STRIKES = np.array([70.0, 100.0, 140.0])
SEVERAL = {
    "average": jm.AverageOption(STRIKES, jm.Schedule(np.arange(1, 13) / 12)),
    "swap": jm.SwapOption(STRIKES, 0.5, jm.Schedule(0.5 + np.arange(1, 13) / 12)),
    "spread": jm.SpreadOption(np.array([-8.0, 0.0, 12.0]), 0.5, 0.55, 1.0),
}


@pytest.mark.parametrize(
    ("model", "name"),
    [
        pytest.param(
            model, name, marks=[pytest.mark.extended] * (model is full or name != "average")
        )
        for model in (seasonal_gas, full)
        for name in SEVERAL
    ],
)
def test_options_on_several_prices_are_within_their_error_of_simulation(model, name):
    fast = jm.evaluate(model(), SEVERAL[name])
    drawn = jm.evaluate_monte_carlo(model(), SEVERAL[name], paths=2**16)
    assert (np.abs(fast.value - drawn.value) < np.minimum(fast.error, 0.06) + 3 * drawn.error).all()
    assert (fast.error < 0.3).all()


@pytest.mark.extended
def test_an_average_has_greeks_in_the_variance():
    model, calls = seasonal_gas(), SEVERAL["average"]
    found, own = jm.greeks(model, calls), model.parameters()
    for name in ("variance.volatility", "variance.correlation", "variance.initial"):
        up, down = (jm.price(model.replace({name: own[name] + h}), calls) for h in (1e-4, -1e-4))
        np.testing.assert_allclose(found.parameters[name], (up - down) / 2e-4, 0.01, 0.01)


def test_under_p_variance_moves_with_the_price():
    """This drift gives risk no price where V is at its level, so V keeps that mean."""
    model = heston((0.09, 0.09, 1.5, 0.3, -0.7)).replace({"noise.drift": -0.045})
    paths = jm.simulate(model, [0.25], paths=2**15, measure="P")
    moves = np.log(paths.spot[:, 0]), paths.variance[:, 0]
    assert np.corrcoef(*moves)[0, 1] == pytest.approx(-0.69, abs=0.02)
    assert_mean(paths.variance, 0.09)
