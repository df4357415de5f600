"""The season and the trend of the log price."""

import math
from typing import Any, ClassVar, Self

import jax.numpy as jnp
from jax import Array

from jaxmem._errors import InputError
from jaxmem._models.parameters.table import Floats, Table, Timed, parameter, replaced


class Season(Table):
    """The seasonal terms of log S = Λ(t) + amplitude(t) ξ.

    Λ(t) = level + trend t + Σ cos[k-1] cos(2πkt) + sin[k-1] sin(2πkt), for k from 1.

    Attributes:
        level: In log price. A kernel pulls towards it, so set it near the long-run log price.
        trend: In log price a year.
        cos, sin: Of shape (harmonics,), in log price, with t in years from the valuation date.
        amplitude: Above 0: a number, `Steps` or a function of the time of delivery.
        week: Seven more terms of Λ, Monday first; or none. They need the model's `valuation_date`.
    """

    section: ClassVar[str] = "season"

    level: Floats = parameter(role="drift")
    trend: Floats = parameter(role="drift")
    cos: Floats = parameter((), kind="vector", role="level")
    sin: Floats = parameter((), kind="vector", role="level")
    amplitude: Timed = parameter(1.0, kind="timed", low=0.0, strict=True, role="multiplier")
    week: Floats = parameter((), kind="vector", role="level")

    def check_shapes(self) -> None:
        super().check_shapes()
        if self.week.size not in (0, 7):
            raise InputError(f"season.week needs 7 entries, Monday first, not {self.week.size}.")

    def __call__(self, t: Any) -> Array:
        """Λ at the times `t`, apart from `week`."""
        total = self.level + self.trend * jnp.asarray(t)
        for weights, wave in ((self.cos, jnp.cos), (self.sin, jnp.sin)):
            if weights.size:
                total += wave(_angles(t, weights.size)) @ weights
        return total

    def rephased(self, elapsed: Any) -> Self:
        """The same Λ on a clock that starts `elapsed` years later."""
        count = max(self.cos.size, self.sin.size)
        cos, sin = (jnp.pad(weights, (0, count - weights.size)) for weights in (self.cos, self.sin))
        turned = (cos - 1j * sin) * jnp.exp(1j * _angles(elapsed, count))
        level = self.level + self.trend * elapsed
        return replaced(self, level=level, cos=turned.real, sin=-turned.imag)


def _angles(t: Any, count: int) -> Array:
    return 2 * math.pi * jnp.asarray(t)[..., None] * jnp.arange(1, count + 1)
