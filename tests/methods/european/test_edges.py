"""Extreme expiries, strikes and parameters. benchmarks/edges.py runs the whole grid of laws."""

import edges
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pricing.models import full, plain_merton
from scipy import integrate, special, stats

import jaxmem as jm


@pytest.mark.parametrize("diffusion", [0.0, 0.3])
@pytest.mark.parametrize(
    ("law", "measure"),
    [("merton", "unchanged"), ("variance_gamma", "unchanged"), ("kou", "tilted")],
)
def test_prices_are_in_bounds_and_the_estimate_covers_the_error(law, measure, diffusion):
    value, error, estimate = edges.errors(law, edges.LAWS[law][1], measure, diffusion)
    assert (error <= estimate).all() and (estimate <= 1e-8 * np.maximum(1, edges.MONEYNESS)).all()
    assert (value >= np.maximum(1 - edges.MONEYNESS, 0) - 1e-15).all() and (value <= 1).all()


def test_a_transform_that_dies_and_revives():
    """Many jumps of nearly one size: the transform is e^-100 at y = 31, and back at y = 63."""
    count, strikes = np.arange(200)[:, None], np.array([80.0, 100.0, 125.0])
    growth = -0.1 + 0.01**2 / 2
    forward = 100 * np.exp(count * growth - 50 * np.expm1(growth))
    deviation = np.sqrt(0.01**2 * (1 + count))
    upper = np.log(forward / strikes) / deviation + deviation / 2
    calls = forward * stats.norm.cdf(upper) - strikes * stats.norm.cdf(upper - deviation)
    model = plain_merton(volatility=0.01, intensity=50.0, mean=-0.1, std=0.01, rate=0.0)
    found = jm.evaluate(model, jm.Option(strikes, 1.0))
    error = np.abs(found.value - (stats.poisson.pmf(count, 50) * calls).sum(0))
    assert (error <= found.error).all() and error.max() < 1e-6


@pytest.mark.parametrize(
    ("up", "down", "shock"), [(0.8, 6.0, -0.2), (3.0, 1.5, -0.9), (2.0, 0.4, 0.3)]
)
def test_tilted_forwards_near_the_edge_of_the_strip(up, down, shock):
    """Kou's tilted cumulant is a sum of two trigamma functions."""
    changes = {"jumps.decay_up": up, "jumps.decay_down": down, "noise.scale": 1.0}
    changes |= {
        f"premium.{key}": 0.0 for key in ("initial", "level", "rate_feedback", "volatility")
    }
    changes |= {"premium.shock": shock, "premium.reversion": shock, "noise.diffusion": 0.0}
    changes |= {"noise.drift": 0.0, "rate.initial": 0.0, "rate.level": 0.0}

    def cumulant(w):
        sides = special.polygamma(1, [up + 1 - w, down + w])
        return 3 * (0.6 * up * sides[0] + 0.4 * down * sides[1])

    def rate(lag):
        w = 1 + shock * lag
        return cumulant(w) - cumulant(0) - w * (cumulant(1) - cumulant(0))

    expected = 80 * np.exp(integrate.quad(rate, 0, 2, epsabs=1e-13)[0])
    found = jm.evaluate(full("kou").replace(changes), jm.Future(2.0))
    assert abs(found.value - expected) <= found.error < 1e-6 * expected


@pytest.mark.parametrize("power", [0.0, 0.5, 1.0])
def test_cgmy_is_smooth_through_the_poles_of_its_formula(power):
    w, values = np.array([0.5 + 3j, -2 + 0j, 1 + 40j]), (0.5, 6.0, 8.0)

    def compensated(cumulant):
        return cumulant(w) - w * cumulant(np.ones(1, complex))

    def textbook(step):
        sides = [(*values, power + sign * step) for sign in (-1, 1)]
        return sum(compensated(lambda w, v=v: edges.textbook_cumulant("cgmy", v, w)) for v in sides)

    limit = (4 * textbook(1e-3) - textbook(2e-3)) / 6
    assert_allclose(compensated(jm.CGMYJumps(*values, power).exponent), limit, rtol=1e-8)
