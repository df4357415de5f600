"""The model with memory: the generalised Langevin equation, a premium and a short rate."""

from dataclasses import KW_ONLY
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._engine.driver import Driver
from jaxmem._engine.system import LinearSystem
from jaxmem._errors import InputError
from jaxmem._models.base import AbstractModel, Measure
from jaxmem._models.kernels.base import Kernel, Realisation
from jaxmem._models.laws.base import Jumps
from jaxmem._models.parameters.coefficients import knots_in, value_at, variation_of
from jaxmem._models.parameters.table import REQUIRED, Floats, Rule, parameter, replaced
from jaxmem._models.tables.noise import Noise
from jaxmem._models.tables.premium import Premium
from jaxmem._numerics.arrays import as_floats, frozen


class Model(AbstractModel):
    """log S = Λ(t) + v(t) ξ, where dξ = m dt + χ dL and m is the kernel's sum over past ξ.

    `memory_state` holds what the kernel remembers of the time before today; None is no past.
    """

    spot: Floats = parameter(REQUIRED)
    _: KW_ONLY
    kernel: Kernel | None = None
    noise: Noise = eqx.field(default_factory=Noise)
    jumps: Jumps | None = None
    premium: Premium = eqx.field(default_factory=Premium)
    memory_state: Array | None = eqx.field(
        default=None, converter=lambda state: None if state is None else frozen(state)
    )

    def check_shapes(self) -> None:
        super().check_shapes()
        self.check_tables(kernel=Kernel | None, noise=Noise, jumps=Jumps | None, premium=Premium)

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
        """Whether the kernel can enter Q: only through an untied premium or a random rate."""
        untied = self.premium.memory is not None or self.rate.shock is not None
        return self.kernel is not None and untied

    def bumped(self, volatility: Array) -> Self:
        today = value_at(self.noise.scale, 0.0) * value_at(self.season.amplitude, 0.0)
        noise = replaced(self.noise, diffusion=self.noise.diffusion + volatility / today)
        return replaced(self, noise=noise)

    def _memory(self, measure: Measure) -> tuple[Realisation, Array]:
        """The kernel's states and their values today; none where they cannot matter."""
        if self.kernel is None or (measure == "Q" and not self.memory_reaches_prices):
            empty = jnp.zeros(0)
            return Realisation(jnp.zeros(()), jnp.zeros((0, 0)), empty, empty), empty
        memory = self.kernel.realisation()
        if self.memory_state is None:
            return memory, jnp.zeros(memory.inflow.shape)
        if self.memory_state.shape != memory.inflow.shape:
            raise InputError(
                f"memory_state has {self.memory_state.size} values, but this kernel has "
                f"{memory.inflow.size} states. Rebuild it with jm.with_history."
            )
        return memory, self.memory_state

    def system(self, measure: Measure = "Q") -> LinearSystem:
        """The system in the states (ξ, r, ρ, y), where y are the kernel's."""
        noise, premium, rate = self.noise, self.premium, self.rate
        memory, past = self._memory(measure)
        xi, r, rho = np.eye(3, 3 + past.size)
        m = jnp.concatenate([jnp.array([memory.instant, 0, 0]), memory.outflow])
        y_rows = jnp.hstack([memory.inflow[:, None], jnp.zeros((past.size, 2)), memory.matrix])
        reversion = premium.shock if premium.reversion is None else premium.reversion
        recall = premium.shock if premium.memory is None else premium.memory
        rate_shock: Any = 0.0 if rate.shock is None else rate.shock

        def shock(t: Array) -> Array:
            return jnp.array([1.0, value_at(rate_shock, t), value_at(premium.shock, t)])

        # Under Q the P-shock χ (dL - b dt) is dZ + (r + ρ - m - χ b) dt.
        def matrix(t: Array) -> Array:
            own = value_at(rate.reversion, t) * r
            pull = value_at(premium.rate_feedback, t) * r + value_at(reversion, t) * rho
            rows = -jnp.stack([jnp.zeros_like(own), own, pull])
            weights = jnp.array([1.0, 0.0, value_at(recall, t)])
            if measure == "Q":
                rows, weights = rows + shock(t)[:, None] * (r + rho), weights - shock(t)
            return jnp.vstack([rows + jnp.outer(weights, m), y_rows])

        def drift(t: Array) -> Array:
            mean = value_at(noise.scale, t) * noise.drift
            own = jnp.array([mean, value_at(rate.level, t), value_at(premium.level, t)])
            return own - mean * shock(t) if measure == "Q" else own

        start = xi_of(self, self.spot, 0.0)
        in_matrix = (rate.reversion, rate_shock, premium.shock, premium.rate_feedback)
        jumps = self.jumps
        return LinearSystem(
            initial=jnp.concatenate([jnp.array([start, rate.initial, premium.initial]), past]),
            matrix=matrix,
            drift=drift,
            shock=shock,
            noise=lambda t: jnp.array([0.0, 0.0, premium.volatility]),
            driver=Driver(
                diffusion=noise.diffusion,
                scale=lambda t: value_at(noise.scale, t),
                law=jumps,
                activity=lambda t: value_at(jnp.zeros(()) if jumps is None else jumps.activity, t),
                tilted=measure == "Q" and jumps is not None and jumps.measure == "tilted",
                risk_neutral=measure == "Q",
            ),
            price_weights=jnp.asarray(xi),
            log_level=self.season,
            amplitude=lambda t: value_at(self.season.amplitude, t),
            rate_weights=jnp.asarray(r),
            premium_weights=jnp.asarray(rho),
            premium_level=jnp.zeros(()),
            random_rate=rate.shock is not None,
            variation=variation_of((in_matrix, reversion, recall)),
            knots=knots_in((noise, jumps, premium, rate)),
        )


def xi_of(model: Model, price: Any, t: Any) -> Array:
    """The state ξ that gives this spot price at time t."""
    log_price = jnp.log(price + model.offset)
    return (log_price - model.season(t)) / value_at(model.season.amplitude, t)
