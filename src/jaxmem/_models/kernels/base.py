"""What a memory kernel must supply."""

import abc
from dataclasses import KW_ONLY
from typing import ClassVar, NamedTuple

from jax import Array

from jaxmem._errors import InputError
from jaxmem._models.dynamics import State
from jaxmem._models.parameters.table import Floats, Role, Table, parameter


class Realisation(NamedTuple):
    """The memory term as a finite set of states y.

    m = instant * xi + outflow @ y, where dy = (matrix @ y + inflow * xi) dt.
    """

    instant: Array
    matrix: Array
    inflow: Array
    outflow: Array


class Kernel(Table):
    """A kernel M, which weighs the past in m(t) = ∫ M(t - u) xi(u) du.

    Lags are in years, and a negative kernel pulls the log price back to its seasonal level. For a
    kernel of your own, subclass it: declare each parameter with `jm.parameter`, and define
    `realisation`, most simply by that of a `StateSpaceKernel`.

    Attributes:
        priced: θ, the share of the memory term that stays in the drift under Q. Omitted, it is 0,
            as in the paper. With 1, the volatility of futures falls with maturity as H does.
    """

    section: ClassVar[str] = "kernel"
    type: ClassVar[str] = ""  # its name in a model file; empty if it cannot be saved
    strengths: ClassVar[tuple[str, ...]] = ()  # the parameters that, all at 0, make M vanish
    spiky: ClassVar[bool] = False  # whether a shock may fade in minutes, and needs finer grids

    _: KW_ONLY
    priced: Floats = parameter(None, role="fixed", typical=0.5)

    @abc.abstractmethod
    def realisation(self) -> Realisation:
        """The states that reproduce this kernel."""

    def states(self, past: Array | None) -> list[State]:
        """The kernel's equations, given the values of its states today; None is no past."""
        instant, matrix, inflow, outflow = self.realisation()
        if past is not None and past.shape != inflow.shape:
            raise InputError(
                f"memory_state has {past.size} values, but this kernel has {inflow.size} states. "
                "Rebuild it with jm.with_history."
            )
        start, slopes = 0 * inflow if past is None else past, {"kernel": matrix, "xi": inflow}
        return [State("xi", memory=instant), State("kernel", start, None, slopes, memory=outflow)]

    def usual_role(self, key: str) -> Role:
        return "memory"

    def computed(self) -> Realisation:
        return self.realisation()

    def has_finite_energy(self) -> Floats:
        """Whether m is square integrable along a path, as a change of measure in it needs."""
        return True

    def square_integrable(self) -> bool:
        """Whether M is square integrable near 0, as the paper's proof that Q exists assumes."""
        return bool(self.realisation().instant == 0)
