"""The density of the shocks, against closed forms and against each law's Lévy density."""

import equinox as eqx
import numpy as np
import pytest
from scipy import integrate, stats

import jaxmem as jm
from jaxmem._fitting.history.filter.shocks import log_density

GAP, NOISE = 7 / 365, 0.02
SIZES = np.linspace(-1.5, 1.5, 1501)
MERTON = jm.MertonJumps(8.0, -0.05, 0.1)


@eqx.filter_jit
def _density(law):
    driver = jm.Model(1.0, jumps=law).system("P").driver
    gaps, each = np.array([GAP]), np.zeros(SIZES.size, int)
    ranges = 60 * 0.4 * np.sqrt(gaps)
    return log_density(driver, gaps, ranges, each, SIZES, np.full(SIZES.size, NOISE**2))


def density(law):
    return np.exp(_density(law))


def poisson_mixture(size, years, variance):
    count = np.arange(40)[:, None]
    mean = MERTON.mean * (count - MERTON.intensity * years)
    normal = stats.norm.pdf(size, mean, np.sqrt(variance + count * MERTON.std**2))
    return (stats.poisson.pmf(count, MERTON.intensity * years) * normal).sum(0)


def test_merton_is_a_poisson_mixture():
    expected = poisson_mixture(SIZES, GAP, NOISE**2)
    np.testing.assert_allclose(density(MERTON), expected, rtol=1e-5, atol=1e-7)


def test_nig_is_scipys_law_blurred_by_the_noise():
    delta, fine = 1.5 * GAP, np.linspace(-2, 2, 4001)
    law = stats.norminvgauss(20 * delta, -4 * delta, scale=delta)
    blur = stats.norm.pdf(SIZES[:, None] - fine, scale=NOISE)
    expected = integrate.trapezoid(blur * law.pdf(fine + law.mean()), fine)
    np.testing.assert_allclose(density(jm.NIGJumps(20, -4, 1.5)), expected, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    "law",
    [
        jm.KouJumps(10.0, 0.3, 25.0, 18.0),
        jm.VarianceGammaJumps(0.3, 0.05, -0.1),
        jm.CGMYJumps(1.0, 15.0, 25.0, 0.7),
    ],
    ids=lambda law: law.type,
)
def test_cumulants_are_the_moments_of_the_levy_density(law):
    logs = np.linspace(np.log(1e-9), np.log(5), 4000)
    sizes = np.stack([-np.exp(logs), np.exp(logs)])
    rates = GAP * np.asarray(law.density(sizes)) * np.abs(sizes)
    k2, k3, k4 = (integrate.trapezoid(rates * sizes**n, logs).sum() for n in (2, 3, 4))
    k2 += NOISE**2
    found = [integrate.trapezoid(density(law) * SIZES**n, SIZES) for n in range(5)]
    np.testing.assert_allclose(found, [1, 0, k2, k3, k4 + 3 * k2**2], rtol=1e-4, atol=1e-7)


def test_the_likelihood_of_exact_spot_prices_is_the_product_of_the_shocks_densities():
    random = np.random.default_rng(1)
    gaps = random.choice([1, 3, 7], 200)
    changes = 0.3 * np.sqrt(gaps / 365) * random.standard_t(3, gaps.size)
    dates = np.datetime64("2020-01-01") + np.append(0, np.cumsum(gaps))
    quotes = jm.SpotQuotes(dates, 50 * np.exp(np.append(0, np.cumsum(changes))))
    model = jm.Model(50.0, noise=jm.Noise(diffusion=0.3, drift=0.1), jumps=MERTON)
    fit = jm.calibrate(quotes, start=model, free=[], fix={"error.std": 1e-6}, rate=0.0)
    years = gaps / 365
    expected = np.log(poisson_mixture(changes - 0.1 * years, years, 0.09 * years)).sum()
    expected += stats.norm.logpdf(0, scale=3)
    assert fit.metrics["log_likelihood"] == pytest.approx(expected, abs=2e-3)
