"""The risk premium."""

from typing import ClassVar

from jaxmem._models.dynamics import Dynamics, State
from jaxmem._models.parameters.table import Floats, Timed, parameter


class Premium(Dynamics):
    """The risk premium ρ, which is minus the convenience yield. Under P,

        dρ = (level + memory m - rate_feedback r - reversion ρ) dt
             + shock χ (dL - drift dt) + volatility dW'.

    A `reversion` or `memory` of None is tied to `shock`, in derivatives and fits too.

    Attributes:
        initial: ρ today, a decimal a year. Futures first grow at r + ρ.
        level, rate_feedback, reversion, memory: As in the equation, with time in years.
        shock: Below 0, a shock to the spot fades along the curve at about this rate a year.
        volatility: That of ρ's own noise; at least 0.

    All but `initial` and `volatility` also take `Steps` or a function of time.
    """

    section: ClassVar[str] = "premium"
    moves_spot: ClassVar[bool] = False

    initial: Floats = parameter()
    level: Timed = parameter(kind="timed", role="level")
    shock: Timed = parameter(kind="timed")
    rate_feedback: Timed = parameter(kind="timed", role="level")
    reversion: Timed = parameter(None, kind="timed", role="speed", typical="premium.shock")
    memory: Timed = parameter(None, kind="timed", role="memory", typical="premium.shock")
    volatility: Floats = parameter(low=0.0)

    def states(self) -> list[State]:
        slopes = {
            "rate": -self.rate_feedback,
            "rho": -(self.shock if self.reversion is None else self.reversion),
            "memory": self.shock if self.memory is None else self.memory,
        }
        noises = {"premium": self.volatility}
        return [State("rho", self.initial, self.level, slopes, self.shock, noises, premium=1.0)]
