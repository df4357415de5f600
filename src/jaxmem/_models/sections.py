"""The tables that models are made of. Rates are continuously compounded decimals a year."""

import math
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxmem._models.percentages import warn_of_percentages
from jaxmem._models.table import Floats, Table, Timed, parameter, replaced


class Noise(Table):
    """The shock χ dL: `scale` is χ; L has Brownian weight `diffusion` and mean `drift` a year."""

    section: ClassVar[str] = "noise"

    scale: Timed = parameter(1.0, kind="timed", low=0.0, strict=True)
    diffusion: Floats = parameter(low=0.0)
    drift: Floats = parameter()

    def __check_init__(self) -> None:
        if (scale := self.numbers("scale")) is not None:
            warn_of_percentages({"noise.diffusion": self.diffusion, "noise.scale": scale})


class Premium(Table):
    """The risk premium ρ, which is minus the convenience yield. Under P,

        dρ = (level + memory m - rate_feedback r - reversion ρ) dt
             + shock χ (dL - drift dt) + volatility dW'.

    A `reversion` or `memory` of None is tied to `shock`, in derivatives and fits too.
    """

    section: ClassVar[str] = "premium"

    initial: Floats = parameter()
    level: Timed = parameter(kind="timed")
    shock: Timed = parameter(kind="timed")
    rate_feedback: Timed = parameter(kind="timed")
    reversion: Timed = parameter(None, kind="timed")
    memory: Timed = parameter(None, kind="timed")
    volatility: Floats = parameter(low=0.0)


class Rate(Table):
    """The short rate. Under P, dr = (level - reversion r) dt + shock χ (dL - drift dt).

    With a `shock` of None the rate is deterministic, and pricing does less work.
    """

    section: ClassVar[str] = "rate"

    initial: Floats = parameter()
    level: Timed = parameter(kind="timed")
    shock: Timed = parameter(None, kind="timed")
    reversion: Timed = parameter(kind="timed")

    def __check_init__(self) -> None:
        warn_of_percentages({"rate.initial": self.initial})


class Season(Table):
    """The seasonal terms of log S = Λ(t) + amplitude(t) ξ.

    Λ(t) = level + trend t + Σ cos[k-1] cos(2πkt) + sin[k-1] sin(2πkt), for k from 1.
    """

    section: ClassVar[str] = "season"

    level: Floats = parameter()
    trend: Floats = parameter()
    cos: Floats = parameter((), kind="vector")
    sin: Floats = parameter((), kind="vector")
    amplitude: Timed = parameter(1.0, kind="timed", low=0.0, strict=True)

    def __call__(self, t: Any) -> Array:
        """Λ at the times `t`."""
        total = self.level + self.trend * jnp.asarray(t)
        for weights, wave in ((self.cos, jnp.cos), (self.sin, jnp.sin)):
            if weights.size:
                total += wave(_angles(t, weights.size)) @ weights
        return total

    def rephased(self, elapsed: Any) -> "Season":
        """The same Λ on a clock that starts `elapsed` years later."""
        count = max(self.cos.size, self.sin.size)
        cos, sin = (jnp.pad(weights, (0, count - weights.size)) for weights in (self.cos, self.sin))
        turned = (cos - 1j * sin) * jnp.exp(1j * _angles(elapsed, count))
        level = self.level + self.trend * elapsed
        return replaced(self, level=level, cos=turned.real, sin=-turned.imag)


def _angles(t: Any, count: int) -> Array:
    return 2 * math.pi * jnp.asarray(t)[..., None] * jnp.arange(1, count + 1)
