"""The chance that one log price Y ends above a level, under the measure of each of several legs.

A sum of prices that is exercised whenever Y is above a level is worth a sum of such chances. They
come from the formula of Gil-Pelaez (1951),

    P(Y > y) = 1/2 + (1/π) ∫ Im[exp(-iwy) E exp(iwY)] / w dw,  over w > 0,

on a fixed grid, with a filter where the transform has not died away.
That is too coarse for a price, but enough for the small difference between a sum and the
single price that stands in for it, since the two share most of their error.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr

from jaxmem._engine.fourier.marginal import JumpTerms, Marginal
from jaxmem._engine.riccati.increments import Loading, Nodes
from jaxmem._engine.tilt import JumpCumulant
from jaxmem._numerics.elementary import by_parts, exp, sincos

DEVIATIONS = 6.0  # Y is taken to lie within this many `Nodes.spread` of its mean
_ORDERS = np.arange(48) + 0.5
_FILTERS = np.exp(-12 * (_ORDERS / np.array([[48], [32]])) ** 6)
_SHIFTS = np.arange(4) / 3  # for a cubic in a leg's loading; two of them add up to one of seven
_TO_LAGRANGE = np.linalg.inv(np.vander(_SHIFTS, increasing=True))


class Chances(NamedTuple):
    """Of shape (legs, levels)."""

    above: Array
    coarse: Array  # the same from fewer nodes, to judge the error by
    density: Array


def normal_chances(variance: Array, means: Array, levels: Array) -> Chances:
    """For a normal Y with one mean under each leg's measure."""
    deviation = jnp.sqrt(variance)
    z = (means[:, None] - levels) / deviation
    return Chances(ndtr(z), ndtr(z), jnp.exp(-z * z / 2) / (deviation * math.sqrt(2 * math.pi)))


def _range(powers: Array) -> tuple[Array, Array]:
    """About the least and the greatest loading at each node."""
    mean, square, cube = lax.stop_gradient(powers)
    return mean.min(0), jnp.maximum(mean, cube / (square + 1e-30)).max(0)


def _cubic(powers: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Four loadings at each node, and the weights of a function's values there in each leg's mean.

    `powers` are the means of the loading on Z, its square and its cube over the prices in each leg.
    """
    width = jnp.maximum(high - low, 0.02 * abs(high) + 1e-3)
    low, (a, b, c) = high - width, powers
    moments = [a - low, b - low * (2 * a - low), c - low * (3 * b - low * (3 * a - low))]
    moments = jnp.stack([a**0, *(x / width ** (n + 1) for n, x in enumerate(moments))], 1)
    return low + width * _SHIFTS[:, None], jnp.einsum("pj,gps->gjs", _TO_LAGRANGE, moments)


def _jump_exponents(
    nodes: Nodes, jumps: JumpCumulant, y: Array, shifts: Array, weights: Array, waves: Array
) -> Array:
    """The jumps' part of log E[exp(i wave Y)] for each leg, from its weights on these loadings."""
    waves = jnp.append(0.0, waves)
    real, imaginary = jnp.broadcast_arrays(shifts + nodes.offset, waves[:, None, None] * y)
    values = jumps(lax.complex(real, imaginary), nodes.size).reshape(waves.size, -1).T
    weights = (weights * nodes.activity).reshape(len(weights), -1)
    centre = waves * (nodes.activity * nodes.mean * y).sum()
    total = lax.complex(weights @ values.real, weights @ values.imag - centre)
    return total[:, 1:] - total[:, :1]


def _reach(nodes: Nodes, y: Loading, legs: Loading, spread: Array) -> Array:
    return spread * DEVIATIONS + lax.stop_gradient(abs(nodes.covariance(legs, y).sum(-1)).max())


def chances(
    nodes: Nodes,
    jumps: JumpCumulant | None,
    y: Loading,
    legs: Loading,
    levels: Array,
    spread: Array,
    powers: Array | None = None,
) -> Chances:
    """For the centred Y with the loading `y`. A leg with a loading of 0 gives the plain chance.

    Many legs share four evaluations of the jumps' cumulant, given their `powers` as in `_cubic`.
    """
    variance = nodes.covariance(y, y, jumps=False).sum()
    means = nodes.covariance(legs, y, jumps=False).sum(-1)
    if jumps is None:
        return normal_chances(variance + 1e-30, means, levels)
    reach = _reach(nodes, y, legs, spread)
    step = math.pi / reach
    waves = step * _ORDERS
    brownian = waves * (1j * means[:, None] - variance * waves / 2)
    shifts = legs[:, 0], jnp.eye(len(legs))[:, :, None]
    shifts = shifts if powers is None else _cubic(powers, *_range(powers))
    transforms = exp(brownian + _jump_exponents(nodes, jumps, y[0], *shifts, waves))
    inside = abs(levels) < reach
    sine, cosine = sincos(waves[:, None] * jnp.where(inside, levels, 0))
    tails = transforms * (_FILTERS / (math.pi * _ORDERS))[:, None]
    above = jnp.where(inside, 0.5 + tails.imag @ cosine - tails.real @ sine, levels < 0)
    peaks = transforms * (_FILTERS[0] * step / math.pi)
    return Chances(above[0], above[1], inside * (peaks.real @ cosine + peaks.imag @ sine))


def variance_given(
    nodes: Nodes,
    jumps: JumpCumulant,
    shares: Array,
    legs: Loading,
    levels: Array,
    spread: Array,
    powers: Array,
) -> Array:
    """The variance of A = Σ shares × legs, given that the like sum Y of their logs is each level.

    The first two moments of A / exp(Y) come from the transforms of the legs and of their pairs.
    The nodes come in fours, as at a refined resolution.
    """
    nodes, legs, powers = nodes.thinned(), legs[..., 1::4], powers[..., 1::4]
    y = jnp.tensordot(shares, legs, 1)
    apart, reach = legs - y, _reach(nodes, y, legs, spread)
    waves = math.pi / reach * _ORDERS[:32]
    # The second moment may be infinite, though not given Y. So the cubic is then extrapolated.
    edges = lax.stop_gradient(jumps.usable_range(nodes.size.scale))
    low, high = (y[0] + 0.4 * (edge - nodes.offset) for edge in edges)
    shifts, weights = _cubic(powers, *(jnp.clip(x, low, high) for x in _range(powers)))
    means = (weights * nodes.jump_cumulant(jumps, shifts)).sum((1, 2))
    shifts, order = shifts - y[0], np.arange(_SHIFTS.size)
    points = jnp.vstack([0 * y[0], shifts, shifts[0] + shifts, shifts[-1] + shifts[1:]])
    pairs = jnp.tensordot(nodes.variances(len(y), jumps=False) * apart, apart, ((1, 2), (1, 2)))
    logs = jnp.diagonal(pairs) / 2 - means - nodes.covariance(legs, legs, jumps=False).sum(1) / 2
    along, variance = (nodes.covariance(x, y, jumps=False).sum(-1) for x in (apart, y))

    @jax.checkpoint
    def transforms(wave: Array) -> Array:
        values = nodes.jump_cumulant(jumps, points + 1j * wave * y[0])
        none, one, two = values[0], values[1:5] - values[0], values[5:][order + order[:, None]]
        joint = (weights[:, :, None] * (two - none - one - one[:, None])).sum(1)
        joint = by_parts(lambda part: jnp.tensordot(part, weights, ((1, 2), (1, 2))), joint)
        each = shares * exp(logs + 1j * wave * along + (weights * one).sum((1, 2)))
        moments = jnp.stack([1, each.sum(), each @ exp(pairs + joint) @ each])
        return moments * exp(none.sum() - variance * wave**2 / 2)

    found = lax.map(transforms, waves).T * _FILTERS[1, :32]
    sine, cosine = sincos(waves[:, None] * levels)
    density, first, second = found.real @ cosine + found.imag @ sine
    is_seen = (density > 1e-4 * found[0].real.sum()) & (abs(levels) < reach)
    density = jnp.where(is_seen, density, 1)
    ratio = jnp.clip(second / density - (first / density) ** 2, 0, 1)
    return jnp.where(is_seen, ratio * jnp.exp(2 * levels), 0)


def marginal_of(nodes: Nodes, jumps: JumpCumulant | None, y: Loading, order: int) -> Marginal:
    """The law of Y for the Fourier inversion, on nodes that form Gauss panels of this order."""
    variance = nodes.covariance(y, y, jumps=False).sum()
    zero = jnp.zeros(())
    if jumps is None:
        return Marginal(variance, zero, zero, None)
    base, top = jumps(jnp.stack([nodes.offset, nodes.offset + y[0]]), nodes.size).real
    terms = JumpTerms(nodes.activity, y[0], nodes.offset, nodes.size, base)
    terms = jax.tree.map(lambda part: part.reshape(-1, order), terms)
    return Marginal(variance, zero, (nodes.activity * (base - top)).sum(), terms)
