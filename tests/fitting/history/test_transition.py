"""The step from one date to the next, against closed forms."""

import jax
import numpy as np
from scipy import integrate, special

import jaxmem as jm
from jaxmem._fitting.history.filter.transition import halvings_for, transitions

GAPS = np.array([0, 1, 7, 400]) / 365


@jax.jit
def step(model):
    return transitions(model.system("P"), GAPS, halvings_for(GAPS.max()))


def test_mean_reversion_with_jumps_has_the_moments_of_ornstein_and_uhlenbeck():
    speed, scale, drift = 3.0, 1.5, 0.2
    model = jm.Model(
        1.0,
        kernel=jm.ExponentialKernel(-speed),
        noise=jm.Noise(scale, 0.3, drift),
        jumps=jm.MertonJumps(4.0, -0.1, 0.2, activity=0.5),
    )
    variance = scale**2 * (0.3**2 + 0.5 * 4.0 * (0.1**2 + 0.2**2))
    matrix, constant, covariance = step(model)
    lasting = -np.expm1(-speed * GAPS) / speed
    np.testing.assert_allclose(matrix[:, 0, 0], np.exp(-speed * GAPS), rtol=1e-12)
    np.testing.assert_allclose(constant[:, 0], scale * drift * lasting, rtol=1e-12)
    expected = -variance * np.expm1(-2 * speed * GAPS) / (2 * speed)
    np.testing.assert_allclose(covariance[:, 0, 0], expected, rtol=1e-12)
    np.testing.assert_allclose(covariance[:, 0, -1], variance * lasting, rtol=1e-12)
    np.testing.assert_allclose(covariance[:, -1, -1], variance * GAPS, rtol=1e-12)
    assert not matrix[:, -1].any(), "each date's shock starts afresh"


def test_the_power_kernel_follows_its_mittag_leffler_series():
    alpha, scale = 0.4, -1.5

    def resolvent(t):
        n = np.arange(40)
        z = scale * special.gamma(1 - alpha) * t ** (2 - alpha)
        return (z**n * special.rgamma(1 + (2 - alpha) * n)).sum()

    model = jm.Model(1.0, kernel=jm.PowerKernel(alpha, scale), noise=jm.Noise(diffusion=0.3))
    matrix, _, covariance = step(model)
    np.testing.assert_allclose(matrix[:, 0, 0], [resolvent(t) for t in GAPS], atol=1e-6)
    variance = [0.09 * integrate.quad(lambda s: resolvent(s) ** 2, 0, t)[0] for t in GAPS]
    np.testing.assert_allclose(covariance[:, 0, 0], variance, rtol=1e-6)
