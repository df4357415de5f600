"""Merton's law: normal jumps at Poisson times."""

import math
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxmem._models.laws.base import Jumps
from jaxmem._models.parameters.table import Floats, parameter
from jaxmem._numerics.elementary import exp


class MertonJumps(Jumps):
    """`intensity` jumps a year, normal in the log price with this `mean` and `std`.

    Attributes:
        intensity: The mean number of jumps a year.
        mean, std: Of one jump, as decimals: -0.05 is a fall of about 5%.
        activity, measure: Keywords that every law takes; see `Jumps`.
    """

    type: ClassVar[str] = "merton"

    intensity: Floats = parameter(low=0.0, typical=2.0)
    mean: Floats = parameter(typical=-0.02)
    std: Floats = parameter(low=0.0, typical=0.1)

    def _log_moment(self, w: Array) -> Array:
        return w * (self.mean + 0.5 * self.std**2 * w)

    def exponent(self, w: Array) -> Array:
        return self.intensity * (exp(self._log_moment(w)) - 1)

    def strip(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def revival(self, w: Array) -> Array:
        log_moment = self._log_moment(w)
        return self.intensity * (jnp.exp(log_moment.real) - exp(log_moment).real)

    def atoms(self) -> tuple[Array, Array]:
        normal = jnp.linspace(-9.0, 9.0, 2048)
        weights = jnp.exp(-(normal**2) / 2)
        return self.mean + self.std * normal, self.intensity * weights / weights.sum()
