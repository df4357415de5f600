"""Pricing a book a slab at a time, with a status for every entry."""

import operator
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxmem._errors import InputError, PricingError
from jaxmem._models.base import AbstractModel
from jaxmem._numerics.arrays import array_module, is_traced, on_host
from jaxmem._numerics.packing import Packed
from jaxmem._pricing.batches.preparation import Book
from jaxmem._pricing.batches.sweep import Job, Outcome, Tile, solve
from jaxmem._pricing.batches.tiles import Layout, rows_per_call
from jaxmem._pricing.status import Status


def _joined(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    return jax.tree.map(lambda *x: array_module(x).concatenate([*map(on_host, x)]), *parts)


def _solve_slab(job: Job, model: Packed, tile: Tile, layout: Layout) -> Outcome:
    rows, width = layout.contract_at.shape
    size = rows_per_call(layout.used, width)
    if size == rows or is_traced((model, tile)):
        return solve(job, model, tile)
    cuts = (operator.itemgetter(slice(start, start + size)) for start in range(0, rows, size))
    parts = [solve(job, model, jax.tree.map(cut, tile)) for cut in cuts]
    priced, extra = _joined([part[:2] for part in parts])
    valid = np.all([part.valid_model for part in parts])
    return Outcome(priced, extra, valid, max(part.worst for part in parts))


def _status(outcome: Outcome, layout: Layout, max_error: float) -> Any:
    """The status of each contract of a slab."""
    if outcome.worst < max_error:
        return np.zeros(layout.place_of.shape, np.int8)
    priced, valid_model = jax.tree.map(on_host, (outcome.priced, outcome.valid_model))
    accurate = on_host((priced.relative_error <= max_error) & (abs(priced.value) < np.inf))
    xp = array_module((accurate, priced.finite, valid_model))
    status = xp.where(priced.finite, xp.where(accurate, 0, Status.INACCURATE), Status.INFINITE)
    status = xp.where(valid_model, status, Status.INVALID_MODEL)
    return layout.collect(status.astype(np.int8))


def run_book(
    job: Job, model: Packed, book: Book, max_error: float, select: Callable[[Outcome], Any]
) -> tuple[Any, Any]:
    """The results that `select` picks, in the book's shape, and the status of each contract.

    Where the status is not OK, the results and their derivatives are NaN.
    """
    parts = []
    for tile, layout in book.slabs():
        outcome = _solve_slab(job, model, tile, layout)
        status = _status(outcome, layout, max_error)
        parts.append((jax.tree.map(layout.collect, select(outcome)), status))
    results, status = _joined(parts)
    if 0 in book.shape:
        empty = jax.tree.map(lambda x: np.zeros(book.shape + x.shape), results)
        return empty, np.zeros(book.shape, np.int8)
    if book.valid is not True:
        xp = array_module((book.valid, status))
        status = xp.where(book.valid, status, np.int8(Status.INVALID_CONTRACT))
    if is_traced(status) or status.any():
        mask = array_module(status).where(status == 0, 1.0, np.nan)
        results = jax.tree.map(lambda x: (x.T * mask.T).T, results)
    return results, status


def raise_for(status: Any, model: AbstractModel, book: Book) -> None:
    """Raise an error that names the first failure, if there is one and it is not traced."""
    if is_traced(status) or not status.any():
        return
    model.check()
    for holds, message in book.contract.conditions(model.offset):
        if not is_traced(holds) and not holds.all():
            raise InputError(f"{message}{where_first(np.broadcast_to(~holds, status.shape))}.")
    if not is_traced((plan := book.plan).keys):
        model.check(horizon=plan.method.horizon(plan.keys.reshape(-1, plan.keys.shape[-1])))
    first = Status(status[status != 0].flat[0])
    kind = InputError if first == Status.INVALID_MODEL else PricingError
    raise kind(f"{first.reason}{where_first(status == first)}.")


def where_first(failed: np.ndarray) -> str:
    """A clause that says how many entries failed and which is the first; empty for a scalar."""
    if failed.ndim == 0:
        return ""
    index = ", ".join(map(str, np.argwhere(failed)[0]))
    return f" ({failed.sum()} of {failed.size} entries, first at index [{index}])"
