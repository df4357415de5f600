"""The early-exercise premium on a lognormal future, from its exercise boundary.

A put struck at 1 is exercised where the future is below exp(-b). Its premium is the interest on
what exercise pays there (Kim, 1990), and a call is the put with future and strike exchanged. Smooth
pasting gives an integral equation for b, which is iterated at Chebyshev points in the root of the
time to expiry: scheme A of Andersen, Lake and Offengenden, High-performance American option
pricing, 2016. Here the volatility and the rate may change smoothly with time.

Times are shares of the expiry, counted back from it.
"""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import erfc
from numpy.polynomial import chebyshev as series

from jaxmem._numerics import chebyshev

VARIANCE_TIMES, BOND_TIMES = chebyshev.points(40), chebyshev.POINTS
_ROOTS = chebyshev.POINTS[1:]  # b is 0 at expiry
_ROUNDS, _NODES, _PRICE_NODES = 8, 12, 48
# As shares of the interest to expiry: the error of the rules, and the most that is of use.
_RULE_ERROR, _WORST = 2e-5, 2e-4


class _Rule(NamedTuple):
    """Linear maps to the nodes of ∫ dt from a time to expiry, and in the last place to expiry."""

    squares: np.ndarray  # from b² at the roots
    variance: np.ndarray  # from the variance rate, to its integral from the time
    bond: np.ndarray  # from the log bond, to its change from the time
    interest: np.ndarray  # from the log bond, to the node's weight times the rate


@functools.cache
def _rule(roots: tuple[float, ...], nodes: int) -> _Rule:
    """With t = root² cos² θ, which smooths the square roots at both ends."""
    x, weights = np.polynomial.legendre.leggauss(nodes)
    angles, root = np.pi / 4 * (x + 1), np.array(roots)[:, None]
    at = root * np.append(np.cos(angles), 0)
    weights = root**2 * np.append(np.pi / 4 * weights * np.sin(2 * angles), 0)

    def values(coefficients: np.ndarray, x: np.ndarray) -> np.ndarray:
        return series.chebvander(2 * x - 1, len(coefficients) - 1) @ coefficients

    variance = series.chebint(chebyshev.to_series(VARIANCE_TIMES.size), scl=0.5)
    bond = chebyshev.TO_SERIES
    return _Rule(
        values(bond[:, 1:], at),
        values(variance, root**2) - values(variance, at**2),
        values(bond, at**2) - values(bond, root**2),
        weights[..., None] * values(series.chebder(bond, scl=2), at**2),
    )


def _on(rule: _Rule, variances: Array, bonds: Array) -> tuple[Array, Array, Array]:
    """At each node: the deviation of the log future, the discount factor, and the interest."""
    deviation = jnp.sqrt(jnp.maximum(rule.variance @ variances, 1e-30))
    discount, rate = jnp.exp(rule.bond @ bonds), rule.interest @ bonds
    return deviation, discount, discount * jnp.where(rate > 0, rate, 0)


def _depth(rule: _Rule, b: Array) -> Array:
    square = rule.squares @ b**2
    return jnp.sqrt(jnp.where(square > 1e-30, square, 1e-30))


def _normal(x: Array) -> Array:
    return erfc(-x * math.sqrt(0.5)) / 2


def _boundary(variances: Array, bonds: Array) -> tuple[Array, Array]:
    """b at the roots, and its last change."""
    rule = _rule(tuple(_ROOTS), _NODES)
    deviation, discount, interest = _on(rule, variances, bonds)
    weights = jnp.where(np.arange(_NODES + 1) == _NODES, discount, interest)

    def improved(b: Array, _: None) -> tuple[Array, Array]:
        later = _depth(rule, b)
        d = (later - b[:, None]) / deviation + deviation / 2
        density = weights * jnp.exp(-d * d / 2) / (math.sqrt(2 * math.pi) * deviation)
        held, paid = (density + weights * _normal(d)).sum(1), (density * jnp.exp(later)).sum(1)
        change = jnp.log((held + 1e-30) / (paid + 1e-30))
        return b + change, change

    depth = jnp.sqrt(1 + 2 * jnp.log1p(1 / (7 * interest.sum(1) + 1e-12)))
    b, changes = lax.scan(improved, deviation[:, -1] * lax.stop_gradient(depth), length=_ROUNDS)
    return b, changes[-1]


def _tail(values: Array) -> Array:
    """The end of the Chebyshev series of values, over their size."""
    last = chebyshev.to_series(values.size)[-2:] @ values
    return abs(last).sum() / (abs(values).mean() + 1e-30)


def premiums(variances: Array, bonds: Array, x: Array) -> tuple[Array, Array, Array]:
    """Of puts struck at 1 on the log futures x, or 0 if exercised; their error; and if it holds.

    `variances` are those of the log future per unit of time at `VARIANCE_TIMES`, and `bonds` the
    logs of those that mature at `BOND_TIMES`. Nothing holds if either is not smooth, or if the rate
    changes its sign.
    """
    b, change = _boundary(variances, bonds)
    rule = _rule((1.0,), _PRICE_NODES)
    deviation, _, interest = _on(rule, variances, bonds)
    d = (x[:, None] + _depth(rule, b)) / deviation + deviation / 2
    premium = (_normal(deviation - d) - jnp.exp(x)[:, None] * _normal(-d)) @ interest[0]
    b, change, variances, bonds, interest = lax.stop_gradient(
        (b, change, variances, bonds, interest.sum())
    )
    doubt = abs(change).max() + _tail(variances) + _tail(bonds)
    doubt += _tail(jnp.append(0, b**2)) * b.mean()
    steps = jnp.diff(bonds)
    holds = (steps <= 0).all() | ((steps >= 0).all() & (doubt < _WORST))
    return jnp.where(x > -b[-1], premium, 0), interest * (_RULE_ERROR + doubt), holds
