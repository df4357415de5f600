"""The resolvent H of a kernel: H' = M * H and H(0) = 1, so that ξ = H ξ(0) + ∫ H χ dL."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmem._errors import InputError
from jaxmem._models.kernels.base import Kernel
from jaxmem._models.parameters.table import Methods, methods_of
from jaxmem._numerics.arrays import as_floats, is_traced, require_float64
from jaxmem._numerics.matrix_exponential import expm

KernelMatrix = Sequence[Sequence[Kernel | None]]


class Resolvent(NamedTuple):
    """The response H of ξ to a unit shock, and its derivative g in time."""

    H: Float[Array, "..."]
    g: Float[Array, "..."]


def as_lags(times: Any) -> Array:
    """Times since a shock, in years."""
    require_float64()
    times = as_floats(times, "times")
    if not is_traced(times) and not (np.isfinite(times) & (times >= 0)).all():
        raise InputError("times are years since the shock, so they must be finite and at least 0.")
    return times


def resolvent(kernel: Kernel | KernelMatrix, times: Any) -> Resolvent:
    """H and g = H' at the `times` in years, differentiable in the kernel's parameters.

    A matrix-valued kernel is a p by p nested list of kernels, with None for a zero entry. Its H
    and g have two more axes of length p, and H(0) is the identity.

    Args:
        kernel: Any `Kernel`, or a matrix of them.
        times: Years since a unit shock to ξ, of any shape.

    Example:
        >>> H, g = jm.resolvent(jm.ExponentialKernel(instant=-2.0), [0.0, 0.5])
        >>> np.round(H, 4).tolist()
        [1.0, 0.3679]
    """
    times = as_lags(times)
    if isinstance(kernel, Kernel):
        return Resolvent(*(part[..., 0, 0] for part in resolvent([[kernel]], times)))
    if not _is_square(kernel):
        raise InputError(
            "kernel must be a jm.Kernel, or a square nested list of them with None for zero. "
            "For a function of time, use jm.StateSpaceKernel.from_function."
        )
    return _resolvent(kernel, times, methods_of(*filter(None, itertools.chain(*kernel))))


def _is_square(rows: Any) -> bool:
    return (
        isinstance(rows, Sequence)
        and len(rows) > 0
        and all(isinstance(row, Sequence) and len(row) == len(rows) for row in rows)
        and all(isinstance(entry, Kernel | None) for row in rows for entry in row)
    )


def _generator(kernels: KernelMatrix) -> Array:
    """The drift matrix of ξ followed by the states of every entry."""
    entries = {
        (row, column): kernel.realisation()
        for row, line in enumerate(kernels)
        for column, kernel in enumerate(line)
        if kernel is not None
    }
    start = len(kernels)
    size = start + sum(memory.inflow.size for memory in entries.values())
    matrix = jnp.zeros((size, size))
    for (row, column), memory in entries.items():
        own = slice(start, start + memory.inflow.size)
        matrix = matrix.at[row, column].set(memory.instant).at[own, own].set(memory.matrix)
        matrix = matrix.at[own, column].set(memory.inflow).at[row, own].set(memory.outflow)
        start = own.stop
    return matrix


@jax.jit
def _resolvent(kernels: KernelMatrix, times: Array, _: Methods) -> Resolvent:
    order, generator = len(kernels), _generator(kernels)

    def at(t: Array) -> Resolvent:
        response = expm(generator * t)[:, :order]
        return Resolvent(response[:order], generator[:order] @ response)

    flat = jax.lax.map(at, times.ravel())
    return Resolvent(*(part.reshape(*times.shape, order, order) for part in flat))
