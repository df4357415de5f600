"""A price history as the starting state of the memory."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._errors import InputError
from jaxmem._models.kernels.base import Realisation
from jaxmem._models.model import Model
from jaxmem._numerics.arrays import array_module, as_floats, is_traced, require_float64
from jaxmem._numerics.matrix_exponential import expm


def with_history(model: Model, times: Any, prices: Any) -> Model:
    """The model with a memory of past spot prices, in place of any that it had.

    ξ is taken as linear between observations, and the memory starts at the first. Any factors are
    held at today's values. The result depends on them and on the model's season, shift and decay
    rates, so call this again if they change; `alpha` and `scale` can change freely.

    Args:
        model: A model with a kernel.
        times: Increasing dates, or years from the valuation date, so at most 0. If the model has
            no valuation date, the last date becomes it.
        prices: The spot at each time. A price at time 0 becomes the model's `spot`; without
            one, the history is joined to the `spot` it has.
    """
    require_float64()
    if not isinstance(model, Model) or model.kernel is None:
        raise InputError("Only a jm.Model with a kernel remembers a history. Give it a kernel.")
    memory, prices = model.kernel.realisation(), as_floats(prices, "prices")
    if np.ndim(times) != 1 or prices.shape != np.shape(times) or prices.size == 0:
        raise InputError(
            f"A history needs one price for each of one or more times, not {prices.size} prices "
            f"for {np.size(times)} times."
        )
    if model.valuation_date is None and np.asarray(times).dtype.kind not in "fiu":
        model = dataclasses.replace(model, valuation_date=np.asarray(times)[-1])
    years = model.years(times)
    _check(years, prices + model.offset)
    if years[-1] < 0:
        years = np.append(years, 0.0)
        prices = array_module((prices, model.spot)).append(prices, model.spot)
    xi = model.xi(prices, years)
    gaps, which = np.unique(np.diff(years).round(13), return_inverse=True)
    state = _remember(memory, gaps, which, xi)
    return dataclasses.replace(model, spot=prices[-1], memory_state=state)


def _check(years: np.ndarray, shifted: Any) -> None:
    disordered = ~np.isfinite(years) | (np.diff(years, prepend=-np.inf) <= 0)
    if disordered.any():
        raise InputError(
            f"A history's times must be strictly increasing, but entry {disordered.argmax()} is "
            "not. Sort them, and drop repeats and blanks."
        )
    if years[-1] > 0:
        raise InputError(
            f"The history ends {years[-1]:g} years after the valuation date. Leave out later "
            "prices; in years, past times are negative."
        )
    if not is_traced(shifted) and (bad := ~(np.isfinite(shifted) & (shifted > 0))).any():
        raise InputError(
            f"Price {bad.argmax()} of the history is missing, or not above 0 (above -shift in a "
            "shifted model). Leave it out, or give the model a larger `shift`."
        )


def memory_step(memory: Realisation, gap: Any) -> Array:
    """The matrix from y, ξ and the change in ξ over an interval, to y at its end."""
    size = memory.inflow.size
    rows = jnp.column_stack([memory.matrix, memory.inflow, jnp.zeros(size)]) * gap
    return expm(jnp.vstack([rows, np.eye(2, size + 2, size + 1)]))[:size]


@jax.jit
def _remember(memory: Realisation, gaps: Array, which: Array, xi: Array) -> Array:
    """Integrate dy = (matrix y + inflow ξ) dt exactly; interval i has length gaps[which[i]]."""
    size = memory.inflow.size
    if which.size == 0:
        return jnp.zeros(size)

    transitions = jax.lax.map(functools.partial(memory_step, memory), gaps)

    def step(y: Array, interval: tuple[Array, Array]) -> tuple[Array, None]:
        index, line = interval
        return transitions[index] @ jnp.concatenate([y, line]), None

    lines = jnp.column_stack([xi[:-1], jnp.diff(xi)])
    return jax.lax.scan(step, jnp.zeros(size), (which, lines))[0]
