"""Kou's law: two-sided exponential jumps at Poisson times."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxmem._models.laws.base import Jumps
from jaxmem._models.parameters.table import Floats, Timed, parameter
from jaxmem._numerics.elementary import inverse


class KouJumps(Jumps):
    """`intensity` jumps a year, upward with probability `p_up`.

    Sizes in the log price are exponential, with means 1 / `decay_up` and 1 / `decay_down`.

    Attributes:
        intensity: The mean number of jumps a year.
        p_up: From 0 to 1: a number, `Steps` or a function of time.
        decay_up, decay_down: Above 0. A decay of 10 is a mean jump of about 10%.
        activity, measure: Keywords that every law takes; see `Jumps`.
    """

    type: ClassVar[str] = "kou"

    intensity: Floats = parameter(low=0.0, typical=2.0)
    p_up: Timed = parameter(kind="timed", low=0.0, high=1.0, typical=0.5)
    decay_up: Floats = parameter(low=0.0, strict=True, typical=12.0)
    decay_down: Floats = parameter(low=0.0, strict=True, typical=12.0)

    def exponent(self, w: Array) -> Array:
        up = self.p_up * self.decay_up * inverse(self.decay_up - w)
        down = (1 - self.p_up) * self.decay_down * inverse(self.decay_down + w)
        return self.intensity * (up + down - 1)

    def strip(self) -> tuple[Array, Array]:
        return -self.decay_down, self.decay_up

    def density(self, z: Array) -> Array:
        share = jnp.where(z > 0, self.p_up, 1 - self.p_up)
        decay = jnp.where(z > 0, self.decay_up, self.decay_down)
        return self.intensity * share * decay * jnp.exp(-decay * jnp.abs(z))
