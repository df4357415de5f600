"""Derivatives against finite differences, and at the points where formulas degenerate."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from lengths import with_extended
from numpy.testing import assert_allclose
from pricing.models import LAWS, black, full, plain_merton

import jaxmem as jm

OPTIONS = jm.Option([70.0, 80.0, 95.0], [[0.3], [1.5]], [[0.5], [2.0]], [False, True, True])


def slope(function, step):
    """A fourth-order central difference at 0."""
    a, b, c, d = (np.asarray(function(n * step)) for n in (-2, -1, 1, 2))
    return (a - 8 * b + 8 * c - d) / (12 * step)


def assert_close(found, expected, name=""):
    """To 1e-6 of the book's largest entry, or to rounding if a derivative is 0."""
    assert_allclose(
        found, expected, atol=1e-6 * np.abs(expected).max() + 1e-9, rtol=0, err_msg=name
    )


@pytest.mark.parametrize("law", with_extended(LAWS, "cgmy", "variance_gamma", "nig"))
def test_greeks_match_finite_differences(law):
    model = full(law)
    found = jm.greeks(model, OPTIONS)
    futures = np.asarray(jm.evaluate(model, OPTIONS).forward)

    def held(model, bump=0.0, elapsed=0.0):
        """The price with the underlying at `futures + bump`, by the homogeneity of options."""
        option = dataclasses.replace(
            OPTIONS,
            expiry=OPTIONS.expiry - elapsed,
            underlying_expiry=OPTIONS.underlying_expiry - elapsed,
        )
        ratio = (futures + bump) / np.asarray(jm.evaluate(model, option).forward)
        return ratio * jm.price(model, dataclasses.replace(option, strike=option.strike / ratio))

    assert_close(found.delta, slope(lambda h: held(model, h), 0.1))
    assert_close(found.gamma, slope(lambda g: slope(lambda h: held(model, g + h), 0.15), 0.15))
    assert_close(found.theta, slope(lambda h: held(model, elapsed=h), 2e-3))
    wider = slope(lambda h: held(model.replace({"noise.diffusion": 0.35 + h / 0.9})), 2e-3)
    assert_close(found.vega, wider)
    assert found.parameters.keys() == model.parameters().keys()
    for name, value in model.parameters().items():

        def moved(h, name=name, value=value):
            return jm.price(model.replace({name: value + h}), OPTIONS)

        assert_close(found.parameters[name], slope(moved, 2e-3 * max(abs(value), 0.3)), name)


def test_reverse_mode_and_hessian():
    model, option = plain_merton(), jm.Option([90.0, 110.0], 0.7)

    def value(x):
        return jm.price(model.replace({"noise.diffusion": x[0], "jumps.std": x[1]}), option).sum()

    x, axes = np.array([0.3, 0.15]), np.eye(2)
    first = [slope(lambda h, a=a: value(x + h * a), 1e-3) for a in axes]
    assert_close(jax.grad(value)(x), first)
    second = [slope(lambda h, a=a: jax.grad(value)(x + h * a), 1e-3) for a in axes]
    assert_close(jax.hessian(value)(x), second)


def test_theta_follows_the_calendar_of_steps_and_seasons():
    model = jm.Model(
        3.0,
        noise=jm.Noise(jm.Steps([0.2, 0.5], [1.4, 0.7, 1.0]), 0.5),
        premium=jm.Premium(shock=jm.Steps([0.3], [-0.8, -0.3])),
        rate=jm.Rate(0.04),
        season=jm.Season(cos=[0.1], sin=[0.05, 0.02], amplitude=jm.Steps([0.6], [1.2, 0.9])),
    )

    def option(elapsed):
        return jm.Option([2.8, 3.3], 0.5 - elapsed, 0.6 - elapsed, underlying_price=3.1)

    def later(elapsed):
        return jm.price(jm.advance(model, elapsed), option(elapsed))

    step = 1e-4
    expected = (4 * later(step) - 3 * later(0.0) - later(2 * step)) / (2 * step)
    assert_close(jm.greeks(model, option(0.0)).theta, expected)


def test_at_expiry_the_value_is_intrinsic_and_theta_is_the_risk_of_a_jump():
    strikes = np.array([80.0, 100.0, 120.0])
    found = jm.greeks(plain_merton(rate=0.0), jm.Option(strikes, 0.0))
    assert_allclose(found.price, [20, 0, 0], atol=1e-12)
    assert_allclose(found.delta, [1, 0.5, 0], atol=1e-12)
    assert_allclose(found.gamma, 0, atol=1e-12)
    after_jump = black(100 * np.exp(-0.05 + 0.15**2 / 2), strikes, 0.15**2, strikes > 100)
    assert_allclose(found.theta[::2], -2 * after_jump[::2], rtol=1e-6)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(found))


@pytest.mark.parametrize("volatility", [0.3, 0.0])
def test_at_zero_intensity_the_derivative_is_that_of_one_jump(volatility):
    strikes, growth = np.array([80.0, 105.0, 120.0]), np.exp(-0.05 + 0.15**2 / 2)
    model = plain_merton(volatility=volatility, intensity=0.0, rate=0.0)
    found = jm.greeks(model, jm.Option(strikes, 1.0))
    none = black(100.0, strikes, volatility**2 + 1e-30)
    delta = slope(lambda h: black(100.0 + h, strikes, volatility**2 + 1e-30), 0.01)
    one = black(100 * growth, strikes, volatility**2 + 0.15**2)
    assert_allclose(found.price, none, atol=1e-8)
    assert_close(found.delta, delta)
    assert_close(found.parameters["jumps.intensity"], one - none - 100 * (growth - 1) * delta)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(found))


def test_at_zero_volatility_only_the_money_has_vega():
    found = jm.greeks(jm.black76(100.0, 0.0, rate=0.05), jm.Option([90.0, 100.0, 110.0], 2.0, 2.0))
    discount = np.exp(-0.1)
    assert_allclose(found.price, [10 * discount, 0, 0], atol=1e-12)
    assert_allclose(found.vega, [0, 100 * discount * np.sqrt(2 / (2 * np.pi)), 0], atol=1e-10)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(found))


def test_a_tied_reversion_moves_with_the_shock():
    futures = jm.Future([0.5, 2.0])

    def gradient(reversion):
        model = full().replace({"premium.reversion": reversion})
        return jax.grad(lambda m: jnp.sum(jm.price(m, futures)))(model).premium

    tied, apart = gradient(None), gradient(-1.1)
    assert tied.reversion is None
    assert_allclose(tied.shock, apart.shock + apart.reversion, rtol=1e-10)
    moved = slope(lambda h: jm.price(full().replace({"premium.reversion": h - 1.1}), futures), 1e-3)
    assert_close(apart.reversion, moved.sum())
