"""From a contract's arrays to tiles and back, with a status for every entry."""

import functools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jaxmem._contracts.base import Contract
from jaxmem._errors import InputError, PricingError
from jaxmem._models.base import AbstractModel
from jaxmem._numerics.arrays import array_module, is_traced, on_host
from jaxmem._pricing.method import Plan
from jaxmem._pricing.status import Status
from jaxmem._pricing.sweep import Job, Outcome, Tile, solve
from jaxmem._pricing.tiles import Layout, arrange, rows_per_call

_SLAB = 2**20  # contracts arranged at once, which keeps time linear and memory bounded


def _valid_terms(contract: Contract, model: AbstractModel) -> Any:
    """Where the contract's terms are valid; plain True if they all are known to be."""
    conditions = type(contract).conditions(contract, model.offset)  # binding it would take 20 µs
    holds = [on_host(condition.holds) for condition in conditions]
    doubtful = [each for each in holds if is_traced(each) or not each.all()]
    return functools.reduce(operator.and_, doubtful, True)


def _slabs(plan: Plan, shape: tuple[int, ...]) -> Iterator[tuple[Plan, tuple[int, ...]]]:
    """The book in pieces along its first axis."""
    height = max(1, _SLAB // math.prod(shape[1:]))
    if not shape or shape[0] <= height or is_traced(plan):
        yield plan, shape
        return
    for start in range(0, shape[0], height):

        def cut(x: Any, extra: int = 0, start: int = start) -> Any:
            varies = np.ndim(x) == len(shape) + extra and len(x) > 1
            return x[start : start + height] if varies else x

        part = Plan(plan.method, cut(plan.keys, 1), jax.tree.map(cut, plan.terms))
        yield part, (min(height, shape[0] - start), *shape[1:])


def _joined(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    return jax.tree.map(lambda *x: array_module(x).concatenate(x), *parts)


def _solve_slab(
    job: Job, model: AbstractModel, plan: Plan, shape: tuple[int, ...]
) -> tuple[Outcome, Layout]:
    keys = plan.keys.reshape(-1, plan.keys.shape[-1])
    layout = arrange(keys, plan.keys.shape[:-1], shape, plan.method.widths)
    rows, width = layout.contract_at.shape
    terms = {name: layout.spread(term) for name, term in plan.terms.items()}
    tile = Tile(keys[layout.key_of_row], terms, np.arange(rows) < layout.used)
    size = rows_per_call(layout.used, width)
    if size == rows or is_traced((model, tile)):
        return solve(job, model, tile), layout
    cuts = (operator.itemgetter(slice(start, start + size)) for start in range(0, rows, size))
    parts = [solve(job, model, jax.tree.map(cut, tile)) for cut in cuts]
    priced, extra = _joined([part[:2] for part in parts])
    return Outcome(priced, extra, np.all([part.valid_model for part in parts])), layout


def _status(outcome: Outcome, layout: Layout, max_error: float) -> Any:
    """The status of each contract of a slab."""
    priced, rows = outcome.priced, slice(layout.used)
    accurate = on_host((priced.relative_error <= max_error) & (abs(priced.value) < np.inf))
    xp = array_module((accurate, priced.finite, outcome.valid_model))
    if xp is np and outcome.valid_model and accurate[rows].all() and priced.finite[rows].all():
        return np.zeros(layout.place_of.shape, np.int8)
    status = xp.where(priced.finite, xp.where(accurate, 0, Status.INACCURATE), Status.INFINITE)
    status = xp.where(outcome.valid_model, status, Status.INVALID_MODEL)
    return layout.collect(status.astype(np.int8))


def run_book(
    job: Job,
    model: AbstractModel,
    contract: Contract,
    plan: Plan,
    max_error: float,
    select: Callable[[Outcome], Any],
) -> tuple[Any, Any]:
    """The results that `select` picks, in the book's shape, and the status of each contract.

    Where the status is not OK, the results and their derivatives are NaN.
    """
    valid = _valid_terms(contract, model)
    shape = np.broadcast_shapes(plan.keys.shape[:-1], *map(np.shape, plan.terms.values()))
    if 0 in shape:
        terms = {name: np.ones((), term.dtype) for name, term in plan.terms.items()}
        stand_in = Plan(plan.method, np.zeros(plan.keys.shape[-1]), terms)
        tiles = select(_solve_slab(job, model, stand_in, ())[0])
        return jax.tree.map(lambda x: np.zeros(shape + x.shape[2:]), tiles), np.zeros(
            shape, np.int8
        )
    if valid is not True:
        plan = _harmless(plan, valid, shape)
    parts = []
    for part, part_shape in _slabs(plan, shape):
        outcome, layout = _solve_slab(job, model, part, part_shape)
        status = _status(outcome, layout, max_error)
        parts.append((jax.tree.map(layout.collect, select(outcome)), status))
    results, status = _joined(parts)
    if valid is not True:
        status = array_module((valid, status)).where(
            valid, status, np.int8(Status.INVALID_CONTRACT)
        )
    if is_traced(status) or status.any():
        mask = array_module(status).where(status == 0, 1.0, np.nan)
        results = jax.tree.map(lambda x: (x.T * mask.T).T, results)
    return results, status


def _harmless(plan: Plan, valid: Any, shape: tuple[int, ...]) -> Plan:
    """The plan with stand-ins for invalid entries, so that they cannot spoil their neighbours."""
    xp = array_module((plan, valid))
    valid = xp.broadcast_to(valid, shape)
    key_shape = (1,) * (len(shape) + 1 - plan.keys.ndim) + plan.keys.shape[:-1]
    shared = tuple(axis for axis, size in enumerate(key_shape) if size == 1)
    keys = xp.where(valid.any(shared, keepdims=True)[..., None], plan.keys, 0)
    terms = {name: xp.where(valid, x, xp.ones_like(x)) for name, x in plan.terms.items()}
    return Plan(plan.method, keys, terms)


def raise_for(status: Any, model: AbstractModel, contract: Contract, plan: Plan) -> None:
    """Raise an error that names the first failure, if there is one and it is not traced."""
    if is_traced(status) or not status.any():
        return
    model.check()
    for holds, message in contract.conditions(model.offset):
        if not is_traced(holds) and not holds.all():
            raise InputError(f"{message}{where_first(np.broadcast_to(~holds, status.shape))}.")
    if not is_traced(plan.keys):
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
