"""From a contract's arrays to tiles. Nothing here depends on a model, apart from its shift."""

import functools
import math
import operator
from collections.abc import Iterable, Iterator
from typing import Any

import jax
import numpy as np

from jaxmem._contracts.base import Contract
from jaxmem._numerics.arrays import array_module, is_traced, on_host
from jaxmem._pricing.batches.plans import planner_for
from jaxmem._pricing.batches.sweep import Tile
from jaxmem._pricing.batches.tiles import SMALL_BOOK, Layout, arrange
from jaxmem._pricing.method import Plan

_SLAB = 2**20  # contracts arranged at once, which keeps time linear and memory bounded


class Book:
    """A contract with its plan, its shape, and where its terms are valid: plain True if all are."""

    def __init__(self, contract: Contract, shift: Any) -> None:
        planner = planner_for(contract)
        self.contract = jax.tree.map(on_host, contract)
        self.plan = plan = planner(self.contract)
        self.valid = _valid_terms(self.contract, shift)
        self.shape = np.broadcast_shapes(plan.keys.shape[:-1], *map(np.shape, plan.terms.values()))
        self._kept = list(self._arranged()) if math.prod(self.shape) <= SMALL_BOOK else None

    def slabs(self) -> Iterable[tuple[Tile, Layout]]:
        """The book in pieces along its first axis. An empty book has one stand-in contract."""
        return self._kept or self._arranged()

    def _arranged(self) -> Iterator[tuple[Tile, Layout]]:
        plan, shape = self.plan, self.shape
        if 0 in shape:
            terms = {name: np.ones((), term.dtype) for name, term in plan.terms.items()}
            plan, shape = Plan(plan.method, np.zeros(plan.keys.shape[-1]), terms), ()
        elif self.valid is not True:
            plan = _harmless(plan, self.valid, shape)
        return (_tiled(*slab) for slab in _slabs(plan, shape))


def prepare(contract: Contract, shift: Any) -> Book:
    """The book of a contract, for a model with this shift or none.

    A small book is often priced again and again, and preparing it would be a quarter of that.
    It is known by its contents, so arrays changed in place are safe.
    """
    leaves, structure = jax.tree.flatten(contract)
    size = sum(leaf.size if _is_numeric(leaf) else math.inf for leaf in leaves)
    if shift is not None or size > SMALL_BOOK:
        return Book(contract, 0.0 if shift is None else shift)
    return _remembered(structure, *[(leaf.tobytes(), leaf.dtype, leaf.shape) for leaf in leaves])


def _is_numeric(leaf: Any) -> bool:
    return isinstance(leaf, np.ndarray) and leaf.dtype.kind in "fb"


@functools.lru_cache(maxsize=16)
def _remembered(structure: Any, *contents: tuple[bytes, np.dtype, tuple[int, ...]]) -> Book:
    leaves = [np.frombuffer(data, dtype).reshape(shape) for data, dtype, shape in contents]
    return Book(jax.tree.unflatten(structure, leaves), 0.0)


def _valid_terms(contract: Contract, shift: Any) -> Any:
    holds = [on_host(condition.holds) for condition in contract.conditions(shift)]
    doubtful = [each for each in holds if is_traced(each) or not each.all()]
    return functools.reduce(operator.and_, doubtful, True)


def _harmless(plan: Plan, valid: Any, shape: tuple[int, ...]) -> Plan:
    """The plan with stand-ins for invalid entries, so that they cannot spoil their neighbours."""
    xp = array_module((plan, valid))
    valid = xp.broadcast_to(valid, shape)
    key_shape = (1,) * (len(shape) + 1 - plan.keys.ndim) + plan.keys.shape[:-1]
    shared = tuple(axis for axis, size in enumerate(key_shape) if size == 1)
    keys = xp.where(valid.any(shared, keepdims=True)[..., None], plan.keys, 0)
    terms = {name: xp.where(valid, x, xp.ones_like(x)) for name, x in plan.terms.items()}
    return Plan(plan.method, keys, terms)


def _slabs(plan: Plan, shape: tuple[int, ...]) -> Iterator[tuple[Plan, tuple[int, ...]]]:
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


def _tiled(plan: Plan, shape: tuple[int, ...]) -> tuple[Tile, Layout]:
    keys = plan.keys.reshape(-1, plan.keys.shape[-1])
    layout = arrange(keys, plan.keys.shape[:-1], shape, plan.method.widths)
    terms = {name: layout.spread(term) for name, term in plan.terms.items()}
    active = np.arange(len(layout.key_of_row)) < layout.used
    return Tile(keys[layout.key_of_row], terms, active), layout
