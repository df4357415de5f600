"""Standard errors, correlations and flat directions, from the curvature at a fit."""

from typing import NamedTuple

import numpy as np

from jaxmem._fitting.optimise.loss import Loss, Point
from jaxmem._fitting.optimise.priors import Priors

# A direction is flat if its curvature is lost in the rounding of differences: relative to that of
# its coordinates, and for least squares, whose curvature is a square, far lower.
_FLAT_LIKELIHOOD, _FLAT_SQUARES = 1e-8, 1e-13
_WIDEST = 5.0  # a standard error, in coordinates where 1 is a large step, that says nothing
_SHARE = 0.02  # a parameter that moves this much along a flat direction is part of it
_BLOCKS, _LEAST_BLOCK = 20, 4


class Uncertainty(NamedTuple):
    """For the free entries. `covariance` is NaN for those that are flat or at a bound."""

    covariance: np.ndarray
    at_bound: np.ndarray
    flat: np.ndarray
    idle: np.ndarray  # flat on its own: the loss does not depend on it at all
    partners: list[list[int]]  # for each flat entry, the others that can offset it
    from_priors: np.ndarray  # the share of each entry that the priors set, and the quotes do not


def _inverse(curvature: np.ndarray, rounding: float) -> tuple[np.ndarray, np.ndarray]:
    """The inverse on the directions that the data determine, and a basis of the others."""
    sizes = np.sqrt(np.abs(np.diag(curvature)))
    values, vectors = np.linalg.eigh(curvature / np.outer(sizes, sizes))
    vectors = vectors / sizes[:, None]
    lengths = np.linalg.norm(vectors, axis=0)
    flat = (values < rounding) | (values * _WIDEST**2 < lengths**2)
    kept = vectors[:, ~flat]
    return (kept / values[~flat]) @ kept.T, np.linalg.qr(vectors[:, flat])[0]


def uncertainty(loss: Loss, point: Point, priors: Priors | None) -> Uncertainty:
    """The covariance G C⁻¹ Gᵀ of the free entries, where C is the curvature in coordinates.

    G is the Jacobian of the entries in the coordinates (the delta method). C is inverted only on
    the directions that the data determine. For least squares with n residuals and k such
    directions, the result is multiplied by n / (n - k).

    With the gradients g of blocks of a history's dates, the sandwich C⁻¹ (Σ g gᵀ) C⁻¹ (White, 1982)
    allows for errors that persist within a block, and for heavy tails. Each standard error is
    raised to the sandwich's where that is larger.
    """
    size, squares = point.x.size, not point.other_slopes.any()
    curvature = loss.curvature(point, central=True)
    at_bound = loss.coordinates.at_bound(point.x)
    idle = ~at_bound & (np.abs(np.diag(curvature)) * _WIDEST**2 < 1)
    rest = np.flatnonzero(~at_bound & ~idle)
    block = np.ix_(rest, rest)
    inverse, basis = _inverse(curvature[block], _FLAT_SQUARES if squares else _FLAT_LIKELIHOOD)
    covariance, projector = np.zeros((size, size)), np.zeros((size, size))
    covariance[block], projector[block] = inverse, basis @ basis.T
    flat = idle | (np.diag(projector) > _SHARE**2)
    (vector, jacobian), from_priors = loss.coordinates.at(point.x), np.zeros(size)
    count = np.count_nonzero(point.weights)
    if priors is not None:  # the diagonal of the resolution matrix
        slopes = jacobian.T @ priors.jacobian(vector)[loss.coordinates.places]
        from_priors, count = np.diag(covariance @ slopes @ slopes.T), count - slopes.shape[1]
    if squares:  # each parameter that the quotes set uses up one residual
        spare = count - rest.size + basis.shape[1] + from_priors.sum()
        covariance *= count / spare if spare > 1e-3 else np.nan
    by_date = np.zeros((size, 0))
    if point.parts.size:
        by_date = loss.derivative(point, "parts", central=True)[:, point.parts != 0]
    influence = jacobian @ covariance @ by_date
    covariance = jacobian @ covariance @ jacobian.T
    if (blocks := min(by_date.shape[1] // _LEAST_BLOCK, _BLOCKS)) > 1:
        sums = [block.sum(1) for block in np.array_split(influence, blocks, axis=1)]
        robust = blocks * np.var(sums, 0, ddof=1)
        raised = np.sqrt(np.maximum(robust / np.maximum(np.diag(covariance), 1e-300), 1))
        covariance *= np.outer(raised, raised)
    flat |= ~at_bound & (jacobian[:, flat] != 0).any(1)
    covariance[flat | at_bound] = covariance[:, flat | at_bound] = np.nan
    linked = (np.abs(projector) > _SHARE**2) & flat & ~np.eye(size, dtype=bool)
    partners = [np.flatnonzero(row).tolist() for row in linked]
    return Uncertainty(covariance, at_bound, flat, idle, partners, from_priors.clip(0, 1))
