"""Models with random variance, and Heston's prices by brute force."""

import numpy as np

import jaxmem as jm

NAMES = ("initial", "level", "reversion", "volatility", "correlation")
USUAL = (0.09, 0.09, 1.5, 0.6, -0.5)


def heston(values=USUAL, hurst=None):
    return jm.heston(100.0, **dict(zip(NAMES, values, strict=True))).replace(
        {"variance.hurst": hurst}
    )


def textbook(values, expiry, strikes):
    """Calls by Lewis's integral on 160,000 points, with the transform as Gatheral writes it."""
    initial, level, reversion, volatility, correlation = values
    nodes, weights = np.polynomial.legendre.leggauss(16)
    edges = np.sinh(np.linspace(0, 13, 10_001)) / 2
    half = np.diff(edges)[:, None] / 2
    y = (edges[:-1, None] + half * (nodes + 1)).ravel()
    u = 0.5 + 1j * y
    b = reversion - correlation * volatility * u
    d = np.sqrt(b * b - volatility**2 * (u * u - u))
    g, left = (b - d) / (b + d), np.exp(-d * expiry)
    exponent = initial * (b - d) * (1 - left) / (1 - g * left)
    exponent += reversion * level * ((b - d) * expiry - 2 * np.log((1 - g * left) / (1 - g)))
    terms = np.exp(exponent / volatility**2) / (y * y + 0.25) * (half * weights).ravel()
    waves = np.exp(-1j * np.log(strikes / 100)[:, None] * y)
    return 100 - np.sqrt(100 * strikes) / np.pi * (waves @ terms).real


def full():
    """Rough variance with a past, a shaken factor, a random rate, steps and jumps."""
    model = jm.Model(
        80.0,
        noise=jm.Noise(scale=jm.Steps([0.2], [1.2, 0.9]), diffusion=0.35, drift=0.1),
        jumps=jm.MertonJumps(2.0, -0.05, 0.1, measure="unchanged"),
        premium=jm.Premium(-0.04, shock=-1.1, reversion=0.35, volatility=0.18),
        rate=jm.Rate(0.03, shock=0.3),
        factors=jm.Factors(initial=[0.04], reversion=[2.5], shock=[0.8], volatility=[[0.05, 0.15]]),
        variance=jm.Variance(1.0, 0.9, 0.6, 1.2, -0.6, 0.2),
    )
    return jm.advance(model, 0.05, variance=1.6)
