"""Prices under random variance, against Heston's formula, a published table and differences."""

import numpy as np
import pytest
from variance.cases import USUAL, heston, textbook

import jaxmem as jm

DEVIATIONS = np.array([-2.0, -0.5, 0.0, 0.5, 2.0])
HARD = {
    "usual": USUAL,
    "Feller's condition broken": (0.04, 0.04, 0.5, 1.0, -0.9),
    "correlation -0.99": (0.09, 0.09, 1.5, 0.6, -0.99),
    "correlation 0.99": (0.09, 0.09, 1.5, 0.6, 0.99),
    "no variance today": (1e-6, 0.09, 1.5, 0.6, -0.5),
}


def strikes_at(expiry):
    return 100 * np.exp(0.2 * np.sqrt(expiry) * DEVIATIONS)


@pytest.mark.parametrize("expiry", [1 / 365, 1.0, 15.0])
@pytest.mark.parametrize("name", HARD)
def test_heston_is_right_where_others_fail_and_its_error_is_covered(name, expiry):
    strikes = strikes_at(expiry)
    found = jm.evaluate(heston(HARD[name]), jm.Option(strikes, expiry))
    missed = np.abs(found.value - textbook(HARD[name], expiry, strikes))
    assert missed.max() < 1e-6
    assert (missed < found.error + 1e-10).all()


def test_the_published_rough_table():
    """Table 1 of arXiv 2508.15080."""
    terms = {"reversion": 0.1, "volatility": 0.0331, "correlation": -0.681}
    model = jm.rough_heston(1.0, hurst=0.12, initial=0.0392, level=0.3156, **terms)
    strikes = np.array([0.95, 0.975, 1, 1.025, 1.05])
    table = [2.4557955e-7, 1.29117047e-4, 5.0111443104e-3, 9.16277402e-5, 3.3118e-8]
    calls = jm.price(model, jm.Option(strikes, 1 / 252))
    np.testing.assert_allclose(calls - (1 - strikes).clip(0), table, rtol=1e-3)
    np.testing.assert_allclose(calls - (1 - strikes).clip(0), table, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", HARD)
def test_the_solver_gives_heston_as_hurst_reaches_a_half(name):
    strikes = strikes_at(1.0)
    for hurst in (0.5, 0.5 - 1e-7):
        found = jm.price(heston(HARD[name], hurst), jm.Option(strikes, 1.0))
        np.testing.assert_allclose(found, textbook(HARD[name], 1.0, strikes), rtol=0, atol=1e-5)


@pytest.mark.parametrize("hurst", [None, 0.1])
@pytest.mark.parametrize("volatility", [0.0, 1e-8])
def test_a_variance_that_stands_still_gives_black(volatility, hurst):
    calls = jm.Option(strikes_at(1.0), 1.0)
    found = jm.price(heston((0.09, 0.09, 1.5, volatility, -0.5), hurst), calls)
    np.testing.assert_allclose(found, jm.price(jm.black76(100.0, 0.3), calls), rtol=0, atol=1e-6)


def test_greeks_in_the_variance_match_differences():
    model, calls = heston(hurst=0.15), jm.Option(strikes_at(1.0), 1.0)
    found, own = jm.greeks(model, calls), model.parameters()
    slopes = {name: x for name, x in found.parameters.items() if name.startswith("variance.")}
    assert len(slopes) == 6
    for name, slope in (slopes | {"spot": found.delta}).items():
        up, down = (jm.price(model.replace({name: own[name] + h}), calls) for h in (1e-4, -1e-4))
        np.testing.assert_allclose(slope, (up - down) / 2e-4, rtol=1e-4, atol=1e-4, err_msg=name)


def test_a_moment_that_explodes_is_named():
    """With w = 1 + 2 τ, the equation has f = w (w - 1) / 8 > 0, and no root within three years."""
    variance = jm.Variance(reversion=0.5, volatility=2.0, correlation=0.8)
    noise, premium = jm.Noise(diffusion=0.5), jm.Premium(shock=2.0)
    model = jm.Model(80.0, noise=noise, premium=premium, variance=variance)
    futures = jm.Future([0.5, 3.0])
    assert jm.evaluate(model, futures).status.tolist() == [jm.Status.OK, jm.Status.INFINITE]
    with pytest.raises(jm.PricingError, match=r"variance\.volatility"):
        jm.price(model, futures)
