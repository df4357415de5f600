"""The linear system that every model reduces to."""

import dataclasses
from collections.abc import Callable
from typing import Literal

import jax.numpy as jnp
from jax import Array

from jaxmem._engine.driver import Driver

OfTime = Callable[[Array], Array]


@dataclasses.dataclass(frozen=True)
class LinearSystem:
    """dX = (drift(t) + matrix(t) X) dt + shock(t) dZ + noise(t) dW', with Z from `driver`.

        log S = log_level(t) + amplitude(t) price_weights · X
        r = rate_weights · X
        ρ = premium_level + premium_weights · X

    `matrix`, `drift`, `shock` and `noise` take one time. The last three give entries for the
    leading states alone; the states after those have no input of their own.

    A system holds closures and is no pytree: pass the model through `jit`, and build it inside.
    """

    initial: Array
    matrix: OfTime
    drift: OfTime
    shock: OfTime
    noise: OfTime
    driver: Driver
    price_weights: Array
    log_level: OfTime
    amplitude: OfTime
    rate_weights: Array
    premium_weights: Array
    premium_level: Array
    random_rate: bool
    variation: Literal["constant", "stepped", "smooth"]  # how `matrix` depends on time
    knots: Array  # sorted times at which the dynamics of X may jump

    def log_spot(self) -> Array:
        """log S at time 0."""
        now = jnp.zeros(())
        return self.log_level(now) + self.amplitude(now) * (self.price_weights @ self.initial)

    def delayed(self, elapsed: Array) -> "LinearSystem":
        """The same system in the same state, `elapsed` years later."""

        def later(function: OfTime) -> OfTime:
            return lambda t: function(t + elapsed)

        timed = ("matrix", "drift", "shock", "noise", "log_level", "amplitude")
        driver = dataclasses.replace(
            self.driver, scale=later(self.driver.scale), activity=later(self.driver.activity)
        )
        changes = {name: later(getattr(self, name)) for name in timed}
        return dataclasses.replace(self, driver=driver, knots=self.knots - elapsed, **changes)
