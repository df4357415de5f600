"""The normal inverse Gaussian law."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxmem._models.laws.base import Jumps
from jaxmem._models.parameters.table import Floats, Link, Rule, parameter
from jaxmem._numerics.elementary import sqrt


class NIGJumps(Jumps):
    """Tail decay `alpha`, skew `beta` and scale `delta` a year.

    The normal inverse Gaussian law of Barndorff-Nielsen (1997), whose cumulant a year is
    delta (√(alpha² - beta²) - √(alpha² - (beta + w)²)).

    Attributes:
        alpha: Above 0; the larger, the thinner both tails of the log price.
        beta: Between -alpha and alpha. Below 0, falls are larger than rises.
        delta: At least 0. Without skew, the variance a year is delta / alpha.
        activity, measure: Keywords that every law takes; see `Jumps`.
    """

    type: ClassVar[str] = "nig"

    alpha: Floats = parameter(low=0.0, strict=True, typical=12.0)
    beta: Floats = parameter(typical=-1.0)
    delta: Floats = parameter(low=0.0, typical=0.5)

    def rules(self) -> list[Rule]:
        message = "jumps.beta must lie strictly between -jumps.alpha and jumps.alpha"
        return [Rule(abs(self.beta) < self.alpha, message, self.beta)]

    def links(self) -> dict[str, Link]:
        return {"jumps.beta": Link("jumps.alpha", lambda alpha: alpha, is_share=True)}

    def exponent(self, w: Array) -> Array:
        at_zero = jnp.sqrt(self.alpha**2 - self.beta**2)
        return self.delta * (at_zero - sqrt(self.alpha**2 - (self.beta + w) ** 2))

    def strip(self) -> tuple[Array, Array]:
        return -self.alpha - self.beta, self.alpha - self.beta

    def density(self, z: Array) -> Array:
        size = jnp.abs(z)
        tail = jnp.exp(self.beta * z - self.alpha * size) * _scaled_bessel_k1(self.alpha * size)
        return self.delta * self.alpha / (jnp.pi * size) * tail


def _scaled_bessel_k1(x: Array) -> Array:
    """exp(x) K₁(x), by the midpoint rule on the integral of exp(x - x cosh t) cosh t."""
    step = jnp.arccosh(1 + 40 / x) / 64
    cosh = jnp.cosh(step[..., None] * (jnp.arange(64) + 0.5))
    return step * (jnp.exp(x[..., None] * (1 - cosh)) * cosh).sum(-1)
