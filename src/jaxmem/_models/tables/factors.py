"""Further factors of the log price, whose weights may follow the seasons."""

import math
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._errors import InputError
from jaxmem._models.dynamics import Dynamics, State
from jaxmem._models.parameters.coefficients import Coefficient, value_at
from jaxmem._models.parameters.table import Floats, parameter, replaced
from jaxmem._numerics.arrays import as_floats


class Factors(Dynamics):
    """n more states y, which add Σ w(t) y to the log price. Under Q, with t in years from today,

        dy = (level - reversion y) dt + shock dZ + volatility dW,
        w(t) = weight + cos cos 2πt + sin sin 2πt.

    Z is the price's own compensated shock. Each list has shape (n,), and is 0 if omitted.

    Attributes:
        initial: y today, in log price. `spot` stays today's price.
        level, reversion: A year.
        shock: The loading on Z, jumps included.
        volatility: Of shape (n, n + 1), as decimals a year. Column 0 loads on the premium's W',
            and the others on new independent Brownian motions.
        weight: 1 if omitted. With 0 and a `cos` or `sin`, a factor moves winter against summer.
        cos, sin: The seasonal part of the weight.
        drift: Added under P, a year: the price of the factors' own Brownian risk.
        amplified: One number: w(t) is multiplied by `season.amplitude` to this power. With 1, the
            amplitude scales all of a future's moves, and leaves correlations as they are.

    Example:
        >>> factors = jm.Factors(initial=[0.1], reversion=[8.0], volatility=[[0.0, 0.5]])
        >>> jm.Model(3.0, factors=factors).parameters()["factors.weight"].tolist()
        [1.0]
    """

    section: ClassVar[str] = "factors"

    initial: Floats = parameter((), kind="vector")
    level: Floats = parameter((), kind="vector", role="level")
    reversion: Floats = parameter((), kind="vector", role="speed")
    shock: Floats = parameter((), kind="vector")
    volatility: Floats = parameter((), kind="matrix")
    weight: Floats = parameter((), kind="vector", role="fixed")
    cos: Floats = parameter((), kind="vector", role="fixed")
    sin: Floats = parameter((), kind="vector", role="fixed")
    drift: Floats = parameter((), kind="vector", role="fixed")
    amplified: Floats = parameter(None, role="fixed")

    def __post_init__(self) -> None:
        given = {key: getattr(self, key) for _, key, of in self.entries() if of.kind != "number"}
        arrays = {key: as_floats(value, f"factors.{key}") for key, value in given.items()}
        count = next((len(x) for x in arrays.values() if x.ndim and x.size), 0)
        is_seasonal = arrays["cos"].size + arrays["sin"].size > 0
        for key, value in arrays.items():
            if value.size == 0 and (is_seasonal or key not in ("cos", "sin")):
                shape = (count, count + 1) if key == "volatility" else count
                object.__setattr__(self, key, np.full(shape, float(key == "weight")))

    def check_shapes(self) -> None:
        super().check_shapes()
        if (count := self.initial.size) == 0:
            raise InputError("[factors] holds no factor. Give it a `reversion`, or leave it out.")
        for name, key, _ in (each for each in self.entries() if each[2].kind != "number"):
            shape, wanted = (
                getattr(self, key).shape,
                (count, count + 1)[: 1 + (key == "volatility")],
            )
            if shape != wanted and not (key in ("cos", "sin") and shape == (0,)):
                raise InputError(
                    f"{name} has shape {shape}, but {count} factors need {wanted}. Each list has "
                    "an entry for each factor, and volatility has one more column, for W'."
                )

    def weights(self, t: Any) -> Array:
        """w at one time."""
        if self.cos.size == 0:
            return jnp.asarray(self.weight)
        return (
            self.weight + self.cos * jnp.cos(2 * math.pi * t) + self.sin * jnp.sin(2 * math.pi * t)
        )

    def states(self) -> list[State]:
        names = ["premium", *(f"factor {index + 1}" for index in range(self.initial.size))]
        noises = dict(zip(names, self.volatility.T, strict=True))
        slopes, price = {"factor": -jnp.diag(self.reversion)}, self.weights
        price = price if self.cos.size else self.weight
        return [State("factor", self.initial, self.level, slopes, self.shock, noises, price)]

    def gain(self, amplitude: Any) -> Any:
        """What a value of `season.amplitude` multiplies the weights by."""
        return 1.0 if self.amplified is None else amplitude**self.amplified

    def under(self, amplitude: Coefficient) -> State:
        """The equation of the factors, in a model with this `season.amplitude`."""
        [state] = self.states()
        if self.amplified is None:
            return state
        if not (callable(amplitude) or callable(state.price)):
            return state._replace(price=self.weight * self.gain(amplitude))
        return state._replace(price=lambda t: self.weights(t) * self.gain(value_at(amplitude, t)))

    def real_world(self, unpriced: Any, excess: Any) -> State:
        """What turns the equation under Q into that under P, apart from `drift`.

        There dZ is χ (dL - b dt) + (`excess` + `unpriced` m - r - ρ) dt, for a function `excess`.
        """
        slopes = {"rate": -self.shock, "premium": -self.shock, "memory": unpriced * self.shock}

        def drift(t: Array) -> Array:  # without a shock, an infinite `excess` does not matter
            value = excess(t)
            return jnp.where((self.shock == 0) & ~jnp.isfinite(value), 0, self.shock * value)

        return State("factor", None, drift, slopes)

    def prices_of_risk(self) -> dict[str, Array]:
        """The drift under P of each own Brownian motion; NaN if none gives `drift`."""
        own = self.volatility[:, 1:]
        found = jnp.linalg.pinv(own) @ self.drift
        gives_it = jnp.abs(own @ found - self.drift).max() <= 1e-9 * jnp.abs(self.drift).max()
        return {f"factor {i + 1}": x for i, x in enumerate(jnp.where(gives_it, found, jnp.nan))}

    def rephased(self, elapsed: Any) -> Self:
        if self.cos.size == 0:
            return self
        turned = (self.cos - 1j * self.sin) * jnp.exp(2j * math.pi * elapsed)
        return replaced(self, cos=turned.real, sin=-turned.imag)
