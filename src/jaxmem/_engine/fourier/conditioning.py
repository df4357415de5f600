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
from jaxmem._numerics.elementary import exp, sincos

DEVIATIONS = 6.0  # Y is taken to lie within this many `Nodes.spread` of its mean
_ORDERS = np.arange(48) + 0.5
_FILTERS = np.exp(-12 * (_ORDERS / np.array([[48], [32]])) ** 6)
_SHIFTS = np.array([0, 0.25, 0.75, 1])  # Chebyshev points, for a cubic in a leg's loading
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


def _jump_exponents(
    nodes: Nodes, jumps: JumpCumulant, y: Array, shocks: Array, waves: Array
) -> Array:
    """The jumps' part of log E[exp(i wave Y)] for each leg. Many legs share four evaluations."""
    shifts, weights = shocks, jnp.eye(len(shocks))[:, :, None]
    if len(shocks) > _SHIFTS.size:
        low = shocks.min(0)
        width = shocks.max(0) - low
        shifts, x = low + width * _SHIFTS[:, None], (shocks - low) / jnp.where(width > 0, width, 1)
        weights = jnp.einsum("pj,gps->gjs", _TO_LAGRANGE, jnp.stack([x**0, x, x * x, x**3], 1))
    waves = jnp.append(0.0, waves)
    real, imaginary = jnp.broadcast_arrays(shifts + nodes.offset, waves[:, None, None] * y)
    values = jumps(lax.complex(real, imaginary), nodes.size).reshape(waves.size, -1).T
    weights = (weights * nodes.activity).reshape(len(shocks), -1)
    centre = waves * (nodes.activity * nodes.mean * y).sum()
    total = lax.complex(weights @ values.real, weights @ values.imag - centre)
    return total[:, 1:] - total[:, :1]


def chances(
    nodes: Nodes,
    jumps: JumpCumulant | None,
    y: Loading,
    legs: Loading,
    levels: Array,
    spread: Array,
) -> Chances:
    """For the centred Y with the loading `y`. A leg with a loading of 0 gives the plain chance."""
    variance = nodes.covariance(y, y, jumps=False).sum()
    means = nodes.covariance(legs, y, jumps=False).sum(-1)
    if jumps is None:
        return normal_chances(variance + 1e-30, means, levels)
    reach = spread * DEVIATIONS + lax.stop_gradient(abs(nodes.covariance(legs, y).sum(-1)).max())
    step = math.pi / reach
    waves = step * _ORDERS
    brownian = waves * (1j * means[:, None] - variance * waves / 2)
    transforms = exp(brownian + _jump_exponents(nodes, jumps, y[0], legs[:, 0], waves))
    inside = abs(levels) < reach
    sine, cosine = sincos(waves[:, None] * jnp.where(inside, levels, 0))
    tails = transforms * (_FILTERS / (math.pi * _ORDERS))[:, None]
    above = jnp.where(inside, 0.5 + tails.imag @ cosine - tails.real @ sine, levels < 0)
    peaks = transforms * (_FILTERS[0] * step / math.pi)
    return Chances(above[0], above[1], inside * (peaks.real @ cosine + peaks.imag @ sine))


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
