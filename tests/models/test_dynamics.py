"""A user's own state, against the closed forms of Black's model plus an independent factor."""

import dataclasses

import jax
import numpy as np
import pytest
from models.outside import Weather
from scipy.stats import norm

import jaxmem as jm

START, SPEED, OWN, SHARED, SIGMA = 0.2, 1.5, 0.4, 0.1, 0.25
STRIKES, EXPIRY, MATURITY = np.array([70.0, 80.0, 90.0]), 0.5, 0.75


def model(own=OWN, speed=SPEED):
    base = jm.black76(80.0, SIGMA)
    return dataclasses.replace(base, extras=[Weather(START, speed, own, SHARED)])


def covariance(first, second, until, own=OWN):
    """Of the factor's parts of the logs of two futures, up to a time."""
    fading = np.exp(-SPEED * (first + second)) * np.expm1(2 * SPEED * until) / (2 * SPEED)
    return (own**2 + SHARED**2) * fading


def future(time, own=OWN):
    return 80 * np.exp(START * np.expm1(-SPEED * time) + covariance(time, time, time, own) / 2)


def black(forward, strike, variance):
    upper = np.log(forward / strike) / variance**0.5 + variance**0.5 / 2
    return forward * norm.cdf(upper) - strike * norm.cdf(upper - variance**0.5)


def calls(own=OWN):
    variance = SIGMA**2 * EXPIRY + covariance(MATURITY, MATURITY, EXPIRY, own)
    return black(future(MATURITY, own), STRIKES, variance)


@pytest.mark.parametrize("speed", [SPEED, jm.Steps([0.3], [SPEED, SPEED])], ids=["number", "steps"])
def test_options_have_the_added_variance(speed):
    found = jm.price(model(speed=speed), jm.Option(STRIKES, EXPIRY, MATURITY))
    np.testing.assert_allclose(found, calls(), rtol=1e-10)


def test_its_parameters_have_derivatives():
    slope = jax.grad(lambda own: jm.price(model(own), jm.Future(MATURITY)))(OWN)
    assert slope == pytest.approx((future(MATURITY, 0.4001) - future(MATURITY, 0.3999)) / 2e-4)


def test_an_exchange_of_futures_sees_its_correlation():
    pairs = [(1.0, 1.0), (0.6, 0.6), (1.0, 0.6)]
    variance = np.array([covariance(*pair, EXPIRY) for pair in pairs]) @ [1, 1, -2]
    found = jm.price(model(), jm.SpreadOption(0.0, EXPIRY, 0.6, 1.0))
    assert found == pytest.approx(black(future(0.6), future(1.0), variance), rel=1e-7)


def test_paths_carry_it():
    paths = jm.simulate(model(), [EXPIRY], paths=40_000)
    payoffs = np.maximum(paths.futures(MATURITY) - STRIKES, 0)
    assert (abs(payoffs.mean(0) - calls()) < 4 * payoffs.std(0) / 200).all()
    assert paths.state[:, 0, 3].var() == pytest.approx(covariance(*[EXPIRY] * 3), rel=0.03)


def test_it_is_saved_and_replaced_by_name(tmp_path):
    jm.save_model(model().replace({"climate.volatility": 0.5}), tmp_path / "model.toml")
    assert jm.load_model(tmp_path / "model.toml").parameters() == model(0.5).parameters()


def test_mistakes_are_named():
    class Lost(jm.Dynamics):
        section = "lost"

        def states(self):
            return [jm.State("lost", 0.0, slopes={"spot": 1.0})]

    with pytest.raises(jm.InputError, match="No state is named 'spot'.*xi"):
        jm.price(jm.Model(80.0, extras=Lost()), jm.Future(1.0))
    with pytest.raises(jm.InputError, match="no other table has"):
        jm.Model(80.0, extras=[Weather(), Weather()])
