"""The model with memory: the generalised Langevin equation, a premium and a short rate."""

import dataclasses
import functools
from dataclasses import KW_ONLY
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._engine.driver import Driver
from jaxmem._engine.system import LinearSystem
from jaxmem._engine.tilt import compensator
from jaxmem._errors import InputError
from jaxmem._models.base import AbstractModel, Measure
from jaxmem._models.dynamics import Dynamics, Pricing, State, assemble, price_terms
from jaxmem._models.kernels.base import Kernel
from jaxmem._models.laws.base import Jumps
from jaxmem._models.parameters.coefficients import knots_in, value_at
from jaxmem._models.parameters.table import REQUIRED, Domain, Floats, Rule, parameter, replaced
from jaxmem._models.tables.factors import Factors
from jaxmem._models.tables.noise import Noise
from jaxmem._models.tables.premium import Premium
from jaxmem._models.tables.variance import Variance
from jaxmem._numerics.arrays import as_floats, frozen


def _as_extras(tables: Any) -> tuple[Dynamics, ...]:
    tables = tuple(tables) if isinstance(tables, list | tuple) else (tables,)
    taken = [field.name for field in dataclasses.fields(Model)]
    for table in tables:
        if not isinstance(table, Dynamics) or getattr(table, "section", "spot") in taken:
            raise InputError(
                "Each of extras must be a jm.Dynamics whose class sets a `section` that no other "
                f"table has, not {table!r:.80}."
            )
        taken.append(table.section)
    return tables


class Model(AbstractModel):
    """log S = Λ(t) + v(t) ξ, where dξ = m dt + χ dL and m is the kernel's sum over past ξ.

    An equinox module: prices are differentiable in every parameter. Time is in years from today.

    Attributes:
        spot: Today's price S(0), in the unit of the quotes.
        kernel: The weight of the past in m; None for no memory.
        noise: The scale χ, and the Brownian part and the drift of L.
        jumps: The jumps of L, such as `KouJumps`; None for none.
        premium: The risk premium ρ, which shapes the futures curve.
        rate: The short rate r.
        season: Λ and v.
        factors: Further factors of the log price; None for none.
        variance: A random multiple of every Brownian variance; None for none.
        extras: Tables of your own that add states; see `Dynamics`.
        shift: The model describes price + shift, so prices reach down to -shift.
        valuation_date: The date of time 0, needed only to work with dates.
        weekday: That of time 0, from 0 for Monday, for a `season.week` without a date. `undated`
            sets it.
        memory_state: What the kernel remembers of the time before today; see `with_history`.
        curve, discount: Market curves that the model reprices; see `pin`.
        product: The symbol of its commodity, such as "CL". Books then refuse rows of another.
        marks: The delivery periods and option expiries that `mark` tied it to.
        evidence: What its fit could not tell, which `price` repeats as a warning.

    Example:
        >>> model = jm.Model(80.0, noise=jm.Noise(diffusion=0.3), rate=jm.Rate(0.04))
        >>> float(model.replace({"noise.diffusion": 0.35}).parameters()["noise.diffusion"])
        0.35
    """

    redundant: ClassVar[dict[tuple[str, str], str]] = {
        ("noise.scale", "noise.diffusion"): "the product",
        ("jumps.activity", "jumps.intensity"): "the product",
        ("noise.diffusion", "variance.level"): "the variance that they give together",
        ("noise.drift", "premium.level"): "one weighted sum",
        ("rate.initial", "premium.initial"): "the sum",
    }

    spot: Floats = parameter(REQUIRED, role="state")
    _: KW_ONLY
    kernel: Kernel | None = None
    noise: Noise = eqx.field(default_factory=Noise)
    jumps: Jumps | None = None
    premium: Premium = eqx.field(default_factory=Premium)
    factors: Factors | None = None
    variance: Variance | None = None
    extras: tuple[Dynamics, ...] = eqx.field(default=(), converter=_as_extras)
    memory_state: Array | None = eqx.field(
        default=None, converter=lambda state: None if state is None else frozen(state)
    )

    def check_shapes(self) -> None:
        super().check_shapes()
        self.check_tables(kernel=Kernel | None, noise=Noise, jumps=Jumps | None, premium=Premium)
        self.check_tables(factors=Factors | None, variance=Variance | None)

    def rules(self) -> list[Rule]:
        message = "spot must be above 0, or above -shift in a shifted model"
        rules = [Rule(as_floats(self.spot) + self.offset > 0, message, self.spot)]
        if self.memory_state is not None:
            rules.append(
                Rule((abs(self.memory_state) < np.inf).all(), "memory_state is not finite.")
            )
        return rules + super().rules()

    @property
    def memory_reaches_prices(self) -> bool:
        """Whether the kernel can enter Q: if priced, or by the premium, the rate or extras."""
        untied = self.premium.memory is not None or self.rate.shock is not None
        priced = self.kernel is not None and self.kernel.priced is not None
        return self.kernel is not None and (priced or untied or bool(self.extras))

    @property
    def may_fade_fast(self) -> bool:
        """Whether the form is one that spikes call for, so that grids must resolve days."""
        return self.factors is not None or (self.kernel is not None and self.kernel.spiky)

    @property
    def _added(self) -> tuple[Dynamics, ...]:
        return self.extras if self.factors is None else (self.factors, *self.extras)

    def _added_states(self) -> list[State]:
        own = [state for table in self.extras for state in table.states()]
        return own if self.factors is None else [self.factors.under(self.season.amplitude), *own]

    @property
    def _priced(self) -> Any:
        return 0.0 if self.kernel is None or self.kernel.priced is None else self.kernel.priced

    def density_rules(self) -> dict[str, Rule]:
        rough = (
            "From kernel.alpha = 3/2 on, the memory term is not square integrable, so Q is not "
            "equivalent to P and has no density Z. Set kernel.priced to 1, or price and simulate "
            "under each measure alone."
        )
        unhedged = (
            "factors.drift is no mix of the factors' own Brownian motions, so Q is not equivalent "
            "to P and has no density Z. Give each factor that drifts a column of its own in "
            "factors.volatility, or price and simulate under each measure alone."
        )
        random = (
            "With [variance] the price of risk grows as 1 / √V, so no density Z is computed. Price "
            "and simulate under each measure alone."
        )
        rules = {} if self.variance is None else {"known variance": Rule(False, random)}
        if self.kernel is not None and self.kernel.spiky:
            is_smooth = self.kernel.has_finite_energy() | (self._priced == 1)
            rules["square-integrable memory"] = Rule(is_smooth, rough)
        if self.factors is not None:
            prices = jnp.stack([*self.factors.prices_of_risk().values()])
            rules["priced factor risk"] = Rule(jnp.isfinite(prices).all(), unhedged)
        return rules

    def kernel_cancels(self) -> bool:
        """Whether the values are those of the paper's pricing case, where no price has a kernel."""
        values = self.parameters()
        shock = values.get("premium.shock", 0.0)
        differs = np.any(np.ravel(values.get("premium.memory", shock))[:, None] != shock)
        return not (differs or np.any(values.get("rate.shock", 0.0)) or self.extras or self._priced)

    def domains(self) -> dict[str, Domain]:
        own = super().domains()
        return own | {"spot": own["spot"]._replace(low=0.0 - self.offset, strict=True)}

    def worth_fitting(self, names: list[str]) -> list[str]:
        idle = {
            "noise.diffusion": self.jumps is not None and self.noise.diffusion == 0,
            "noise.drift": self.kernel is not None and self.noise.drift == 0,
            "season.level": self.kernel is None,
            "premium.memory": self.kernel is None,
            "premium.volatility": self.premium.volatility == 0,
            "factors.level": True,  # the states' own levels take it up
            "factors.reversion": True,  # a history frees this and the week entry by entry
            "season.week": True,
            "premium.rate_feedback": True,  # at a constant rate it repeats premium.level
        }
        return [name for name in super().worth_fitting(names) if not idle.get(name)]

    def bumped(self, volatility: Array) -> Self:
        """With factors, their Brownian loadings and the diffusion all grow in one ratio."""
        noise, factors = self.noise, self.factors
        scale, amplitude = value_at(noise.scale, 0.0), value_at(self.season.amplitude, 0.0)
        if (own := self.variance) is not None:
            today = jnp.where(own.initial > 0, own.initial, jnp.where(own.level > 0, own.level, 1))
            volatility = volatility / jnp.sqrt(today)
        change = volatility / (scale * amplitude)
        if factors is not None:
            weights = factors.weights(0.0) * factors.gain(amplitude)
            shared = scale * noise.diffusion * (amplitude + weights @ factors.shock)
            variance = shared**2 + ((weights @ factors.volatility) ** 2).sum()
            growth = volatility / jnp.sqrt(jnp.where(variance > 0, variance, 1.0))
            change = jnp.where(variance > 0, growth * noise.diffusion, change)
            factors = replaced(factors, volatility=factors.volatility * (1 + growth))
        noise = replaced(noise, diffusion=noise.diffusion + change)
        return replaced(self, noise=noise, factors=factors)

    def xi(self, price: Any, t: Any) -> Array:
        """The state ξ that gives these spot prices at the times t, with other states as today."""
        added = self._added_states()
        rest = jnp.vectorize(functools.partial(price_terms, added))(t) if added else 0.0
        log_price = jnp.log(price + self.offset) - self.log_level(t) - rest
        return log_price / value_at(self.season.amplitude, t)

    def driver(self) -> Driver:
        """The shock Z under Q."""
        noise, jumps = self.noise, self.jumps
        return Driver(
            diffusion=noise.diffusion,
            scale=lambda t: value_at(noise.scale, t),
            law=jumps and jumps._with(jumps._shape(jnp.zeros(()))),
            activity=lambda t: value_at(jnp.zeros(()) if jumps is None else jumps.activity, t),
            tilted=jumps is not None and jumps.measure == "tilted",
            risk_neutral=True,
            shape=lambda t: {} if jumps is None else jumps._shape(t),
        )

    def system(self, measure: Measure = "Q") -> LinearSystem:
        """The system in ξ, r, ρ, the factors, extras, and the kernel's states where they matter."""
        noise, jumps, is_q = self.noise, self.jumps, measure == "Q"
        tables = (noise, self.rate, self.premium, *self._added)
        states = [State("xi", self.xi(self.spot, 0.0), price=self.season.amplitude)]
        states += [state for table in tables[:3] for state in table.states()] + self._added_states()
        driver, premia = self.driver(), {}
        if (factors := self.factors) is not None:
            growth = compensator(driver, callable(noise.scale) or bool(driver.shape(jnp.zeros(()))))
            excess = lambda t: growth(t) + value_at(noise.scale, t) * noise.drift  # noqa: E731
            states.append(factors.real_world(1 - self._priced, excess))
            if not is_q:
                states.append(State("factor", drift=factors.drift))
                premia = factors.prices_of_risk()
        remembers = self.kernel is not None and (self.memory_reaches_prices or not is_q)
        if self.kernel is not None and remembers:
            states += self.kernel.states(self.memory_state)
        spiky = self.kernel is not None and remembers and self.kernel.spiky
        slopes = {"rate": 1.0, "premium": 1.0, "memory": self._priced}
        system = assemble(
            states,
            Pricing("xi", 1.0, 0.0, slopes) if is_q else None,
            premia,
            driver=driver
            if is_q
            else dataclasses.replace(driver, tilted=False, risk_neutral=False),
            log_level=self.log_level,
            knots=knots_in((tables, jumps)),
            spiky=spiky,
            fades_fast=spiky or factors is not None,
        )
        if self.variance is None:
            return system

        def by_variance(t: Array) -> Array:  # a factor takes the shock without its Itô term
            rows = jnp.zeros(system.driven)
            if factors is None:
                return rows
            return rows.at[system.states["factor"]].set(factors.shock * driver.variance(t) / 2)

        return dataclasses.replace(system, variance=self.variance.process(by_variance))

    def in_state(self, state: Array) -> Self:
        system = self.system("P")
        spot = jnp.exp(system.log_price(jnp.zeros(()), state)) - self.offset
        past = state[system.states["kernel"]] if "kernel" in system.states else None
        return replaced(super().in_state(state), spot=spot, memory_state=past)
