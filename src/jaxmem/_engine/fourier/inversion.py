"""European options on one marginal law, for a vector of strikes."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxmem._engine.fourier import filon, midpoint
from jaxmem._engine.fourier.marginal import Marginal
from jaxmem._engine.resolution import Resolution, acceptable
from jaxmem._engine.tilt import JumpCumulant
from jaxmem._market import black
from jaxmem._numerics.arrays import with_value
from jaxmem._numerics.loops import any_member


class TimeValue(NamedTuple):
    """Undiscounted values for a mean of 1; parity gives the other option at each strike."""

    value: Array  # of the option that is out of the money
    is_call: Array  # 1 where that is the call, 0 for the put, and 1/2 on a payoff's kink
    error: Array  # as a multiple of exp(k/2)
    rough: Array  # whether Filon's rule is needed, if only for the derivatives


def time_value(
    law: Marginal, jumps: JumpCumulant | None, k: Array, resolution: Resolution
) -> TimeValue:
    """Values at the log strikes k. For a normal law the integral is Black's formula."""
    eps = jnp.finfo(k.dtype).eps
    certain = law.variance == 0
    if law.smile is None and (jumps is None or law.terms is None):
        strike = jnp.exp(k)
        value = black.time_value(k, jnp.sqrt(jnp.where(certain, 1, law.variance)))
        value, error, rough = (
            jnp.where(certain, 0, value),
            jnp.asarray(4 * eps),
            jnp.zeros((), bool),
        )
    else:
        certain &= law.curved(jumps, jnp.full(1, 0.5, k.dtype))[0][0] + 0.5 * law.slope == 0
        # A certain price has no time value, yet one more instant or one rare jump would add some.
        fixed = jnp.where(certain, lax.stop_gradient(k), k)
        rule = filon if resolution.filon else midpoint
        inputs = (jumps, fixed, ~certain | resolution.filon)
        if resolution.collapse and law.terms is not None:
            simple, exact = law.collapsed()
            ways = (lambda: rule.covered(law, *inputs), lambda: rule.covered(simple, *inputs))
            value, error, tail = lax.cond(any_member(~exact), *ways)
        else:
            value, error, tail = rule.covered(law, *inputs)
        strike = jnp.exp(fixed / 2) ** 2  # the rule has this root already
        value = jnp.where(k >= 0, 1, strike) - value
        error = jnp.where(certain, 0, error + tail)
        rough = (certain | (tail > acceptable(k.dtype))) & (not resolution.filon)
    on_kink = certain & (jnp.abs(k) < 16 * eps)
    value = jnp.where(on_kink, law.onset / math.sqrt(2 * math.pi), value)
    bounded = jnp.where(certain, 0, jnp.clip(value, 0, jnp.minimum(1, strike)))
    is_call = jnp.where(on_kink, 0.5, k >= 0).astype(k.dtype)
    return TimeValue(with_value(value, bounded), is_call, lax.stop_gradient(error), rough)
