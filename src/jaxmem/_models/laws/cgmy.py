"""The CGMY law, or two-sided tempered stable law."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from jaxmem._models.laws.base import Jumps
from jaxmem._models.parameters.table import Floats, parameter
from jaxmem._numerics.elementary import exprel, log1p


class CGMYJumps(Jumps):
    """Lévy density C exp(-M z) / z^(1+Y) for z > 0, and with G in place of M for z < 0.

    The law of Carr, Geman, Madan and Yor (2002). A size z is a change in the log price.

    Attributes:
        C: The overall rate, a year.
        G, M: The decay of downward and of upward sizes; above 0.
        Y: How fast small jumps multiply; below 2. Below 0 there are finitely many jumps.
        activity, measure: Keywords that every law takes; see `Jumps`.
    """

    type: ClassVar[str] = "cgmy"

    C: Floats = parameter(low=0.0, typical=0.5)
    G: Floats = parameter(low=0.0, strict=True, typical=10.0)
    M: Floats = parameter(low=0.0, strict=True, typical=10.0)
    Y: Floats = parameter(high=2.0, strict=True, typical=0.5)

    def _one_side(self, decay: Array, w: Array) -> Array:
        """Γ(-Y) ((decay + w)^Y - decay^Y), arranged so that Y = 0 and Y = 1 are not poles.

        From Y = 1/2 on, Γ(-Y) w is left out; the other side leaves out its negative.
        """
        rough = self.Y >= 0.5
        power = jnp.where(rough, self.Y - 1, self.Y)
        log_ratio = log1p(w * (1 / decay))
        growth = decay**power * log_ratio * exprel(power * log_ratio)
        log_decay = jnp.log(decay)
        at_zero = log_decay * exprel(power * log_decay + 0j).real
        factor = jnp.exp(gammaln(1 - power)) / jnp.where(rough, self.Y, -1)
        return factor * jnp.where(rough, (decay + w) * growth + w * at_zero, growth)

    def exponent(self, w: Array) -> Array:
        sides = jnp.stack([self.M, self.G]).reshape(2, *[1] * w.ndim)
        return self.C * self._one_side(sides, jnp.stack([-w, w])).sum(0)

    def strip(self) -> tuple[Array, Array]:
        return -self.G, self.M

    def density(self, z: Array) -> Array:
        size = jnp.abs(z)
        return self.C * jnp.exp(-jnp.where(z > 0, self.M, self.G) * size) / size ** (1 + self.Y)
