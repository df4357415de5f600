"""The Lévy process Z that drives a linear system."""

import dataclasses
from collections.abc import Callable
from typing import Protocol

from jax import Array


class Law(Protocol):
    """The jumps of L under P; `jm.Jumps` documents each method."""

    def exponent(self, w: Array) -> Array: ...

    def strip(self) -> tuple[Array | float, Array | float]: ...

    def revival(self, w: Array) -> Array | None: ...


@dataclasses.dataclass(frozen=True)
class Driver:
    """dZ = scale(t) (diffusion dW + the jumps of L), plus the drift that compensates it.

    If `risk_neutral`, that drift makes exp(Z) a martingale; otherwise it makes Z one. The Lévy
    measure is activity(t) times the law's, and if `tilted` also times y / (exp(y) - 1), where y is
    the jump in Z. `scale` and `activity` take arrays of times.
    """

    diffusion: Array
    scale: Callable[[Array], Array]
    law: Law | None
    activity: Callable[[Array], Array]
    tilted: bool
    risk_neutral: bool

    def variance(self, t: Array) -> Array:
        """The variance a year of the Brownian part."""
        return (self.scale(t) * self.diffusion) ** 2
