"""Black implied volatility."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pricing.models import black, plain_merton
from scipy.stats import norm

import jaxmem as jm


def test_round_trip_far_into_the_wings():
    random = np.random.default_rng(0)
    volatility, expiry = random.uniform(0.02, 2, 500), 10 ** random.uniform(-3, 1, 500)
    strike = 50 * np.exp(random.uniform(-8, 8, 500) * volatility * np.sqrt(expiry))
    price = 0.9 * black(50.0, strike, volatility**2 * expiry, strike > 50)
    terms = {"strike": strike, "expiry": expiry, "is_call": strike > 50, "discount": 0.9}
    assert_allclose(
        jm.implied_volatility(price, forward=50.0, **terms).value, volatility, rtol=1e-9
    )


def test_derivatives_invert_vega():
    def volatility(price):
        return jm.implied_volatility(price, forward=100.0, strike=90.0, expiry=2.0).value

    upper = np.log(100 / 90) / np.sqrt(0.18) + np.sqrt(0.18) / 2
    vega = 100 * norm.pdf(upper) * np.sqrt(2)
    volga = vega * upper * (upper - np.sqrt(0.18)) / 0.3
    price = black(100.0, 90.0, 0.18)
    assert jax.grad(volatility)(price) == pytest.approx(1 / vega, rel=1e-10)
    assert jax.hessian(volatility)(price) == pytest.approx(-volga / vega**3, rel=1e-8)


def test_a_price_outside_its_bounds_says_on_which_side():
    terms = {"forward": 100.0, "strike": 90.0, "expiry": 1.0}
    found = jm.implied_volatility([9.0, 10.0, 100.0, np.nan], strict=False, **terms)
    expected = ["BELOW_BOUND", "OK", "ABOVE_BOUND", "INVALID_CONTRACT"]
    assert [jm.Status(code).name for code in found.status] == expected
    assert_allclose(found.value, [np.nan, 0, np.nan, np.nan])
    for price, side in ((9.0, "below"), (101.0, "above")):
        with pytest.raises(jm.InputError, match=side):
            jm.implied_volatility(price, **terms)


def test_a_models_smile_stops_where_the_price_is_noise():
    found = jm.model_volatility(plain_merton(intensity=0.0), jm.Option([80.0, 120.0, 500.0], 0.3))
    assert_allclose(found.value, [0.3, 0.3, np.nan], rtol=1e-8)
    assert found.status[2] == jm.Status.INACCURATE


@pytest.mark.parametrize("contract", [jm.Future(1.0), jm.SpreadOption(1.0, 0.5, 0.6, 1.0)])
def test_only_an_option_on_one_price_has_a_smile(contract):
    with pytest.raises(jm.InputError, match="no Black volatility"):
        jm.model_volatility(plain_merton(), contract)
