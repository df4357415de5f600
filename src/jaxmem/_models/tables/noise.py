"""The shock that drives the price."""

from typing import ClassVar

from jax import Array

from jaxmem._models.dynamics import Dynamics, State
from jaxmem._models.parameters.coefficients import value_at
from jaxmem._models.parameters.percentages import warn_of_percentages
from jaxmem._models.parameters.table import Floats, Timed, parameter


class Noise(Dynamics):
    """The shock χ dL: `scale` is χ; L has Brownian weight `diffusion` and mean `drift` a year.

    Attributes:
        scale: Above 0: a number, `Steps` or a function of time. It multiplies jumps too.
        diffusion: A decimal a year. The spot's Brownian volatility is scale × diffusion.
        drift: In log price a year, under P.
    """

    section: ClassVar[str] = "noise"

    scale: Timed = parameter(1.0, kind="timed", low=0.0, strict=True, role="multiplier")
    diffusion: Floats = parameter(low=0.0)
    drift: Floats = parameter(role="drift")

    def __check_init__(self) -> None:
        if (scale := self.numbers("scale")) is not None:
            warn_of_percentages({"noise.diffusion": self.diffusion, "noise.scale": scale})

    def states(self) -> list[State]:
        def drift(t: Array) -> Array:
            return value_at(self.scale, t) * self.drift

        return [State("xi", drift=drift, slopes={"memory": 1.0}, shock=1.0)]
