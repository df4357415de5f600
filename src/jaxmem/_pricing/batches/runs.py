"""Bringing a book's equal keys together."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._numerics.arrays import is_traced

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def runs(keys: Any) -> tuple[np.ndarray, np.ndarray]:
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


@jax.jit
def sorted_keys(keys: Array) -> tuple[Array, Array]:
    """The order of the keys, by their first column first, and where in it each new one comes."""
    operands = (*keys.T, jnp.arange(len(keys)))
    *columns, order = lax.sort(operands, num_keys=keys.shape[1], is_stable=False)
    return order, jnp.append(True, jnp.diff(jnp.stack(columns)).any(0))


def runs_on_device(keys: Any) -> tuple[Array, np.ndarray]:
    """As `runs`, but the order stays on the device."""
    order, is_new = sorted_keys(keys)
    return order, np.flatnonzero(np.asarray(is_new))
