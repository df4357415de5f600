"""The fractional kernel's states, against the Mittag-Leffler function in arbitrary precision."""

import math

import mpmath
import numpy as np
import pytest

import jaxmem as jm

TIMES = np.array([0.0, 1 / 365, 1 / 52, 0.1, 0.4, 1.0, 2.0, 3.5, 6.0, 10.0, 20.0, 30.0])


def mittag_leffler(order, x):
    """By its series where that is short, and otherwise by its mixture of exponentials."""
    order, x = mpmath.mpf(order), mpmath.mpf(x)
    reach = float(abs(x) ** (1 / order))
    if order < 1 and reach > 20:
        angle = order * mpmath.pi

        def density(u):
            return mpmath.exp(-(u ** (1 / order))) * -x / (u**2 - 2 * u * x * cosine + x**2)

        cosine = mpmath.cos(angle)
        return float(mpmath.quad(density, [0, 0.5, 1, 2, 200]) * mpmath.sin(angle) / angle)
    with mpmath.workdps(25 + int(reach / 2)):
        terms = range(int((40 + 4 * reach) / order))
        return float(sum(x**n * mpmath.rgamma(1 + n * order) for n in terms))


@pytest.mark.parametrize("scale", [-0.3, -5.0])
@pytest.mark.parametrize("alpha", [0.05, 0.5, 0.95, 1.0, 1.05, 1.3, 1.65, 1.9])
def test_the_response_is_the_mittag_leffler_function(alpha, scale):
    expected = [mittag_leffler(2 - alpha, scale * t ** (2 - alpha)) for t in TIMES]
    found = jm.resolvent(jm.FractionalKernel(alpha, scale), TIMES).H
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13 if alpha == 1 else 1e-6)


def test_below_one_it_is_the_power_kernel():
    power = jm.PowerKernel(0.4, -2.0 / math.gamma(0.6)).series(TIMES).H
    found = jm.resolvent(jm.FractionalKernel(0.4, -2.0), TIMES).H
    np.testing.assert_allclose(found, power, rtol=0, atol=1e-7)


@pytest.mark.parametrize("alpha", [0.0, 2.0, np.nan])
def test_alpha_lies_strictly_between_0_and_2(alpha):
    with pytest.raises(jm.InputError, match="kernel.alpha must be above 0 and below 2"):
        jm.FractionalKernel(alpha, -1.0)
