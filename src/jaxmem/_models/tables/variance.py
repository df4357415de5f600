"""Random variance, smooth or rough."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._engine.variance.process import ROUGH_RATES, VarianceProcess, lift
from jaxmem._errors import InputError
from jaxmem._models.parameters.table import Floats, Rule, Table, parameter, replaced
from jaxmem._numerics.arrays import frozen


class Variance(Table):
    """A random V that multiplies every Brownian variance of the model, but no jump. Under Q,

        V(t) = initial + ∫ k(t - s) (reversion (level - V) ds + volatility √V dB),
        k(t) = t^(hurst - 1/2) / Γ(hurst + 1/2).

    With `noise.diffusion = 1` this is Heston's model, or for a `hurst` below 1/2 rough Heston.

    Attributes:
        initial, level: V today, and the value that it reverts to.
        reversion: A year.
        volatility: That of V. It may break Feller's condition.
        correlation: Of B with the Brownian part of the price's own shock.
        hurst: Above 0 and at most 1/2. Omitted it is 1/2, which is then faster and has no Greek.
        past: What a rough V remembers of the time before today; `jm.advance` sets it.

    Example:
        >>> variance = jm.Variance(reversion=2.0, volatility=1.5, correlation=-0.4, hurst=0.2)
        >>> model = jm.Model(80.0, noise=jm.Noise(diffusion=0.35), variance=variance)
        >>> float(model.parameters()["variance.level"])
        1.0
    """

    section: ClassVar[str] = "variance"

    initial: Floats = parameter(1.0, low=0.0, typical=1.0)
    level: Floats = parameter(1.0, low=0.0, role="fixed", typical=1.0)
    reversion: Floats = parameter(low=0.0, typical=2.0)
    volatility: Floats = parameter(low=0.0, typical=1.0)
    correlation: Floats = parameter(low=-1.0, high=1.0, typical=-0.1)
    hurst: Floats = parameter(None, low=0.0, high=0.5, typical=0.3)
    past: Any = eqx.field(default=None, converter=lambda x: None if x is None else frozen(x))

    def check_shapes(self) -> None:
        super().check_shapes()
        if self.past is not None and (self.hurst is None or self.past.shape != ROUGH_RATES.shape):
            raise InputError(
                f"variance.past needs a variance.hurst and {ROUGH_RATES.size} entries, as "
                "jm.advance sets it. Leave it out to start with no past."
            )

    def rules(self) -> list[Rule]:
        if self.hurst is None:
            return []
        rules = [Rule(self.hurst > 0, "variance.hurst must be above 0", self.hurst)]
        if self.past is not None:
            weights, times = lift(self.hurst)[1], np.geomspace(1e-6, 200, 40)[:, None]
            areas = np.append(times, -np.expm1(-times * ROUGH_RATES[1:]) / ROUGH_RATES[1:], 1)
            moves = np.expm1(-times * ROUGH_RATES) * self.past + self.reversion * self.level * areas
            message = (
                "variance.past would take V below 0 from this variance.initial. Raise that, or "
                "leave the past out."
            )
            rules.append(Rule((self.initial + moves @ weights > -1e-9).all(), message))
        return rules

    def process(self, drift: Callable[[Array], Array]) -> VarianceProcess:
        """V as the engine takes it. `drift` is the part of the system's that V multiplies."""
        rates, weights = lift(self.hurst)
        power = 1.0 if self.hurst is None else self.hurst + 0.5
        past = jnp.zeros(rates.size) if self.past is None else self.past
        numbers = (self.initial, self.level, self.reversion, self.volatility, self.correlation)
        return VarianceProcess(*numbers, power, rates, weights, past, drift)

    def moved(self, elapsed: Any, value: Any) -> Self:
        """The table so many years on, when V has come to `value` under a steady push."""
        if self.hurst is None:
            return replaced(self, initial=value)
        rates, weights = lift(self.hurst)
        past = jnp.zeros(rates.size) if self.past is None else self.past
        faded, span = past * jnp.exp(-rates * elapsed), jnp.maximum(elapsed, 1e-12)
        pushed = jnp.append(span, -jnp.expm1(-rates[1:] * span) / rates[1:])
        push = (value - self.initial - weights @ (faded - past)) / (weights @ pushed)
        return replaced(self, initial=value, past=faded + push * pushed)
