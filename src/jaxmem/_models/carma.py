"""The CARMA model of the paper's section 5.2."""

from typing import ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._engine.driver import Driver
from jaxmem._engine.system import LinearSystem
from jaxmem._errors import InputError
from jaxmem._models.base import AbstractModel, Measure
from jaxmem._models.dynamics import Dynamics, Pricing, State, assemble
from jaxmem._models.parameters.coefficients import is_timed, knots_in, value_at
from jaxmem._models.parameters.table import REQUIRED, Floats, Rule, Table, parameter, replaced


class Carma(Dynamics):
    """dX = (level + A X) dt + volatility e_p dW, and log S = trend t + ma · X.

    A is the companion matrix of `ar` (α₁ … α_p). `ma` (b₀ … b_q) ends in 1, and `state` is X(0).
    An omitted `level` or `state` is 0.

    Attributes:
        ar: Of shape (p,); at least 0.
        ma: Of shape (q + 1,), with q below p.
        level, state: Of shape (p,), or empty.
        volatility: A decimal a year.
        trend: In log price a year.
    """

    section: ClassVar[str] = "carma"
    holder: ClassVar[str] = "state"

    ar: Floats = parameter(REQUIRED, kind="vector", low=0.0, role="memory")
    ma: Floats = parameter(REQUIRED, kind="vector", role="memory")
    level: Floats = parameter((), kind="vector", role="fixed")
    volatility: Floats = parameter(low=0.0)
    trend: Floats = parameter(role="fixed")
    state: Floats = parameter((), kind="vector")

    def rules(self) -> list[Rule]:
        ones = [(self.ma[q] == 1) & (self.ma[q + 1 :] == 0).all() for q in range(self.ma.size)]
        return [Rule(sum(ones) > 0, "The last non-zero entry of carma.ma must be 1", self.ma)]

    def states(self) -> list[State]:
        start, level = (jnp.pad(x, (0, self.ar.size - x.size)) for x in (self.state, self.level))
        return [State("X", start, level, {"X": _companion(self.ar)}, np.eye(self.ar.size)[-1])]


class CarmaPremium(Table):
    """ρ = ma · (level + C X), where C is the companion matrix of `ar` (β₁ … β_p).

    An `ma` of None is tied to the model's own, which makes C the mean reversion under Q.

    Attributes:
        ar, level: Of shape (p,), or empty for 0.
        ma: Of at most p entries, or None.
    """

    section: ClassVar[str] = "premium"
    moves_spot: ClassVar[bool] = False

    ar: Floats = parameter((), kind="vector", low=0.0, role="speed")
    level: Floats = parameter((), kind="vector", role="level")
    ma: Floats = parameter(None, kind="vector", role="fixed", typical="carma.ma")


def _companion(ar: Array) -> Array:
    return jnp.vstack([np.eye(ar.size)[1:], -ar[::-1]])


class CarmaModel(AbstractModel):
    """A Gaussian CARMA(p, q) log price with a state-dependent premium. Prices need q = p - 1.

    The model of the paper's section 5.2. Every verb takes it as it takes a `Model`.

    Attributes:
        carma: The dynamics under P, and the state that sets today's price.
        premium: The risk premium.
        rate: A deterministic short rate.
        season, shift, valuation_date, weekday, curve, discount, product, marks, evidence: As in
            `Model`.
    """

    carma: Carma
    premium: CarmaPremium = eqx.field(default_factory=CarmaPremium)

    def check_shapes(self) -> None:
        super().check_shapes()
        self.check_tables(carma=Carma, premium=CarmaPremium)
        order = self.carma.ar.size
        for table in (self.carma, self.premium):
            for name, key, domain in table.entries():
                size = np.size(getattr(table, key))
                allowed = size <= order if key == "ma" else size in (0, order)
                if domain.kind == "vector" and not allowed:
                    raise InputError(
                        f"{name} has {size} entries, but carma.ar makes the order p = {order}. "
                        f"Give {'at most ' * (key == 'ma')}{order}."
                    )
        if self.rate.shock is not None:
            raise InputError("A CARMA model has a deterministic rate. Remove rate.shock.")

    def _full(self, vector: Array) -> Array:
        return jnp.pad(vector, (0, self.carma.ar.size - vector.size))

    def least_length(self, name: str, wanted: int) -> int:
        full = name in ("carma.level", "carma.state", "premium.ar", "premium.level")
        return self.carma.ar.size if full else super().least_length(name, wanted)

    def worth_fitting(self, names: list[str]) -> list[str]:
        """Prices see premium.level through one sum, so only its last entry is freed."""
        last = f"premium.level[{self.carma.ar.size - 1}]"
        return [last if name == "premium.level" else name for name in super().worth_fitting(names)]

    def structural(self) -> set[str]:
        """carma.ma from its last 1 on."""
        ma = self.carma.ma
        return {f"carma.ma[{index}]" for index in range(np.flatnonzero(ma)[-1], ma.size)}

    def pricing_rules(self) -> list[Rule]:
        ma = self.carma.ma
        return [
            Rule(
                (ma[-1] == 1) & (ma.size == self.carma.ar.size),
                "A CARMA(p, q) price with q < p - 1 has no martingale part, so no equivalent "
                "pricing measure exists. Give carma.ma as many entries as carma.ar, ending in 1, "
                "or simulate under P.",
            )
        ]

    @property
    def spot(self) -> Array:
        """Today's price, which the state sets."""
        return jnp.exp(self.system("P").log_spot()) - self.offset

    def bumped(self, volatility: Array) -> Self:
        raised = self.carma.volatility + volatility / value_at(self.season.amplitude, 0.0)
        return replaced(self, carma=replaced(self.carma, volatility=raised))

    def system(self, measure: Measure = "Q") -> LinearSystem:
        """The system in the states (X, r)."""
        carma, premium, is_q = self.carma, self.premium, measure == "Q"
        b = self._full(carma.ma).at[-1].set(1.0) if is_q else self._full(carma.ma)
        c = b if premium.ma is None else self._full(premium.ma)
        level = c @ self._full(premium.level)
        amplitude = self.season.amplitude
        price = (lambda t: value_at(amplitude, t) * b) if is_timed(amplitude) else amplitude * b
        weights = State("X", price=price, premium=c @ _companion(self._full(premium.ar)))
        pricing = Pricing("X", b, level - carma.trend, {"rate": 1.0, "premium": 1.0})
        return assemble(
            [*carma.states(), weights, *self.rate.states()],
            pricing if is_q else None,
            {},
            driver=Driver(carma.volatility, jnp.ones_like, None, jnp.zeros_like, False, is_q),
            log_level=lambda t: self.log_level(t) + carma.trend * t,
            knots=knots_in(self.rate),
            premium_level=level,
        )
