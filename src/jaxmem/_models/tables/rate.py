"""The short rate."""

from typing import ClassVar

from jaxmem._models.dynamics import Dynamics, State
from jaxmem._models.parameters.percentages import warn_of_percentages
from jaxmem._models.parameters.table import Floats, Timed, parameter


class Rate(Dynamics):
    """The short rate. Under P, dr = (level - reversion r) dt + shock χ (dL - drift dt).

    With a `shock` of None the rate is deterministic, and pricing does less work.

    Attributes:
        initial: r today, continuously compounded, as a decimal: 0.04 is 4%.
        level, shock, reversion: Numbers, `Steps` or functions of time, with time in years.
    """

    section: ClassVar[str] = "rate"
    moves_spot: ClassVar[bool] = False

    initial: Floats = parameter(role="fixed")
    level: Timed = parameter(kind="timed", role="fixed")
    shock: Timed = parameter(None, kind="timed", role="fixed")
    reversion: Timed = parameter(kind="timed", role="fixed")

    def __check_init__(self) -> None:
        warn_of_percentages({"rate.initial": self.initial})

    def states(self) -> list[State]:
        return [State("r", self.initial, self.level, {"r": -self.reversion}, self.shock, rate=1.0)]
