"""Two model structures, so that the tests share compiled programs."""

import numpy as np
from scipy.stats import norm

import jaxmem as jm


def gaussian(volatility=0.4, reversion=0.0, rate=0.05, second=0.0, spot=100.0):
    """Futures with the volatility `volatility` exp(-reversion × time to maturity).

    A `second` factor adds `second` (1 - exp(-reversion × time)) / reversion, independently.
    With neither it is Black's model.
    """
    premium = jm.Premium(initial=-rate, shock=-reversion, reversion=0.0, volatility=second)
    return jm.Model(spot, noise=jm.Noise(diffusion=volatility), premium=premium, rate=jm.Rate(rate))


def everything():
    """Jumps, memory, a random rate, steps, a shift and a pinned curve."""
    model = jm.Model(
        2.0,
        kernel=jm.ExponentialKernel(weights=[-0.6], decays=[0.7]),
        noise=jm.Noise(scale=jm.Steps([0.3], [0.9, 1.1]), diffusion=0.5),
        jumps=jm.MertonJumps(3.0, 0.05, 0.15, measure="unchanged"),
        premium=jm.Premium(shock=-1.0, reversion=0.3, volatility=0.2),
        rate=jm.Rate(0.06, shock=0.02),
        season=jm.Season(level=1.0),
        shift=1.0,
    )
    return jm.pin(model, jm.Curve([0.0, 0.3, 2.0], [2.0, 2.3, 2.1]))


def black(forward, strike, variance, sign=1):
    """Black's formula, undiscounted."""
    upper = np.log(forward / strike) / np.sqrt(variance) + np.sqrt(variance) / 2
    lower = upper - np.sqrt(variance)
    return sign * (forward * norm.cdf(sign * upper) - strike * norm.cdf(sign * lower))
