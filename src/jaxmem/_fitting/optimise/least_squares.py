"""Least squares as a likelihood, and padding data to sizes that share a compiled program."""

from typing import Any

import numpy as np

from jaxmem._fitting.objective import Score
from jaxmem._numerics.arrays import array_module

_LEAST_ERROR = 1e-6  # keeps the loss finite when a model fits exactly
_OUTLIER = 0.01  # the robust loss turns from square to linear here: 1%, or 1 volatility point


def least_squares(
    residuals: Any, weights: Any, robust: Any, worth: Any = 1.0, enough: Any = 0.0
) -> Score:
    """(n / 2) log(Σ w r² / n): the loss for n independent normal errors r, at their best variance.

    If `robust` is 1, each s = w r² counts as 2 s / (1 + √(1 + s / δ²)), the pseudo-Huber loss.
    An error's variance is inversely proportional to its weight; a weight of 0 marks padding.
    Errors that are not independent are each `worth` less than 1. Their deviation is taken to be
    at least `enough`, so that a closer fit than that cannot outweigh a prior.
    """
    xp = array_module((residuals, weights, robust, worth))
    count = xp.count_nonzero(weights)
    residuals = xp.where(weights > 0, residuals, 0)
    weights = weights * count / weights.sum()
    squares = weights * residuals**2
    root = xp.sqrt(1 + robust * squares / _OUTLIER**2)
    variance = (2 * squares / (1 + root)).sum() / count + _LEAST_ERROR**2
    taken = xp.maximum(variance, enough**2)
    loss = 0.5 * worth * count * (xp.log(taken) + variance / taken - 1)
    return Score(loss, residuals, worth * weights / (root * taken))


def padded(values: np.ndarray, least: int = 64, fill: float | None = None) -> np.ndarray:
    """The values, lengthened to `least` times a power of 2 with `fill` or else with the last."""
    size = least
    while size < len(values):
        size *= 2
    last = values[-1] if fill is None else fill
    return np.concatenate([values, np.full(size - len(values), last, values.dtype)])


def rmse(residuals: np.ndarray) -> float:
    """The root of the unweighted mean square."""
    return float(np.sqrt(np.mean(np.square(residuals))))
