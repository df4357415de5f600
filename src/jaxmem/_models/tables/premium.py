"""The risk premium."""

from typing import ClassVar

from jaxmem._models.parameters.table import Floats, Table, Timed, parameter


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
