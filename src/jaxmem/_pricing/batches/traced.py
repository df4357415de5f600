"""Grouping inside a program, for a flat book whose dates are traced and so unknown to the host."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmem._numerics.loops import any_member
from jaxmem._pricing.batches.grouping import Tile
from jaxmem._pricing.batches.runs import sorted_keys

LEAST_ROWS = 512
_WIDTH, _LEAST_SHARING = 128, 16  # a book with fewer contracts to a date is priced one by one

Solver = Callable[[Any, Tile], Any]  # from a model and a tile to results by row, and others


def _grouped(solver: Solver, model: Any, tile: Tile) -> Any:
    count, width = next(iter(tile.terms.values())).shape
    index, rows = jnp.arange(count), -(-count // (32 * _LEAST_SHARING)) * 32
    order, is_new = sorted_keys(tile.keys)
    column = (index - lax.cummax(jnp.where(is_new, index, 0))) % _WIDTH
    row = jnp.cumsum(column == 0) - 1

    def together() -> Any:
        firsts = jnp.searchsorted(row, jnp.minimum(jnp.arange(rows), row[-1]))
        places = jnp.minimum(firsts[:, None] + np.arange(_WIDTH), count - 1)
        places = order[jnp.where(row[places] == row[firsts, None], places, firsts[:, None])]
        terms = {name: x[places, 0] for name, x in tile.terms.items()}
        found = solver(model, Tile(tile.keys[places[:, 0]], terms, jnp.arange(rows) <= row[-1]))
        at = jnp.zeros((2, count), int).at[:, order].set(jnp.stack([row, column]))

        def by_contract(x: Any) -> Any:
            if x.shape[1] == 1:
                return x[at[0]]
            return jnp.broadcast_to(x[at[0], at[1], None], (count, width))

        return found._replace(priced=jax.tree.map(by_contract, found.priced))

    return lax.cond(any_member(row[-1] >= rows), lambda: solver(model, tile), together)


def with_grouping(solver: Solver, model: Any, tile: Tile) -> Any:
    """`solver(model, tile)` for a tile with one contract a row, sharing transforms where it can.

    Derivatives take the rows one by one, as each contract has its own in its dates.
    """
    run = eqx.filter_custom_jvp(lambda inputs: _grouped(solver, *inputs))
    run.def_jvp(lambda *pair: eqx.filter_jvp(lambda inputs: solver(*inputs), *pair))
    return run((model, tile))
