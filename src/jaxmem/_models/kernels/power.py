"""The power kernel of the paper's Example 2."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxmem._models.kernels.base import Kernel, Realisation
from jaxmem._models.kernels.mittag_leffler import mittag_leffler
from jaxmem._models.kernels.power_mixture import RATES, mixture
from jaxmem._models.kernels.resolvent import Resolvent, as_lags
from jaxmem._models.parameters.table import REQUIRED, Floats, Link, parameter


class PowerKernel(Kernel):
    """M(s) = scale s^(-alpha), for 0 < alpha < 1. A negative `scale` pulls the price back.

    The paper has scale = 1, and proves that Q exists for alpha < 1/2. As alpha tends to 1 with
    scale Γ(1 - alpha) held, the kernel becomes plain mean reversion at minus that rate.

    Attributes:
        alpha: The smaller, the longer the memory and the more a shock overshoots.
        scale: For lags s in years; 0 is no memory.
        priced: A keyword that every kernel takes; see `Kernel`.
    """

    type: ClassVar[str] = "power"
    strengths: ClassVar[tuple[str, ...]] = ("scale",)

    alpha: Floats = parameter(REQUIRED, low=0.0, high=1.0, strict=True, typical=0.3)
    scale: Floats = parameter(typical=-0.3)

    def _strength(self) -> Array:
        return self.scale * jnp.exp(gammaln(1 - self.alpha))

    def realisation(self) -> Realisation:
        instant, weights = mixture(jnp.asarray(self.alpha))
        strength = self._strength()
        decay = jnp.asarray(-np.diag(RATES))
        return Realisation(strength * instant, decay, jnp.ones(len(RATES)), strength * weights)

    def links(self) -> dict[str, Link]:
        """A fit moves scale Γ(1 - alpha), which stays smooth as alpha tends to 1."""
        from scipy.special import rgamma  # slow to import, and prices do not need it

        return {"kernel.scale": Link("kernel.alpha", lambda alpha: rgamma(1 - alpha))}

    def caveats(self) -> dict[str, str]:
        text = (
            f"kernel.alpha = {self.alpha:.3f} is outside the range, below 1/2, for which the "
            "paper proves that the pricing measure exists. Prices can still be computed."
        )
        text += " So near 1, the kernel is plain mean reversion." * bool(self.alpha > 0.98)
        return {"kernel.alpha": text} if self.alpha >= 0.5 else {}

    def square_integrable(self) -> bool:
        return bool(self.alpha < 0.5 or self.scale == 0)

    def series(self, times: Any) -> Resolvent:
        """H and g = H' from the paper's series, summed to rounding error at any time.

        `jm.resolvent` gives those of the finite set of states that prices and paths use.
        """
        return _series(2 - self.alpha, self._strength(), as_lags(times))


@jax.jit
def _series(order: Array, strength: Array, times: Array) -> Resolvent:
    def at(t: Array) -> Array:
        power = jnp.where(t == 0, 0.0, jnp.where(t == 0, 1.0, t) ** order)
        return mittag_leffler(order, strength * power)

    return Resolvent(*jax.jvp(jnp.vectorize(at), (times,), (jnp.ones_like(times),)))
