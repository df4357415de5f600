"""Whether shocks have jumps, by a mixture of two normal laws (Ball and Torous, 1983).

A step has a jump with some small chance. The mixture is fitted to the earlier steps by expectation
and maximisation, and scored on the later ones against one normal law.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from jaxmem._market.quotes import Numbers
from jaxmem._models.laws.merton import MertonJumps

_ROUNDS = 100
_MOST_CHANCE = 0.25
_BLOCKS = 12
_SCALES = np.geomspace(0.4, 2.5, 41)
_LEAST_GAIN, _LEAST_RATIO = 5.0, 1.5


class Mixture(NamedTuple):
    """For shocks of variance 1: a jump's chance, mean and variance, and each later gain."""

    chance: float
    mean: float
    variance: float
    gains: Numbers

    def parts(self, volatility: float, step: float) -> tuple[float, MertonJumps]:
        """The diffusion and the jumps that share this volatility, for steps of these years."""
        size, share = volatility * np.sqrt(step), self.chance * (self.mean**2 + self.variance)
        sizes = self.mean * size, self.variance**0.5 * size
        jumps = MertonJumps(self.chance / step, *sizes, measure="unchanged")
        return volatility * np.sqrt(max(1 - share, 0.05)), jumps


def wins(gains: Numbers) -> bool:
    """Whether gains in log-likelihood, date by date, add up to more than luck would give."""
    blocks = np.array([part.sum() for part in np.array_split(gains, _BLOCKS)])
    return bool(gains.sum() > max(_LEAST_GAIN, _LEAST_RATIO * blocks.std() * _BLOCKS**0.5))


def mixture_of(shocks: Numbers, earlier: np.ndarray) -> Mixture:
    """The mixture for shocks that are each over the root of their time."""
    size = max(np.sqrt(np.mean(shocks[earlier] ** 2)), 1e-12)
    seen, later = shocks[earlier] / size, shocks[~earlier] / size
    chance, mean, calm, wild = 0.05, 0.0, 0.7, 6.0

    def parts(x: Numbers) -> Numbers:
        quiet = np.log1p(-chance) + stats.norm.logpdf(x, -chance * mean, calm**0.5)
        return np.stack([quiet, np.log(chance) + stats.norm.logpdf(x, mean, wild**0.5)])

    for _ in range(_ROUNDS):
        logs = parts(seen)
        jumped = np.exp(logs[1] - np.logaddexp(*logs)).clip(1e-9, 1 - 1e-9)
        chance, mean = min(jumped.mean(), _MOST_CHANCE), np.average(seen, weights=jumped)
        calm = max(np.average((seen + chance * mean) ** 2, weights=1 - jumped), 0.02)
        wild = max(np.average((seen - mean) ** 2, weights=jumped), 2 * calm)
    # A change of volatility is no evidence of jumps, so each law takes the scale that suits it.
    later = later / max(np.sqrt(np.mean(later**2)), 1e-12)
    scaled = (np.logaddexp(*parts(later / scale)) - np.log(scale) for scale in _SCALES)
    gains = max(scaled, key=np.sum) - stats.norm.logpdf(later)
    return Mixture(float(chance), float(mean), float(wild - calm), gains)
