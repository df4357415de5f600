"""The linear system that every model reduces to."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._engine.driver import Driver
from jaxmem._engine.variance.process import VarianceProcess

OfTime = Callable[[Array], Array]


@dataclasses.dataclass(frozen=True)
class LinearSystem:
    """dX = (drift(t) + matrix(t) X) dt + noise(t) d(Z, W₁, W₂, …), with Z from `driver`.

        log S = log_level(t) + amplitudes(t) · X[priced]
        r = weights["rate"] · X
        ρ = premium_level + weights["premium"] · X

    The W are independent Brownian motions. The functions take one time. `drift` and `noise` have
    rows for the `driven` leading states alone; those after them have no input of their own.

    A system holds closures and is no pytree: pass the model through `jit`, and build it inside.
    """

    states: Mapping[str, slice]  # where each named state lies in X
    initial: Array
    driven: int
    matrix: OfTime
    drift: OfTime
    noise: OfTime
    driver: Driver
    premia: Callable[[], Array]  # the prices of each W's risk, which `drift` includes
    priced: np.ndarray
    seasonal: bool  # whether `amplitudes` may depend on time
    log_level: OfTime  # also takes an array of times
    amplitudes: OfTime
    weights: Mapping[str, Array]
    unseen: np.ndarray  # the states that only prices can reveal
    random_rate: bool
    variation: Literal["constant", "stepped", "smooth"]  # how `matrix` depends on time
    knots: Array  # sorted times at which the dynamics of X may jump
    premium_level: Array | float = 0.0
    spiky: bool = False  # whether the states after the driven ones have rates up to 1e6 a year
    fades_fast: bool = False  # whether the form is one in which a shock may fade within days
    variance: VarianceProcess | None = None  # all else describes the system at V = 1

    def price_weights(self, t: Array) -> Array:
        """The loading of log S on all of X, along a new last axis, at times of any shape."""
        amplitudes = jnp.vectorize(self.amplitudes, signature="()->(c)")(t)
        return amplitudes @ np.eye(self.initial.size)[self.priced]

    def log_price(self, t: Array, state: Array) -> Array:
        """log S at the times `t`, which broadcast against all but the last axis of `state`."""
        return self.log_level(t) + (self.price_weights(t) * state).sum(-1)

    def log_spot(self) -> Array:
        """log S at time 0."""
        return self.log_price(jnp.zeros(()), self.initial)

    def delayed(self, elapsed: Array) -> "LinearSystem":
        """The same system in the same state, `elapsed` years later."""

        def later(function: OfTime) -> OfTime:
            return lambda t: function(t + elapsed)

        timed = ("matrix", "drift", "noise", "log_level", "amplitudes")
        own = {name: later(getattr(self.driver, name)) for name in ("scale", "activity", "shape")}
        driver = dataclasses.replace(self.driver, **own)
        changes = {name: later(getattr(self, name)) for name in timed}
        variance = self.variance and self.variance._replace(drift=later(self.variance.drift))
        return dataclasses.replace(
            self, driver=driver, knots=self.knots - elapsed, variance=variance, **changes
        )
