"""The Lévy process Z that drives a linear system."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

from jax import Array


class Law(Protocol):
    """The jumps of L under P; `jm.Jumps` documents each method."""

    def exponent(self, w: Array) -> Array: ...

    def strip(self) -> tuple[Array | float, Array | float]: ...

    def revival(self, w: Array) -> Array | None: ...

    def _with(self, values: dict[str, Array]) -> Self: ...


class Size(NamedTuple):
    """What sets the sizes of jumps at some times: χ, and the law's parameters that vary."""

    scale: Array
    shape: dict[str, Array]


@dataclasses.dataclass(frozen=True)
class Driver:
    """dZ = scale(t) (diffusion dW + the jumps of L), plus the drift that compensates it.

    If `risk_neutral`, that drift makes exp(Z) a martingale; otherwise it makes Z one. The Lévy
    measure is activity(t) times the law's, and if `tilted` also times y / (exp(y) - 1), where y is
    the jump in Z. `scale`, `activity` and `shape` take arrays of times. `law` is today's, and
    `shape` gives those of its parameters that vary in time.
    """

    diffusion: Array
    scale: Callable[[Array], Array]
    law: Law | None
    activity: Callable[[Array], Array]
    tilted: bool
    risk_neutral: bool
    shape: Callable[[Array], dict[str, Array]] = lambda t: {}

    def size(self, t: Array) -> Size:
        """What a `JumpCumulant` needs to know of these times."""
        return Size(self.scale(t), self.shape(t))

    def variance(self, t: Array) -> Array:
        """The variance a year of the Brownian part."""
        return (self.scale(t) * self.diffusion) ** 2
