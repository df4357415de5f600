"""Sums of exponentials, with a Dirac part."""

from typing import ClassVar

import jax.numpy as jnp

from jaxmem._errors import InputError
from jaxmem._models.kernels.base import Kernel, Realisation
from jaxmem._models.parameters.table import Floats, parameter


class ExponentialKernel(Kernel):
    """M(s) = instant δ(s) + Σ weights[k] exp(-decays[k] s). Each term adds one state.

    `instant` alone is mean reversion at the rate -`instant` a year.

    Attributes:
        instant: A year.
        weights: Of shape (terms,), a year squared.
        decays: Of shape (terms,), a year; at least 0.
        priced: A keyword that every kernel takes; see `Kernel`.
    """

    type: ClassVar[str] = "exponential"
    strengths: ClassVar[tuple[str, ...]] = ("instant", "weights")

    instant: Floats = parameter(typical=-0.2)
    weights: Floats = parameter((), kind="vector", typical=(-0.5,))
    decays: Floats = parameter((), kind="vector", low=0.0, typical=(2.0,))

    def check_shapes(self) -> None:
        super().check_shapes()
        if self.weights.size != self.decays.size:
            raise InputError(
                f"kernel.weights has {self.weights.size} entries and kernel.decays has "
                f"{self.decays.size}. Give one decay for each weight."
            )

    def realisation(self) -> Realisation:
        instant, weights = jnp.asarray(self.instant), jnp.asarray(self.weights)
        return Realisation(instant, -jnp.diag(self.decays), jnp.ones(weights.shape), weights)
