"""The public verbs `price` and `evaluate`."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh
from jax.typing import DTypeLike

from jaxmem._contracts.base import Contract
from jaxmem._errors import InputError
from jaxmem._models.base import AbstractModel, require_model
from jaxmem._models.parameters.table import methods_of
from jaxmem._numerics.arrays import on_device, require_float64
from jaxmem._numerics.packing import Packed
from jaxmem._pricing.batches.books import raise_for, run_book
from jaxmem._pricing.batches.devices import automatic, on_automatic_axes
from jaxmem._pricing.batches.preparation import prepare
from jaxmem._pricing.batches.sweep import Job, Outcome, prices
from jaxmem._pricing.method import Method


class Valuation(eqx.Module):
    """Prices and what is known about them. Every array has the contract's shape."""

    value: Array
    error: Array  # an estimate of the absolute numerical error
    status: Array  # codes of `jm.Status`; where not OK, the other arrays are NaN
    forward: Array  # the forward that Black's formula takes for this contract
    discount: Array  # the bond to the payment date
    method: str = eqx.field(static=True)


def run(
    compute: Callable,
    select: Callable[[Outcome], Any],
    model: AbstractModel,
    contract: Contract,
    *,
    strict: bool,
    max_error: float | None,
    dtype: DTypeLike | None,
    mesh: Mesh | None,
) -> tuple[Any, Any, Method]:
    """The selected results as JAX arrays, their status, and the method."""
    require_model(model)
    if dtype is not None and np.dtype(dtype) not in (np.float32, np.float64):
        raise InputError(f'dtype must be "float64" or "float32", not {dtype!r}.')
    single = dtype is not None and np.dtype(dtype) == np.float32
    if not single:
        require_float64('To price in single precision on purpose, pass dtype="float32".')
    if max_error is None:
        max_error = 1e-3 if single else 1e-6
    mesh = None if mesh is None else automatic(mesh)
    untilted = getattr(getattr(model, "jumps", None), "measure", None) == "unchanged"

    def valued(packed: Packed, contract: Contract) -> tuple[Any, Any, Method]:
        book = prepare(contract, None if model.shift is None else packed.unpack().shift)
        job = Job(compute, book.plan.method, single, mesh, untilted)
        results, status = run_book(job, packed, book, max_error, select)
        if strict:
            raise_for(status, model, book)
        if single:
            results = jax.tree.map(lambda x: x.astype(np.float32), results)
        return jax.tree.map(on_device, results), status, job.method

    packed = Packed.of(model.undated(), methods_of(model))
    return on_automatic_axes(valued, packed, contract)


def price(
    model: AbstractModel,
    contract: Contract,
    *,
    max_error: float | None = None,
    dtype: DTypeLike | None = None,
    mesh: Mesh | None = None,
) -> Array:
    """The price of each contract, in the shape that the contract's fields broadcast to.

    Works under `jit`, `vmap`, `grad`, `jacfwd` and `hessian`. Bad input raises `InputError`, and a
    price that is infinite or cannot be computed raises `PricingError`. Under `jit` and `vmap`
    those entries are NaN instead, and `evaluate` gives their status.

    Args:
        max_error: The largest estimated error to accept, as a share of the larger of forward and
            strike: 1e-6 by default, and 1e-3 in float32. Grids aim far lower in any case.
        dtype: "float32" to price in single precision.
        mesh: Devices to share the book between, as from `jax.make_mesh`.
    """
    settings = {"max_error": max_error, "dtype": dtype, "mesh": mesh}
    return run(prices, lambda o: o.priced.value, model, contract, strict=True, **settings)[0]


def evaluate(
    model: AbstractModel,
    contract: Contract,
    *,
    max_error: float | None = None,
    dtype: DTypeLike | None = None,
    mesh: Mesh | None = None,
) -> Valuation:
    """As `price`, with an error estimate and a status for each contract in place of exceptions."""

    def select(outcome: Outcome) -> tuple[Array, ...]:
        priced = outcome.priced
        return priced.value, priced.error, priced.forward, priced.discount

    settings = {"max_error": max_error, "dtype": dtype, "mesh": mesh}
    results, status, method = run(prices, select, model, contract, strict=False, **settings)
    value, error, forward, discount = results
    return Valuation(value, error, on_device(status), forward, discount, method.name)
