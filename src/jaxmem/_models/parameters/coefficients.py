"""Coefficients that may depend on time: numbers, steps and functions."""

import functools
from collections.abc import Callable
from typing import Any, Literal, TypeGuard

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmem._errors import InputError
from jaxmem._numerics.arrays import frozen, is_traced
from jaxmem._numerics.recording import Recording

# A time this close after a step still counts as on it, whatever rounding did to either.
_SAME_TIME = 1e-12


class Steps(eqx.Module):
    """A step function of time in years.

    `values[i]` holds up to and including `times[i]`, and the last value for ever after, so there
    is one more value than there are times.

    Example:
        >>> jm.Steps(times=[0.5], values=[1.2, 0.8])([0.5, 0.6]).tolist()
        [1.2, 0.8]
    """

    times: Float[Array, " steps"] = eqx.field(converter=frozen)
    values: Float[Array, " steps+1"] = eqx.field(converter=frozen)

    def __check_init__(self) -> None:
        if self.times.ndim != 1 or self.values.shape != (self.times.size + 1,):
            raise InputError(
                f"Steps need one more value than times, not {self.values.size} values for "
                f"{self.times.size} times. The last value holds for ever."
            )
        if not is_traced(self.times) and not (
            np.isfinite(self.times).all() and (np.diff(self.times) > 0).all()
        ):
            raise InputError(f"Step times must be finite and increasing, not {self.times}.")

    def __call__(self, t: Any) -> Array:
        passed = jnp.asarray(t)[..., None] > self.times + _SAME_TIME
        return jnp.asarray(self.values)[passed.sum(-1)]

    def __neg__(self) -> "Steps":
        return Steps(self.times, -self.values)


class RepeatingSteps(Steps):
    """Steps at the times of others in the same model, which therefore add no knots."""


def _called(rest: Any, arrays: Any, t: Array) -> Array:
    return jnp.asarray(eqx.combine(arrays, rest)(t), float)


class TimeFunction(eqx.Module):
    """A user's function of one time, as it was when given, called at `origin + t`.

    The arrays of an equinox module or a `jax.tree_util.Partial` stay differentiable.
    """

    arrays: Any
    recording: Recording
    origin: Array

    def __init__(self, function: Callable[[Array], Any], origin: Any = 0.0) -> None:
        arrays, rest = eqx.partition(function, eqx.is_inexact_array_like)
        self.arrays, self.origin = jax.tree.map(frozen, arrays), frozen(origin)
        try:
            self.recording = Recording(functools.partial(_called, rest), self.arrays, 0.0)
        except jax.errors.JAXTypeError as error:
            raise InputError(
                "A coefficient's function of time must be written with jax.numpy: use jnp.sin "
                "for np.sin or math.sin, and jnp.where or jm.Steps for `if`."
            ) from error

    def __call__(self, t: Any) -> Array:
        t = jnp.asarray(t) + self.origin
        values = jax.vmap(lambda s: self.recording(self.arrays, s))(t.ravel())
        return values.astype(t.dtype).reshape(t.shape)

    def __neg__(self) -> Callable[[Any], Array]:
        return lambda t: -self(t)


Coefficient = Array | Steps | TimeFunction


def value_at(coefficient: Coefficient, t: Any) -> Array:
    """The coefficient at the times `t`, in their shape."""
    if isinstance(coefficient, Steps | TimeFunction):
        return coefficient(t)
    return jnp.broadcast_to(coefficient, jnp.shape(t))


def delayed(coefficient: Coefficient, elapsed: Any) -> Coefficient:
    """The same coefficient on a clock that starts `elapsed` years later."""
    if isinstance(coefficient, Steps):
        return Steps(coefficient.times - elapsed, coefficient.values)
    if isinstance(coefficient, TimeFunction):
        return eqx.tree_at(lambda c: c.origin, coefficient, coefficient.origin + elapsed)
    return coefficient


def is_timed(node: Any) -> bool:
    """Whether a node of a model is a coefficient that depends on time."""
    return isinstance(node, Steps | TimeFunction)


def timed_in(tree: Any) -> list[Steps | TimeFunction]:
    """Every coefficient in a pytree that depends on time."""
    return [node for node in jax.tree.leaves(tree, is_leaf=is_timed) if is_timed(node)]


def _has_knots(node: Any) -> TypeGuard[Steps]:
    return isinstance(node, Steps) and not isinstance(node, RepeatingSteps)


def knots_in(tree: Any) -> Array:
    """The sorted times at which any coefficient in a pytree steps."""
    times = [node.times for node in timed_in(tree) if _has_knots(node)]
    return jnp.sort(jnp.concatenate(times)) if times else jnp.zeros(0)


def variation_of(tree: Any) -> Literal["constant", "stepped", "smooth"]:
    """The most general way in which a coefficient in a pytree depends on time."""
    timed = [node for node in jax.tree.leaves(tree, is_leaf=callable) if callable(node)]
    if not all(isinstance(node, Steps) for node in timed):
        return "smooth"
    return "stepped" if timed else "constant"
