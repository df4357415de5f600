"""The named special cases against their textbook formulas."""

import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose
from pricing.models import black, plain_merton
from scipy.integrate import quad
from scipy.stats import norm, poisson

import jaxmem as jm

T, K = np.array([[0.02], [0.5], [3.0]]), np.array([60.0, 95.0, 100.0, 130.0])


def test_black76_prices_and_greeks():
    result = jm.greeks(jm.black76(100.0, 0.4, rate=0.05), jm.Option(K, T, T + 0.1))
    discount, deviation = np.exp(-0.05 * T), 0.4 * np.sqrt(T)
    upper = np.log(100 / K) / deviation + deviation / 2
    value, density = discount * black(100.0, K, deviation**2), discount * norm.pdf(upper)
    assert_allclose(result.price, value, atol=1e-11)
    assert_allclose(result.delta, discount * norm.cdf(upper), atol=1e-12)
    assert_allclose(result.gamma, density / (100 * deviation), atol=1e-12)
    assert_allclose(result.vega, 100 * density * np.sqrt(T), atol=1e-10)
    assert_allclose(result.theta, 0.05 * value - 20 * density / np.sqrt(T), atol=1e-8)


def test_spot_options_have_the_greeks_of_black_and_scholes():
    model = jm.Model(100.0, noise=jm.Noise(diffusion=0.4), rate=jm.Rate(0.05))
    result = jm.greeks(model, jm.Option(K, T))
    upper = (np.log(100 / K) + 0.13 * T) / (0.4 * np.sqrt(T))
    carry = 0.05 * K * np.exp(-0.05 * T) * norm.cdf(upper - 0.4 * np.sqrt(T))
    assert_allclose(result.delta, norm.cdf(upper), atol=1e-12)
    assert_allclose(result.theta, -20 * norm.pdf(upper) / np.sqrt(T) - carry, atol=1e-8)
    assert_allclose(result.parameters["rate.initial"], carry * T / 0.05, atol=1e-9)


def test_merton_matches_his_series():
    count = np.arange(60)[:, None, None]
    growth = -0.05 + 0.15**2 / 2
    forward = 100 * np.exp((0.02 - 2 * np.expm1(growth)) * T + count * growth)
    series = poisson.pmf(count, 2 * T) * black(forward, K, 0.09 * T + count * 0.15**2)
    ours = jm.price(plain_merton(convenience_yield=0.01), jm.Option(K, T))
    assert_allclose(ours, np.exp(-0.03 * T) * series.sum(0), atol=2e-9, rtol=0)


def test_schwartz_for_slow_and_very_fast_reversion():
    for speed in (0.0001, 1.5, 400.0):
        model = jm.schwartz(100.0, 0.5, reversion=speed, long_run_log_price=4.5, rate=0.03)
        variance = -0.25 * np.expm1(-2 * speed * T) / (2 * speed)
        future = np.exp(4.5 + (np.log(100) - 4.5) * np.exp(-speed * T) + variance / 2)
        assert_allclose(jm.price(model, jm.Future(T)), future, rtol=1e-9)
        expected = np.exp(-0.03 * T) * black(future, K, variance)
        assert_allclose(jm.price(model, jm.Option(K, T)), expected, atol=1e-7, rtol=0)


def test_gibson_schwartz_matches_schwartz_1997():
    speed, mean, spot_vol, yield_vol, link = 1.4, 0.06, 0.35, 0.4, 0.8
    model = jm.gibson_schwartz(
        100.0,
        spot_vol,
        convenience_yield=0.1,
        reversion=speed,
        long_run_yield=mean,
        yield_volatility=yield_vol,
        correlation=link,
        rate=0.03,
    )
    cross, maturity = spot_vol * yield_vol * link, T + 0.5

    def decayed(t):
        return -np.expm1(-speed * t) / speed

    def variance_rate(t):
        return spot_vol**2 - 2 * cross * decayed(t) + (yield_vol * decayed(t)) ** 2

    level = (0.03 - mean + yield_vol**2 / (2 * speed**2) - cross / speed) * maturity
    level += yield_vol**2 * decayed(2 * maturity) / (4 * speed**2)
    level += (mean * speed + cross - yield_vol**2 / speed) * decayed(maturity) / speed
    future = 100 * np.exp(level - 0.1 * decayed(maturity))
    variance = np.array([[quad(variance_rate, 0.5, end)[0]] for end in maturity[:, 0]])
    assert_allclose(jm.price(model, jm.Future(maturity)), future, rtol=1e-11)
    expected = np.exp(-0.03 * T) * black(future, K, variance)
    assert_allclose(jm.price(model, jm.Option(K, T, maturity)), expected, atol=1e-9, rtol=0)


def test_coefficients_as_functions_of_time():
    """With memory tied, the loading is 1 + shock(s) (U - s), whatever the function."""

    def scale(t, xp=jnp):
        return 1 + 0.3 * xp.sin(2 * np.pi * t)

    def shock(t, xp=jnp):
        return -0.2 + 0.1 * xp.cos(3 * t)

    model = jm.Model(100.0, noise=jm.Noise(scale, 0.4), premium=jm.Premium(shock=shock))

    def integral(function):
        return np.array([[quad(function, 0, end, (end,), epsabs=1e-13)[0]] for end in T[:, 0]])

    def loading(s, end):
        return 1 + shock(s, np) * (end - s)

    variance = integral(lambda s, end: (0.4 * scale(s, np) * loading(s, end)) ** 2)
    drift = integral(lambda s, end: -0.5 * (0.4 * scale(s, np)) ** 2 * loading(s, end))
    expected = black(100 * np.exp(drift + variance / 2), K, variance)
    assert_allclose(jm.price(model, jm.Option(K, T)), expected, atol=1e-7, rtol=0)
