"""The value by regression on simulated paths, between two bounds.

Backwards, each day's V is regressed on functions φ of a few futures the day before, and on the
gains ψ of their delta hedges, which have a mean of 0. The first part is C (Tsitsiklis and Van Roy,
2001; Boogert and de Jong, 2008). On fresh paths:

- The policy of C gives the lower bound, with the hedges as control variates.
- A holder who foresees the path, and pays the hedges' gains, gives the upper one (Brown, Smith and
  Sun, Information relaxations and duality in stochastic dynamic programs, 2010).
"""

import functools
import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve

from jaxmem._methods.flexible.bellman import Course, backwards, forwards, interpolated
from jaxmem._methods.flexible.lattice import Lattice
from jaxmem._methods.flexible.rules import Rules
from jaxmem._numerics.arrays import exact_products

FUTURES = 6
_FACTORS, _DEGREE, _SATURATION = 4, 3, 4.0
_RIDGE = 1e-9


class Seen(NamedTuple):
    """Paths by day, with the path last."""

    price: Any
    discount: Any
    logs: Any  # (days, features, paths): of `FUTURES` futures, and of what else C depends on
    returns: Any  # (days, FUTURES, paths): those futures', to the next day


class Policy(NamedTuple):
    """By day."""

    centre: Any
    axes: Any  # from the centred logs to their leading principal components, of variance 1
    worth: Any  # (rows, levels, functions): the weights of φ
    hedge: Any  # and of ψ


def _axes(centred: Array) -> Array:
    variances, vectors = jnp.linalg.eigh(centred @ centred.T / centred.shape[1])
    count = _FACTORS + (len(centred) > FUTURES)
    variances, vectors = variances[::-1][:count], vectors[:, ::-1][:, :count]
    counts = variances > 1e-8 * variances[0] + 1e-14
    return (vectors * jnp.where(counts, 1 / jnp.sqrt(jnp.where(counts, variances, 1)), 0)).T


def functions(centred: Any, axes: Array) -> Array:
    """φ: 1, the futures, and their mean times polynomials in the components."""
    futures = jnp.exp(centred[:FUTURES])
    z = _SATURATION * jnp.tanh(axes @ centred / _SATURATION)
    terms: dict[tuple, Array] = {(): futures.mean(0)}
    for degree in range(1, _DEGREE + 1):
        for powers in itertools.combinations_with_replacement(range(len(z)), degree):
            terms[powers] = terms[powers[:-1]] * z[powers[-1]]
    high = [terms[0, 0, 0] * z[0], terms[0, 0, 0] * z[0] ** 2]
    return jnp.vstack([jnp.ones_like(z[0]), futures, *[*terms.values()][1:], *high])


def _both(seen: Seen, centre: Array, axes: Array) -> tuple[Array, Array]:
    """φ and ψ on one day, in today's money."""
    moves = jnp.pad(seen.returns, ((0, len(seen.logs) - FUTURES), (0, 0)))
    pair = jax.jvp(
        functools.partial(functions, axes=axes), (seen.logs - centre[:, None],), (moves,)
    )
    return pair[0] * seen.discount, pair[1] * seen.discount


@jax.jit
@exact_products
def learn(rules: Rules, lattice: Lattice, seen: Seen) -> Policy:
    """The policy of these paths."""

    def step(value: Array, seen: Seen) -> tuple:
        centre = seen.logs.mean(1)
        axes = _axes(seen.logs - centre[:, None])
        plain, hedges = _both(seen, centre, axes)
        design = jnp.vstack([plain, hedges])
        gram = design @ design.T
        sizes = jnp.sqrt(jnp.diagonal(gram)) + 1e-6
        gram = gram / sizes / sizes[:, None] + _RIDGE * np.eye(len(gram))
        right = value.reshape(-1, value.shape[-1]) @ design.T / sizes
        weights = (solve(gram, right.T, assume_a="pos").T / sizes).reshape(*value.shape[:2], -1)
        worth, hedge = jnp.split(weights, 2, -1)
        return worth @ plain, seen.price, seen.discount, Policy(centre, axes, worth, hedge)

    return backwards(rules, lattice, seen.discount[-1], step, seen)[1]


@jax.jit
@exact_products
def follow(rules: Rules, lattice: Lattice, policy: Policy, seen: Seen) -> Course:
    """What the policy does on these paths."""

    def step(inputs: tuple[Policy, Seen]) -> tuple:
        policy, seen = inputs
        plain, hedges = _both(seen, policy.centre, policy.axes)
        return policy.worth @ plain, policy.hedge @ hedges, seen.price, seen.discount, jnp.nan

    return forwards(rules, lattice, seen.price.shape[1], step, (policy, seen))


@jax.jit
@exact_products
def foresee(rules: Rules, own: Lattice, fine: Lattice, policy: Policy, seen: Seen) -> Array:
    """By path, the most that foresight gains less the hedges, on a finer lattice."""

    def step(value: Array, inputs: tuple) -> tuple:
        policy, seen, own, fine = inputs
        onto = jax.vmap(interpolated, (0, 0, None, 0))
        weights = onto(policy.hedge, fine.after, own.grid, own.after)
        gains = weights @ _both(seen, policy.centre, policy.axes)[1]
        return value - gains, seen.price, seen.discount, None

    return backwards(rules, fine, seen.discount[-1], step, (policy, seen, own, fine))[0]
