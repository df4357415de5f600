"""The variance gamma law: Brownian motion on a gamma clock."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxmem._models.laws.base import Jumps
from jaxmem._models.parameters.table import Floats, parameter
from jaxmem._numerics.elementary import log1p


class VarianceGammaJumps(Jumps):
    """Brownian motion with volatility `sigma` and drift `theta`, on a clock of variance `nu`.

    The law of Madan, Carr and Chang (1998), whose cumulant a year is
    -log(1 - nu theta w - nu sigma² w² / 2) / nu.

    Attributes:
        sigma: A decimal a year.
        nu: In years; above 0. The larger, the heavier the tails.
        theta: In log price a year. Below 0, falls are larger than rises.
        activity, measure: Keywords that every law takes; see `Jumps`.
    """

    type: ClassVar[str] = "variance_gamma"

    sigma: Floats = parameter(low=0.0, typical=0.2)
    nu: Floats = parameter(low=0.0, strict=True, typical=0.2)
    theta: Floats = parameter(typical=-0.05)

    def exponent(self, w: Array) -> Array:
        return log1p(-self.nu * w * (self.theta + 0.5 * self.sigma**2 * w)) * (-1 / self.nu)

    def strip(self) -> tuple[Array, Array]:
        skew = self.theta * self.nu
        root = jnp.sqrt(skew**2 + 2 * self.sigma**2 * self.nu)
        return -2 / jnp.abs(root - skew), 2 / jnp.abs(root + skew)

    def density(self, z: Array) -> Array:
        skew = self.theta * self.nu
        root = jnp.sqrt(skew**2 + 2 * self.sigma**2 * self.nu)
        mean_size = jnp.maximum((root + jnp.sign(z) * skew) / 2, 1e-30)
        return jnp.exp(-jnp.abs(z) / mean_size) / (self.nu * jnp.abs(z))
