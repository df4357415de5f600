"""One Gaussian model with factors, a week and priced fractional memory, and its law by quadrature.

Every case has the same tree, so the tests share their compiled programs.
"""

import datetime

import numpy as np
from scipy import interpolate

import jaxmem as jm

TODAY = datetime.date(2031, 3, 5)  # a Wednesday
WEEK = np.array([0.03, 0.05, 0.04, 0.02, 0.0, -0.15, -0.3])

OIL = jm.Model(
    50.0,
    valuation_date=TODAY,
    kernel=jm.FractionalKernel(1.3, -0.8, priced=0.7),
    noise=jm.Noise(diffusion=0.35, drift=0.04),
    premium=jm.Premium(-0.05),
    rate=jm.Rate(0.08),
    season=jm.Season(level=3.8, cos=[0.08], sin=[-0.03], week=WEEK),
    factors=jm.Factors(
        initial=[0.1, -0.04],
        level=[0.05, 0.0],
        reversion=[9.0, 0.3],
        shock=[0.4, -0.2],
        volatility=[[0.05, 0.4, 0.0], [0.02, -0.04, 0.15]],
        weight=[1.0, 0.0],
        cos=[0.3, 0.8],
        sin=[0.0, 0.5],
        drift=[0.15, -0.06],
    ),
)
# Shocks that fade within days, as in power.
SPIKY = OIL.replace(
    {
        "kernel.scale": -60.0,
        "kernel.priced": 1.0,
        "noise.diffusion": 3.0,
        "factors.reversion": [200.0, 0.3],
        "factors.shock": [0.4, 0.0],
        "factors.volatility": [[0.0, 3.0, 0.0], [0.0, 0.0, 0.05]],
    }
)


def response(alpha, scale, lags):
    """H, by inverting 1 / (z - scale z^(alpha - 1)) along Talbot's contour."""
    angles = (np.arange(16) + 0.5) * np.pi / 16
    z = 32 * (0.1309 - 0.1194 * angles**2 + 0.25j * angles)
    weights = -2j * np.exp(z) * (0.25j - 0.2388 * angles)
    lags = np.asarray(lags)[..., None]
    return (weights / (z - scale * lags ** (2 - alpha) * z ** (alpha - 1))).sum(-1).real


def nodes(start, end, panels=22):
    """Gauss nodes and weights that crowd towards the end."""
    edges = end - (end - start) * np.append(0.45 ** np.arange(panels), 0)
    x, weights = np.polynomial.legendre.leggauss(8)
    lengths = np.diff(edges)[:, None]
    return (edges[:-1, None] + lengths * (x + 1) / 2).ravel(), (lengths * weights / 2).ravel()


class Law:
    """The joint normal law of log futures under Q, from the equations in the manual."""

    def __init__(self, model):
        self.model, kernel = model, model.kernel
        logs = np.linspace(-70, 2, 6000)
        values = response(kernel.alpha, kernel.priced * kernel.scale, np.exp(logs))
        spline = interpolate.CubicSpline(logs, values)
        self.H = lambda lags: spline(np.log(np.maximum(lags, 1e-30)))

    def level(self, t):
        season, angle = self.model.season, 2 * np.pi * t
        week = season.week[(self.model.valuation_date.weekday() + round(365 * t - 0.49)) % 7]
        return season.level + season.cos[0] * np.cos(angle) + season.sin[0] * np.sin(angle) + week

    def weights(self, t):
        factors, angle = self.model.factors, 2 * np.pi * t
        return factors.weight + factors.cos * np.cos(angle) + factors.sin * np.sin(angle)

    def loadings(self, times, maturity):
        """Of shape (times, Brownian motions)."""
        factors, lags = self.model.factors, maturity - times
        left = self.weights(maturity) * np.exp(-np.outer(lags, factors.reversion))
        own = self.model.noise.diffusion * (self.H(lags) + left @ factors.shock)
        return np.column_stack([own, left @ factors.volatility])

    def covariance(self, seen, maturities, start=0.0, panels=22):
        """That of these log futures, each at its own time, from the shocks after `start`."""
        seen, maturities = np.broadcast_arrays(seen, maturities)
        total, ends = 0.0, np.unique(seen)
        for low, high in zip(np.append(start, ends[:-1]), ends, strict=True):
            times, weights = nodes(low, high, panels)
            rows = np.array([self.loadings(times, each) for each in maturities])
            rows *= (seen >= high)[:, None, None] * np.sqrt(weights)[:, None]
            total += np.tensordot(rows, rows, ((1, 2), (1, 2)))
        return total

    def variance(self, expiry, maturity):
        return self.covariance([expiry], [maturity])[0, 0]

    def future(self, t):
        model, factors = self.model, self.model.factors
        xi = np.log(model.spot) - self.level(0.0) - self.weights(0.0) @ factors.initial
        drift = model.rate.initial + model.premium.initial - model.noise.diffusion**2 / 2
        times, weights = nodes(0.0, t)
        xi = xi * self.H(t) + drift * weights @ self.H(t - times)
        mean = factors.level / factors.reversion
        y = mean + (factors.initial - mean) * np.exp(-factors.reversion * t)
        return np.exp(self.level(t) + xi + self.weights(t) @ y + self.variance(t, t) / 2)

    def futures(self, times):
        return np.array([self.future(t) for t in times])

    def bond(self, t):
        return np.exp(-self.model.rate.initial * t)
