"""Step 4 of a price: from results by row to arrays in the book's shape, each with a status."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmem._contracts.base import Contract, raise_for_terms, where_first
from jaxmem._errors import InputError, PricingError
from jaxmem._models.base import AbstractModel
from jaxmem._numerics.arrays import array_module, is_traced, on_device, on_host
from jaxmem._pricing.batches.grouping import Book, Layout
from jaxmem._pricing.batches.solving import Solution, joined
from jaxmem._pricing.status import Status

Results = dict[str, Any]  # arrays by name, each in the book's shape and then any axes of its own


def in_book_order(tile: Any, layout: Layout) -> Any:
    """A result of shape (rows, width or 1, ...), in the shape of the contracts."""
    xp, tile = (jnp, tile) if layout.is_on_device else (array_module(tile), on_host(tile))
    width = layout.contract_at.shape[1]
    places = layout.place_of if tile.shape[1] == width else layout.place_of // width
    return xp.take(tile.reshape(-1, *tile.shape[2:]), places, axis=0)


def collect(solution: Solution, layout: Layout, wanted: tuple[str, ...], limit: float) -> Results:
    """One tile's `wanted` fields of `Priced`, its extra results and its status."""
    found = {name: in_book_order(getattr(solution.priced, name), layout) for name in wanted}
    if solution.extra:
        found |= jax.tree.map(lambda x: in_book_order(x, layout), solution.extra)
    if solution.worst < limit:
        return found | {"status": np.zeros(layout.place_of.shape, np.int8)}
    priced, valid_model = jax.tree.map(on_host, (solution.priced, solution.valid_model))
    accurate = on_host((priced.relative_error <= limit) & (abs(priced.value) < np.inf))
    xp = array_module((accurate, priced.finite, valid_model))
    status = xp.where(priced.finite, xp.where(accurate, 0, Status.INACCURATE), Status.INFINITE)
    status = xp.where(valid_model, status, Status.INVALID_MODEL)
    return found | {"status": in_book_order(status.astype(np.int8), layout)}


def assemble(parts: list[Results], book: Book, single: bool) -> tuple[Results, Any]:
    """The whole book's results as JAX arrays, and its status.

    Where the status is not OK, the results and their derivatives are NaN.
    """
    results = parts[0] if len(parts) == 1 else joined(parts)
    if 0 in book.shape:
        results = jax.tree.map(lambda x: np.zeros(book.shape + x.shape, x.dtype), results)
    status = on_host(results.pop("status"))
    if book.valid is not True:
        xp = array_module((book.valid, status))
        status = xp.where(book.valid, status, np.int8(Status.INVALID_CONTRACT))
    if is_traced(status) or status.any():
        mask = array_module(status).where(status == 0, 1.0, np.nan)
        results = jax.tree.map(lambda x: (x.T * mask.T).T, results)
    return jax.tree.map(lambda x: on_device(x.astype(np.float32) if single else x), results), status


def raise_for(status: Any, model: AbstractModel, contract: Contract) -> None:
    """Raise an error that names the first failure, if there is one and it is not traced."""
    if is_traced(status) or not status.any():
        return
    model.check()
    raise_for_terms(contract, model.offset)
    if not is_traced((plan := jax.tree.map(on_host, contract)._plan()).keys):
        model.check(horizon=plan.method.horizon(plan.keys.reshape(-1, plan.keys.shape[-1])))
    first = Status(status[status != 0].flat[0])
    kind = InputError if first == Status.INVALID_MODEL else PricingError
    raise kind(f"{first.reason}{where_first(status == first)}.")
