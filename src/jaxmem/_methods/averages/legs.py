"""An average as a sum A of a few legs, and a call on it that is exercised on their mean log Y."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmem._engine.fourier.conditioning import chances, variance_given
from jaxmem._engine.riccati.increments import Loading, Nodes
from jaxmem._engine.tilt import JumpCumulant
from jaxmem._methods.averages.fixings import Fixings, loading_on, sum_of_blocks
from jaxmem._methods.market import Market


class Legs(NamedTuple):
    """Runs of neighbouring fixings, each taken as one price with their mean loading."""

    today: Array  # the weighted futures
    loading: Loading
    scatter: Loading  # the mean square of the fixings' loadings about their run's
    powers: Array  # each run's mean of the loading on Z, of its square and of its cube
    error: Array
    finite: Array


def legs_of(market: Market, fixings: Fixings, seen: Array, maturities: Array, nodes: Array) -> Legs:
    """For futures of these maturities, which are `seen` at those times."""

    def block(index: Array, weights: Array) -> tuple:
        loading, future = jax.vmap(loading_on, (None, None, 0))(market, nodes, maturities[index])
        amounts = weights * jnp.exp(future.value)
        exposed = amounts[:, None, None] * (nodes <= seen[index, None, None])
        error = jnp.where(weights > 0, weights * future.error, 0).sum()
        return amounts, [exposed * loading**n for n in (1, 2, 3)], error, (~future.finite).sum()

    today, sums, error, infinite = sum_of_blocks(fixings, block)
    means = [each / jnp.where(today > 0, today, 1)[:, None, None] for each in sums]
    scatter = (sums[1] - sums[0] * means[0]).sum(0) / today.sum()
    powers = jnp.stack([each[:, 0] for each in means])
    return Legs(today, means[0], scatter, powers, error, infinite == 0)


def hidden(nodes: Nodes, legs: Legs, shares: Array, y: Loading) -> Array:
    """The fixings' variance within runs, over that of the runs about Y."""
    apart, within = legs.loading - y, (nodes.variances(len(y)) * legs.scatter).sum()
    return jnp.minimum(within / (shares @ nodes.covariance(apart, apart).sum(1) + 1e-9), 2)


def spikes(nodes: Nodes, legs: Legs, shares: Array, y: Loading) -> Array:
    """Roughly, the variance of A / exp(Y) from single jumps, which move only some of the prices."""
    return abs(nodes.fourth) @ (shares @ legs.powers[1] - y[0] ** 2) ** 2 / 4


def _level(log_amounts: Array, slopes: Array, log_strike: Array) -> Array:
    """The y at which Σ exp(log_amounts + slopes y) is each strike, by Newton's method on logs."""

    def improve(y: Array) -> Array:
        terms = jnp.exp(log_amounts + slopes * y[:, None])
        total = terms.sum(1)
        step = (jnp.log(total) - log_strike) * total / jnp.maximum(terms @ slopes, 1e-3 * total)
        return jnp.clip(y - step, -20, 20)

    # The price is stationary in y, so one differentiated step serves its second derivatives.
    start = lax.stop_gradient(jnp.clip(log_strike, -20, 20))
    return improve(lax.stop_gradient(lax.fori_loop(0, 4, lambda _, y: improve(y), start)))


class Exercised(NamedTuple):
    """For a mean of 1."""

    call: Array
    coarse: Array  # the same from fewer nodes
    gap: Array  # what exercise on A itself would add


def exercised(
    nodes: Nodes,
    jumps: JumpCumulant | None,
    shares: Array,
    legs: Loading,
    k: Array,
    spread: Array,
    powers: Array | None = None,
    spiky: Array | float | None = 0.0,
) -> Exercised:
    """At strikes k. The variance of A given Y is a normal law's plus `spiky`; if None, exact."""
    y = jnp.tensordot(shares, legs, 1)
    pairs = jnp.tensordot(nodes.variances(len(y)) * legs, legs, ((1, 2), (1, 2)))
    variance = shares @ pairs @ shares + 1e-30
    slopes = pairs @ shares / variance
    residual = pairs - variance * jnp.outer(slopes, slopes)
    logs = jnp.log(shares + 1e-30) + jnp.diagonal(residual) / 2
    logs -= nodes.convexity(jumps, legs).sum(1)
    level = _level(logs, slopes, jnp.log(k))
    with_cash = jnp.pad(legs, ((1, 0), (0, 0), (0, 0)))
    padded = None if powers is None else jnp.pad(powers, ((0, 0), (1, 0), (0, 0)))
    found = chances(nodes, jumps, y, with_cash, level, spread, padded)
    call, coarse = (shares @ x[1:] - k * x[0] for x in (found.above, found.coarse))
    given, density = jnp.exp(logs + slopes * level[:, None]), jnp.maximum(found.density[0], 0)
    unknown = (given @ jnp.expm1(residual) * given).sum(1)
    steepness = jnp.maximum(given @ slopes, 1e-3 * given.sum(1))
    if jumps is not None and powers is not None:  # E[A | Y] is then a little off the strike
        step = (shares @ found.density[1:] - k * density) / (density + 1e-4 / spread) / steepness
        step = jnp.clip(step, -spread / 2, spread / 2)
        if spiky is None:
            unknown = variance_given(nodes, jumps, shares, legs, level - step, spread, powers)
        unknown += (step * steepness) ** 2 + (0 if spiky is None else k * k * spiky)
    return Exercised(call, coarse, density * unknown / (2 * steepness))
