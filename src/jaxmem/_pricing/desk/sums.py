"""A weighted sum of prices, as a function of a model's curve and levels of volatility.

One reverse pass gives its gradient in all of them, and one `vmap` its value in every scenario.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._contracts.base import Contract
from jaxmem._engine.resolution import FAST, FINE, ROBUST, Resolution
from jaxmem._errors import PricingError
from jaxmem._market.quotes import Numbers
from jaxmem._methods.method import Method, Priced
from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import methods_of, replaced
from jaxmem._models.sharing import for_programs
from jaxmem._numerics.arrays import exact_products
from jaxmem._numerics.packing import Packed
from jaxmem._numerics.programs import make_room, stored
from jaxmem._pricing.batches.grouping import Tile, group
from jaxmem._pricing.batches.solving import Job, prices, sweep

CURVE = "curve"
Inputs = dict[str, Any]  # the values of the `CURVE`, and of parameters by name

_ENOUGH = 2e-7  # the relative error above which a row is refined


def with_inputs(model: AbstractModel, inputs: Inputs) -> AbstractModel:
    """The model with these values."""
    assert model.curve is not None
    model = replaced(model, curve=replaced(model.curve, values=inputs[CURVE]))
    return model.replace({name: x for name, x in inputs.items() if name != CURVE})


def _swept(method: Method, resolution: Resolution, packed: Packed, tile: Tile, x: Inputs) -> Priced:
    return sweep(Job(prices, method), resolution, with_inputs(packed.unpack(), x), tile)


def _holds(priced: Priced, resolution: Resolution) -> Array:
    return ((priced.relative_error <= _ENOUGH) | (resolution == ROBUST))[..., 0]


@functools.partial(jax.jit, static_argnums=(0, 1))
@exact_products
def _gradient(
    method: Method, resolution: Resolution, packed: Packed, tile: Tile, weights: Array, x: Inputs
) -> tuple[Inputs, Array]:
    def total(x: Inputs) -> tuple[Array, Array]:
        priced = _swept(method, resolution, packed, tile, x)
        done = tile.active & _holds(priced, resolution) & ~priced.rough[:, 0]
        return jnp.where(done[:, None], weights * priced.value, 0).sum(), done

    return jax.grad(total, has_aux=True)(x)


@functools.partial(jax.jit, static_argnums=(0, 1))
@exact_products
def _totals(
    method: Method, resolution: Resolution, packed: Packed, tile: Tile, weights: Array, x: Inputs
) -> tuple[Array, Array]:
    priced = jax.vmap(functools.partial(_swept, method, resolution, packed, tile))(x)
    done = tile.active & (_holds(priced, resolution) | ~priced.finite[..., 0]).all(0)
    values = jnp.where(priced.finite & (priced.relative_error < 1e-3), priced.value, jnp.nan)
    return jnp.where(done[:, None] & (weights != 0), weights * values, 0).sum((1, 2)), done


def _lengthened(values: Numbers, like: Any, axes: int) -> Numbers:
    """As `for_programs` pads a curve or steps."""
    spare = np.size(like) - np.prod(values.shape[axes:], dtype=int)
    return np.pad(values, [*[(0, 0)] * axes, (0, spare)], mode="edge") if spare else values


def _summed(
    program: Callable, model: AbstractModel, contract: Contract, weights: Numbers, x: Inputs
) -> Any:
    """The sum of the program's results over the tiles, with each row at a resolution that holds."""
    make_room()
    shared = for_programs(model, same_shapes=False)
    assert shared.curve is not None
    like, axes = shared.parameters() | {CURVE: shared.curve.values}, x[CURVE].ndim - 1
    x = {name: _lengthened(np.asarray(values), like[name], axes) for name, values in x.items()}
    packed, book = Packed.of(shared, methods_of(model)), group(contract, model.shift)
    parts, first = [], 0
    for whole, layout in book.tiles:
        placed, places = np.zeros(layout.contract_at.shape), np.asarray(layout.place_of)
        placed.flat[places], first = weights[first : first + places.size], first + places.size
        for start in range(0, layout.used, layout.rows_per_call):
            cut = operator.itemgetter(slice(start, start + layout.rows_per_call))
            tile, own = jax.tree.map(cut, (whole, placed))
            for resolution in (FAST, FINE, ROBUST):
                static = book.method, resolution
                found, done = jax.device_get(stored(program, static, packed, tile, own, x))
                # A row that does not hold can spoil the gradient of those that do.
                if resolution == ROBUST or all(
                    np.isfinite(y).all() for y in jax.tree.leaves(found)
                ):
                    parts.append(found)
                    tile = tile._replace(active=tile.active & ~done)
                if not tile.active.any():
                    break
    return jax.tree.map(lambda *each: sum(each), *parts)


def gradient(model: AbstractModel, contract: Contract, weights: Numbers, x: Inputs) -> Inputs:
    """That of Σ weights × prices at these inputs, for a flat book whose rows all have a price."""
    found = _summed(_gradient, model, contract, weights, x)
    if not all(np.isfinite(each).all() for each in found.values()):
        raise PricingError(
            f"The risk of {contract._noun} cannot be computed in this model. The usual cause is "
            "jumps with no diffusion: add some."
        )

    def folded(slopes: Numbers, like: Any) -> Numbers:
        return np.add.reduceat(slopes.ravel(), np.arange(np.size(like)))

    return {name: folded(np.asarray(slopes), x[name]) for name, slopes in found.items()}


def totals(model: AbstractModel, contract: Contract, weights: Numbers, x: Inputs) -> Numbers:
    """The same sum for each of a stack of inputs; NaN where a price does not exist."""
    return _summed(_totals, model, contract, weights, x)
