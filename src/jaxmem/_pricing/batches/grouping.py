"""Step 2 of a price: grouping a book in tiles, whose rows share their keys and so their transform.

Tiles come in a few fixed sizes, so books of similar size run the same compiled program.
Nothing here depends on a model, apart from its shift.
"""

import functools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmem._contracts.base import Contract, valid_terms
from jaxmem._methods.method import Method, Plan
from jaxmem._numerics.arrays import array_module, is_traced, on_host
from jaxmem._pricing.batches.runs import runs, runs_on_device
from jaxmem._pricing.batches.sizes import is_for_the_device, tile_heights

_SMALL_BOOK = 2**14  # contracts in the largest book whose arrangement is kept
_SLAB = 2**20  # contracts arranged at once, which keeps time linear and memory bounded
_ROW_COST = 200  # a row's transform costs about as much as this many strikes
_MANY_ROWS = 4096  # from here on, rows of one contract are worth a program of their own


class Tile(NamedTuple):
    """Rows of contracts. Only `active` rows are priced for certain; others may come back as 0."""

    keys: Any
    terms: dict[str, Any]
    active: Any


class Layout(NamedTuple):
    """Where each contract of a book goes. Padding repeats real contracts."""

    key_of_row: np.ndarray  # (rows,): an index into the flattened keys
    contract_at: Any  # (rows, width): an index into the flattened book
    place_of: Any  # the book's shape: an index into the flattened tile
    used: int  # the rows before the padding
    rows_per_call: int  # of the compiled program

    @property
    def is_on_device(self) -> bool:
        """Whether the indices are, and so what they are applied to should be."""
        return not isinstance(self.place_of, np.ndarray)

    def spread(self, term: Any) -> Any:
        """A term of the contracts, as a tile."""
        xp, term = (jnp, term) if self.is_on_device else (array_module(term), on_host(term))
        if np.size(term) == 1:
            return xp.full(self.contract_at.shape, xp.reshape(term, ()))
        return xp.take(xp.broadcast_to(term, self.place_of.shape).ravel(), self.contract_at)


class Book(NamedTuple):
    """A contract, ready to price. An empty one has a tile with one stand-in."""

    method: Method
    shape: tuple[int, ...]
    valid: Any  # where its terms are: plain True if all are
    tiles: Iterable[tuple[Tile, Layout]]  # along its first axis; a large book makes each when asked


def group(contract: Contract, shift: Any) -> Book:
    """The book of a contract, for a model with this shift or none.

    A small book is often priced again and again, and grouping it would be a quarter of that.
    It is known by its contents, so arrays changed in place are safe.
    """
    leaves, structure = jax.tree.flatten(contract)
    sizes = [x.size if type(x) is np.ndarray and x.dtype.kind in "fb" else np.inf for x in leaves]
    if shift is None and sum(sizes) <= _SMALL_BOOK:
        book = _known_book(structure, *[(x.tobytes(), x.dtype, x.shape) for x in leaves])
        if book is not None:
            return book
    return _book(jax.tree.map(on_host, contract), 0.0 if shift is None else shift)


@functools.lru_cache(maxsize=16)
def _known_book(structure: Any, *contents: tuple[bytes, np.dtype, tuple[int, ...]]) -> Book | None:
    """None if small arrays broadcast to a large book, whose tiles are too big to keep."""
    leaves = [np.frombuffer(data, dtype).reshape(shape) for data, dtype, shape in contents]
    book = _book(jax.tree.unflatten(structure, leaves), 0.0)
    return book._replace(tiles=list(book.tiles)) if math.prod(book.shape) <= _SMALL_BOOK else None


def _book(contract: Contract, shift: Any) -> Book:
    plan, valid, shape = contract._plan(), valid_terms(contract, shift), contract._shape
    if 0 in shape:
        terms = {name: np.ones((), term.dtype) for name, term in plan.terms.items()}
        tiles = _tiles(Plan(plan.method, np.zeros(plan.keys.shape[-1]), terms), ())
    else:
        tiles = _tiles(plan if valid is True else _harmless(plan, valid, shape), shape)
    return Book(plan.method, shape, valid, tiles)


def _harmless(plan: Plan, valid: Any, shape: tuple[int, ...]) -> Plan:
    """The plan with stand-ins for invalid entries, so that they cannot spoil their neighbours."""
    xp = array_module((plan, valid))
    valid = xp.broadcast_to(valid, shape)
    key_shape = (1,) * (len(shape) + 1 - plan.keys.ndim) + plan.keys.shape[:-1]
    shared = tuple(axis for axis, size in enumerate(key_shape) if size == 1)
    keys = xp.where(valid.any(shared, keepdims=True)[..., None], plan.keys, 0)
    terms = {name: xp.where(valid, x, xp.ones_like(x)) for name, x in plan.terms.items()}
    return Plan(plan.method, keys, terms)


def _tiles(plan: Plan, shape: tuple[int, ...]) -> Iterator[tuple[Tile, Layout]]:
    length = shape[0] if shape else 1
    height = length if is_traced(plan) else max(1, _SLAB // math.prod(shape[1:]))
    for start in range(0, length, height):

        def cut(x: Any, extra: int = 0, start: int = start) -> Any:
            varies = height < length and np.ndim(x) == len(shape) + extra and len(x) > 1
            return x[start : start + height] if varies else x

        keys, slab = cut(plan.keys, 1), shape and (min(height, length - start), *shape[1:])
        flat = keys.reshape(-1, keys.shape[-1])
        way = functools.partial(_arrange, xp=jnp) if is_for_the_device(flat) else arrange
        layout = way(flat, keys.shape[:-1], slab, plan.method.widths)
        terms = {name: layout.spread(cut(term)) for name, term in plan.terms.items()}
        active = np.arange(len(layout.key_of_row)) < layout.used
        yield Tile(flat[layout.key_of_row], terms, active), layout


def arrange(keys: Any, key_shape: tuple, shape: tuple, widths: tuple[int, ...]) -> Layout:
    """The layout of a book of this `shape`, whose keys broadcast from `key_shape` to it.

    `keys` is flattened to (count, columns). Traced keys share rows only by broadcasting.
    """
    if math.prod(shape) > _SMALL_BOOK or is_traced(keys):
        return _arrange(keys, key_shape, shape, widths)
    return _known_layout(keys.astype(np.float64).tobytes(), key_shape, shape, widths)


@functools.lru_cache(maxsize=16)
def _known_layout(keys: bytes, key_shape: tuple, shape: tuple, widths: tuple[int, ...]) -> Layout:
    """Strikes and quoted prices change more often than dates, and the layout depends on neither."""
    return _arrange(np.frombuffer(keys).reshape(math.prod(key_shape), -1), key_shape, shape, widths)


def _arrange(keys: Any, key_shape: tuple, shape: tuple, widths: tuple, xp: Any = np) -> Layout:
    """Work for each row is in NumPy, and work for each contract in `xp`."""
    key_shape = (1,) * (len(shape) - len(key_shape)) + key_shape
    axes = sorted(range(len(shape)), key=lambda axis: key_shape[axis] == 1)
    members = xp.arange(math.prod(shape)).reshape(shape).transpose(axes).reshape(len(keys), -1)
    order, starts = runs(keys) if xp is np else runs_on_device(keys)
    counts = np.diff(starts, append=len(keys)) * members.shape[1]
    if len(counts) >= _MANY_ROWS:
        widths = (1, *widths)
    width = min(widths, key=lambda width: (-(-counts // width)).sum() * (_ROW_COST + width))
    heights = -(-counts // width)
    if xp is np and not is_traced(keys):  # rows need similar grids if their expiries are close
        by_time = np.argsort(keys[order[starts], 0], kind="stable")
        starts, counts, heights = starts[by_time], counts[by_time], heights[by_time]
    used, tops = int(heights.sum()), np.cumsum(heights) - heights
    sizes = tile_heights(width)
    size = next((size for size in sizes if used <= 2 * size), sizes[-1])
    row = np.arange(-(-used // size) * size).clip(max=used - 1)
    group = np.repeat(np.arange(len(counts)), heights)[row]
    first = starts[group] * members.shape[1]
    within = (first + (row - tops[group]) * width)[:, None] + xp.arange(width)
    within = xp.minimum(within, (first + counts[group] - 1)[:, None])
    ordered = order if members.shape[1] == 1 else xp.take(members, order, axis=0)
    contract_at, places = xp.take(ordered, within), xp.empty(math.prod(shape), int)
    if xp is np:  # any of a contract's places will do
        places[contract_at[:used].ravel()] = np.arange(used * width)
    else:
        places = places.at[contract_at[:used].ravel()].set(xp.arange(used * width))
    return Layout(np.asarray(order)[starts[group]], contract_at, places.reshape(shape), used, size)
