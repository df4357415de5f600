"""Models for the pricing tests. They share their structure, and so their compiled programs."""

import numpy as np
from scipy.stats import norm

import jaxmem as jm

LAWS = {
    "merton": jm.MertonJumps(2.0, -0.05, 0.15),
    "kou": jm.KouJumps(3.0, 0.6, 9.0, 12.0),
    "variance_gamma": jm.VarianceGammaJumps(0.2, 0.25, -0.1),
    "nig": jm.NIGJumps(12.0, -3.0, 0.5),
    "cgmy": jm.CGMYJumps(0.05, 9.0, 12.0, 1.2),
}


def full(law=None):
    """Two factors, with the paper's tilt on the law of that name."""
    return jm.Model(
        80.0,
        noise=jm.Noise(0.9, 0.35, 0.02),
        jumps=LAWS.get(law),
        premium=jm.Premium(-0.04, 0.03, -1.1, 0.1, reversion=0.35, volatility=0.18),
        rate=jm.Rate(0.03, 0.01, reversion=0.2),
    )


def plain_merton(**changes):
    values = {"volatility": 0.3, "intensity": 2.0, "mean": -0.05, "std": 0.15, "rate": 0.03}
    return jm.merton(100.0, **(values | changes))


def black(forward, strike, variance, is_call=True):
    """Black's undiscounted formula."""
    sign, deviation = np.where(is_call, 1, -1), np.sqrt(variance)
    upper = np.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * norm.cdf(sign * upper) - strike * norm.cdf(sign * (upper - deviation)))
