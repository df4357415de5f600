"""Telling concrete values from traced ones, and adjusting values but not derivatives."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer

from jaxmem._errors import InputError

_Function = TypeVar("_Function", bound=Callable)


def is_traced(tree: Any) -> bool:
    """Whether any leaf is under a JAX transformation, so that Python cannot look at it."""
    if isinstance(tree, np.ndarray):
        return False
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(tree))


def on_host(x: Any) -> Any:
    """NumPy unless traced: each JAX operation outside `jit` compiles a program of its own."""
    return x if isinstance(x, Tracer) else np.asarray(x)


_copied = jax.jit(lambda x: x[...])
_OFTEN = 16


@functools.lru_cache(maxsize=64)
def _uses(shape: tuple[int, ...], dtype: Any) -> Iterator[int]:
    return itertools.count()


def on_device(x: Any) -> Array:
    """A JAX array. A program places it in a quarter of the time, but compiles for each shape."""
    if isinstance(x, Array):
        return x
    is_usual = type(x) is np.ndarray and x.size < 2**16 and next(_uses(x.shape, x.dtype)) > _OFTEN
    return _copied(x) if is_usual else jax.device_put(x)


def array_module(tree: Any) -> Any:
    """NumPy for concrete values, where it costs no compilation, and jax.numpy for traced ones."""
    return jnp if is_traced(tree) else np


def as_floats(value: Any, name: str = "A value") -> Any:
    """A new float64 NumPy array, which shares no memory with `value`; or a traced float array.

    NumPy keeps full precision even if float64 is switched on only later, and is cheap to check.
    """
    if is_traced(value):
        return jnp.asarray(value, dtype=float)
    try:
        if (array := np.asarray(value)).dtype.kind in "Mmc":
            raise TypeError
        return array.astype(np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a real number or an array of them, not {value!r:.80}. "
            "Times are years from the valuation date."
        ) from None


def read_only(array: Any) -> Any:
    """The same array, which NumPy now refuses to change."""
    if isinstance(array, np.ndarray):
        array.flags.writeable = False
    return array


def frozen(value: Any, name: str = "A value") -> Any:
    """Floats for an object to keep: a copy that nothing can change."""
    return read_only(as_floats(value, name))


def require_float64(otherwise: str = "") -> None:
    """Refuse to compute in JAX's default single precision."""
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise InputError(
            "jaxmem needs float64. Add this line after `import jax`:\n\n"
            '    jax.config.update("jax_enable_x64", True)\n\n' + otherwise
        )


def exact_products(function: _Function) -> _Function:
    """The function with its matrix products in full precision. A GPU's float32 has 10 bits else."""

    @functools.wraps(function)
    def exact(*arguments: Any) -> Any:
        with jax.default_matmul_precision("highest"):
            return function(*arguments)

    return cast(_Function, exact)


def short_sum(x: Array, axis: int) -> Array:
    """A sum over a short axis, as a matrix product.

    On a CPU, XLA's own sum costs tens of microseconds, and one written out is computed again
    inside every loop that reads it.
    """
    return jnp.moveaxis(x, axis, -1) @ np.ones(x.shape[axis], x.dtype)


@jax.custom_jvp
def with_value(x: Array, value: Array) -> Array:
    """`value`, with the derivatives of `x`: for removing rounding noise from a result."""
    return value


with_value.defjvp(lambda primals, tangents: (with_value(*primals), tangents[0]))
