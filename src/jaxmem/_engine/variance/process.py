"""The variance V, as a sum of states that each fade at one rate.

With a = hurst + 1/2, the kernel t^(a-1) / Γ(a) is the mixture (sin πa / π) ∫ x^(-a) exp(-xt) dx
(Abi Jaber and El Euch, Multifactor approximation of rough volatility models, 2019). The trapezoidal
rule in log x makes it Σ weights exp(-rates t), and then

    V = initial + Σ weights (y - past),   dy = -rates y dt + reversion (level - V) dt + ν √V dB.

The rates are fixed, so the weights are smooth in `hurst`, and a saved past keeps its meaning.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

_SPACING = 0.7
_NODES = 1e-3 * np.exp(_SPACING * np.arange(35))  # a year; the last is 2e7
ROUGH_RATES = np.append(0.0, _NODES)
LIFT_ERROR = 3e-7  # of the kernel's integral, from a day to 15 years


def lift(hurst: Any) -> tuple[np.ndarray, Array]:
    """The rates and the weights; one state if `hurst` is None.

    The nodes below the first keep their mass and their mean, and those above the last their area.
    """
    if hurst is None:
        return np.zeros(1), jnp.ones(1)
    rest = 0.5 - jnp.asarray(hurst)  # 1 - a
    step = _SPACING * rest
    per_step = jnp.sinc(rest) * _NODES**rest
    weights = step * per_step
    mass = per_step[0] / jnp.polyval(1 / np.cumprod(np.arange(1.0, 14))[::-1], step)
    first = weights[0] / jnp.expm1(step + _SPACING)
    last = weights[-1] / jnp.expm1(_SPACING - step)
    return ROUGH_RATES, jnp.hstack([mass - first, weights[0] + first, weights[1:]]).at[-1].add(last)


class VarianceProcess(NamedTuple):
    """V under Q. It multiplies each Brownian variance of a linear system."""

    initial: Array
    level: Array
    reversion: Array
    volatility: Array
    correlation: Array  # of B with the Brownian part of Z
    power: Array | float  # a
    rates: np.ndarray
    weights: Array
    past: Array
    drift: Callable[[Array], Array]  # the part of the system's drift that V multiplies

    @property
    def is_rough(self) -> bool:
        """Whether it has the form of a rough process, even if `hurst` is now 1/2."""
        return self.rates.size > 1

    @property
    def base(self) -> Array:
        """V less Σ weights y."""
        return self.initial - self.weights @ self.past

    def ahead(self, state: Array, spans: np.ndarray) -> Array:
        """For states y by time, the mean of V over each time's span if nothing more drove it."""
        z = np.maximum(spans[:, None] * self.rates, 1e-12)
        return jnp.maximum(self.base + (state * self.weights * -np.expm1(-z) / z).sum(-1), 0)

    def rough_mean(self, t: Array) -> Array:
        """E[V(t)] if `hurst` is 1/2, and otherwise an approximation, for sizing and checking."""
        left = jnp.exp(-t[..., None] * self.rates) @ (self.weights * self.past)
        pull = self.reversion * jnp.maximum(t, 1e-12) ** self.power
        gap = (self.base + left - self.level) * jnp.exp(-pull / jnp.exp(gammaln(1 + self.power)))
        return jnp.maximum(self.level + gap, 0)
