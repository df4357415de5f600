"""Pinned, shifted and advanced models."""

import dataclasses
import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pricing.models import black, full

import jaxmem as jm

TIMES, PRICES = np.array([0.1, 0.5, 2.0]), np.array([53.0, 56.0, 55.0])
FACTORS = np.array([0.999, 0.99, 0.93])


@pytest.fixture(scope="module")
def pinned():
    return jm.pin(full(), jm.Curve(TIMES, PRICES), discount=jm.Curve(TIMES, FACTORS))


def test_a_pinned_model_reprices_its_curves_whatever_its_parameters(pinned):
    for model in (pinned, pinned.replace({"premium.shock": -0.2, "rate.initial": 0.1})):
        assert_allclose(jm.price(model, jm.Future(TIMES)), PRICES, rtol=1e-14)
        assert_allclose(jm.price(model, jm.Bond(TIMES)), FACTORS, rtol=1e-14)
        assert jm.price(model, jm.Future(0.3)) == pytest.approx(np.sqrt(53 * 56), rel=1e-14)


def test_beyond_the_curve_prices_keep_the_shape_of_the_model(pinned):
    for contract, values, times in (
        (jm.Future, PRICES[-1], [2.0, 6.0]),
        (jm.Future, PRICES[0], [0.1, 0.0]),
        (jm.Bond, FACTORS[-1], [2.0, 6.0]),
    ):
        end, beyond = jm.price(full(), contract(times))
        assert jm.price(pinned, contract(times[1])) == pytest.approx(
            float(values * beyond / end), 1e-11
        )


def test_pinning_leaves_volatility_alone_and_theta_earns_the_pinned_rate(pinned):
    def option(forward):
        return jm.Option(1.1 * forward, 0.5, 2.0)

    own = jm.model_volatility(full(), option(jm.price(full(), jm.Future(2.0)))).value
    expected = 0.99 * black(55.0, 60.5, own**2 * 0.5)
    assert jm.price(pinned, option(55.0)) == pytest.approx(float(expected), rel=1e-10)
    bond = jm.greeks(pinned, jm.Bond(0.5))
    assert bond.theta == pytest.approx(-np.log(0.999) / 0.1 * 0.99, rel=1e-10)


def test_a_shifted_model_holds_negative_prices():
    shifted = dataclasses.replace(full(), spot=-20.0, shift=100.0)
    assert_allclose(
        jm.price(shifted, jm.Option([-30.0, 5.0], 1.0, 1.5)),
        jm.price(full(), jm.Option([70.0, 105.0], 1.0, 1.5)),
        rtol=1e-12,
    )
    with pytest.raises(jm.InputError, match="shift"):
        jm.pin(full(), jm.Curve([0.5], [-37.63]))


def test_advancing_along_the_certain_path_keeps_every_future(pinned):
    """Without noise the state is known, and the curve cannot move."""
    season = jm.Season(0.1, 0.02, [0.08], [0.03, 0.01])
    premium = jm.Premium(0.05, level=jm.Steps([0.2, 0.6], [0.1, -0.1, 0.0]))
    model = jm.Model(3.0, premium=premium, season=season, valuation_date="2024-01-01")
    later = jm.advance(
        model, "2024-05-26", spot=jm.price(model, jm.Future(0.4)), premium=0.05 + 0.02 - 0.02
    )
    assert later.valuation_date == datetime.date(2024, 5, 26)
    assert_allclose(
        jm.price(later, jm.Future([0.1, 1.0])), jm.price(model, jm.Future([0.5, 1.4])), rtol=1e-12
    )
    with pytest.raises(jm.InputError, match="unpinned"):
        jm.advance(pinned, 0.1)


def test_advancing_feeds_the_memory():
    model = jm.Model(np.e, kernel=jm.ExponentialKernel(0.0, [-1.0], [2.0]), memory_state=[0.3])
    later = jm.advance(model, 0.5, spot=np.e**2)
    # dy = (ξ - 2 y) dt with ξ = 1 + 2 t has the solution y = t + y(0) exp(-2 t).
    assert_allclose(later.memory_state, [0.5 + 0.3 / np.e], rtol=1e-12)
