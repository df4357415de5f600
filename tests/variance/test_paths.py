"""Simulation under random variance, and the contracts that need it."""

import io

import jax
import numpy as np
import pytest
from variance.cases import full, heston

import jaxmem as jm

pytestmark = pytest.mark.long_runs


def assert_mean(draws, mean):
    draws = np.asarray(draws)
    assert (np.abs(draws.mean(0) - mean) < 4 * draws.std(0) / np.sqrt(len(draws))).all()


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


def test_a_book_simulates_a_spread_and_keeps_its_price_where_it_has_no_greeks():
    still = heston((0.09, 0.09, 1.5, 1e-6, 0.0)).replace({"rate.initial": 0.06})
    plain = jm.Model(100.0, noise=jm.Noise(diffusion=0.3), rate=jm.Rate(0.06))
    spread = jm.SpreadOption(3.0, 0.25, 1.0, 0.5)
    text = "type,style,strike,expiry,underlying_expiry,second_expiry\ncall,spread,3,0.25,1,0.5"
    row = jm.price_book(still, io.StringIO(text), greeks=True).iloc[0]
    assert row["method"] == "monte_carlo"
    assert abs(row["model_price"] - jm.price(plain, spread)) < 4 * row["std_error"] < 0.01
    assert "no Greeks" in row["pricing_error"]
    with pytest.raises(jm.InputError, match="only simulation"):
        jax.jit(jm.price)(still, spread)
