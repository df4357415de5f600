"""A random scale χ, supplied by the user."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxmem._engine.paths.stepping import ScaleProcess
from jaxmem._engine.system import LinearSystem
from jaxmem._errors import InputError
from jaxmem._models.model import Model
from jaxmem._models.parameters.table import replaced
from jaxmem._numerics.arrays import frozen, is_traced
from jaxmem._numerics.recording import Recording


class RandomScale(eqx.Module):
    """A bounded random χ that takes the place of `noise.scale` in a simulation.

    χ is held over each step at its value from the step's start, so it never looks ahead.

    Attributes:
        step: `(key, t, dt, state, spot) -> state`, for one path and written with JAX. It moves
            the state from t to t + dt, given a fresh random key and the spot at t + dt.
        initial: The state at time 0: χ itself, or a vector whose first entry is χ.
        lower: χ is clipped to at least this, which must be above 0.
        upper: χ is clipped to at most this.
    """

    step: Callable[[Array, Array, Array, Array, Array], Any]
    initial: Array = eqx.field(converter=frozen)
    lower: Array = eqx.field(converter=frozen)
    upper: Array = eqx.field(converter=frozen)

    def __check_init__(self) -> None:
        if not callable(self.step):
            raise InputError("step must be a function (key, t, dt, state, spot) -> state.")
        if self.initial.ndim > 1 or self.initial.size == 0 or self.lower.ndim or self.upper.ndim:
            raise InputError("lower and upper are numbers, and initial is a number or a vector.")
        first, lower, upper = self.initial.ravel()[0], self.lower, self.upper
        if is_traced((first, lower, upper)):
            return
        if not (0 < lower < upper < jnp.inf and lower <= first <= upper):
            raise InputError(
                "A random scale needs 0 < lower < upper < infinity with its initial value between "
                f"them, not lower={lower}, upper={upper} and initial={first}."
            )


def recorded(scale: RandomScale, key: Array) -> RandomScale:
    """The scale with its step as it computes now, for keys of this kind."""

    def step(*arguments: Array) -> Array:
        moved = jnp.asarray(scale.step(*arguments), float)
        if moved.shape != scale.initial.shape:
            raise InputError(
                f"The scale's step returned shape {moved.shape}, not that of its initial "
                f"state, {scale.initial.shape}."
            )
        return moved

    return replaced(scale, step=Recording(step, key, 0.0, 0.0, scale.initial, 0.0))


def with_scale(model: Model, scale: float) -> Model:
    """The model with a constant χ."""
    return replaced(model, noise=replaced(model.noise, scale=jnp.asarray(scale)))


def scale_process(scale: RandomScale, model: Model, paths: int) -> ScaleProcess:
    """The scale as the engine takes it, for a model whose own scale is 1."""

    def step(key: Array, t: Array, dt: Array, state: Array, log_spot: Array) -> Array:
        keys, spot = jax.random.split(key, paths), jnp.exp(log_spot) - model.offset
        return jax.vmap(scale.step, (0, None, None, 0, 0))(keys, t, dt, state, spot)

    def drift_slope(system: LinearSystem, t: Array) -> Array:
        measure = "Q" if system.driver.risk_neutral else "P"
        return system.drift(t) - with_scale(model, 0.0).system(measure).drift(t)

    return ScaleProcess(
        initial=jnp.broadcast_to(scale.initial, (paths, *scale.initial.shape)),
        step=step,
        value=lambda state: jnp.clip(state.reshape(paths, -1)[:, 0], scale.lower, scale.upper),
        lower=scale.lower,
        upper=scale.upper,
        drift_slope=drift_slope,
    )
