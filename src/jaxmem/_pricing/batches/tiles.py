"""Arranging a book in tiles: rows of contracts that share their keys, and so their transform.

Tiles come in a few fixed sizes, so books of similar size run the same compiled program.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from jaxmem._numerics.arrays import array_module, is_traced, on_host

SMALL_BOOK = 2**14  # contracts in the largest book whose arrangement is kept
_ROW_COST = 200  # a row's transform costs about as much as this many strikes
_MANY_ROWS = 4096  # from here on, rows of one contract are worth a program of their own
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Layout(NamedTuple):
    """Where each contract of a book goes. Padding repeats real contracts."""

    key_of_row: np.ndarray  # (rows,): an index into the flattened keys
    contract_at: np.ndarray  # (rows, width): an index into the flattened book
    place_of: np.ndarray  # the book's shape: an index into the flattened tile
    used: int  # the rows before the padding

    def spread(self, term: Any) -> Any:
        """A term of the contracts, as a tile."""
        xp, term = array_module(term), on_host(term)
        if np.size(term) == 1:
            return xp.full(self.contract_at.shape, xp.reshape(term, ()))
        return xp.take(xp.broadcast_to(term, self.place_of.shape).ravel(), self.contract_at)

    def collect(self, tile: Any) -> Any:
        """A result of shape (rows, width or 1, ...), in the book's shape."""
        tile, width = on_host(tile), self.contract_at.shape[1]
        places = self.place_of if tile.shape[1] == width else self.place_of // width
        return array_module(tile).take(tile.reshape(-1, *tile.shape[2:]), places, axis=0)


def _groups(keys: Any) -> tuple[np.ndarray, np.ndarray]:
    """An order that brings equal keys together, and where each run of them starts."""
    index = np.arange(len(keys))
    if is_traced(keys):
        return index, index
    columns = np.ascontiguousarray(keys, np.float64).view(np.uint64).T
    # One plain sort of hash and index, packed together, is several times faster than an argsort.
    hashes = np.zeros(len(keys), np.uint64)
    for column in columns:
        hashes ^= column
        hashes ^= hashes >> np.uint64(29)
        hashes *= _MIXER
    low = np.uint64(2 ** len(keys).bit_length() - 1)
    hashes &= ~low
    hashes |= index.view(np.uint64)
    hashes.sort()
    order = np.bitwise_and(hashes, low, out=hashes).view(np.int64)
    ordered = np.take(keys, order, axis=0)
    changes = np.flatnonzero((ordered[1:] != ordered[:-1]).ravel()) // keys.shape[1] + 1
    return order, np.unique(np.append(changes, 0))


def rows_per_call(rows: int, width: int) -> int:
    """How many rows one call of the compiled program takes."""
    sizes = [size for size in (32, 256, 8192) if size * width <= 2**18]
    return next((size for size in sizes if rows <= 2 * size), sizes[-1])


def arrange(keys: Any, key_shape: tuple, shape: tuple, widths: tuple[int, ...]) -> Layout:
    """The layout of a book of this `shape`, whose keys broadcast from `key_shape` to it.

    `keys` is flattened to (count, columns). Traced keys share rows only by broadcasting.
    """
    if math.prod(shape) > SMALL_BOOK or is_traced(keys):
        return _arrange(keys, key_shape, shape, widths)
    return _remembered(keys.astype(np.float64).tobytes(), key_shape, shape, widths)


@functools.lru_cache(maxsize=16)
def _remembered(keys: bytes, key_shape: tuple, shape: tuple, widths: tuple[int, ...]) -> Layout:
    """Strikes and quoted prices change more often than dates, and the layout depends on neither."""
    return _arrange(np.frombuffer(keys).reshape(math.prod(key_shape), -1), key_shape, shape, widths)


def _arrange(keys: Any, key_shape: tuple, shape: tuple, widths: tuple[int, ...]) -> Layout:
    key_shape = (1,) * (len(shape) - len(key_shape)) + key_shape
    axes = sorted(range(len(shape)), key=lambda axis: key_shape[axis] == 1)
    members = np.arange(math.prod(shape)).reshape(shape).transpose(axes).reshape(len(keys), -1)
    order, starts = _groups(keys)
    counts = np.diff(starts, append=len(keys)) * members.shape[1]
    if len(counts) >= _MANY_ROWS:
        widths = (1, *widths)
    width = min(widths, key=lambda width: (-(-counts // width)).sum() * (_ROW_COST + width))
    heights = -(-counts // width)
    if not is_traced(keys):  # neighbouring rows need similar grids if their expiries are close
        by_time = np.argsort(keys[order[starts], 0], kind="stable")
        starts, counts, heights = starts[by_time], counts[by_time], heights[by_time]
    used, tops = int(heights.sum()), np.cumsum(heights) - heights
    size = rows_per_call(used, width)
    row = np.arange(-(-used // size) * size).clip(max=used - 1)
    group = np.repeat(np.arange(len(counts)), heights)[row]
    first = starts[group] * members.shape[1]
    within = (first + (row - tops[group]) * width)[:, None] + np.arange(width)
    np.minimum(within, (first + counts[group] - 1)[:, None], out=within)
    ordered = order if members.shape[1] == 1 else np.take(members, order, axis=0)
    contract_at = np.take(ordered, within)
    place_of = np.empty(shape, np.int64)  # any of a contract's places will do
    place_of.reshape(-1)[contract_at[:used].ravel()] = np.arange(used * width)
    return Layout(order[starts[group]], contract_at, place_of, used)
