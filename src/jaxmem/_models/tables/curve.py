"""A market curve that a model is pinned to."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmem._errors import InputError
from jaxmem._numerics.arrays import frozen, is_traced


class Curve(eqx.Module):
    """Futures prices or discount factors, as `values` at `times` in years.

    Give it to `pin`. Between its times, the logs of the values are linear.

    Attributes:
        times: Increasing, and at least 0. `model.years` turns dates into them.
        values: In the unit of the quotes; or for discount factors, the price of 1.
    """

    times: Float[Array, " points"] = eqx.field(converter=frozen)
    values: Float[Array, " points"] = eqx.field(converter=frozen)

    def __check_init__(self) -> None:
        if self.times.ndim != 1 or self.times.size == 0 or self.values.shape != self.times.shape:
            raise InputError(
                "A curve needs one value for each of one or more times, not "
                f"{self.values.size} values for {self.times.size} times."
            )
        if is_traced(self.times):
            return
        bad = ~np.isfinite(self.times) | (self.times < 0) | (np.diff(self.times, prepend=-1) <= 0)
        if bad.any():
            raise InputError(
                "A curve's times must be finite, at least 0 and strictly increasing, but entry "
                f"{bad.argmax()} is {self.times[bad.argmax()]}. Sort them and drop repeats."
            )

    def log_value(self, t: Any, shift: Any = 0.0) -> Array:
        """log(value + shift), linear between the times and flat beyond them."""
        logs = jnp.log(self.values + shift)
        if logs.size == 1:
            return jnp.broadcast_to(logs[0], jnp.shape(t))
        return jnp.interp(t, self.times, logs)
