"""How finely the engine works. Pricing starts coarse and refines the rows that need it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import DTypeLike


class Resolution(NamedTuple):
    """Static sizes of every grid in the engine."""

    doublings: int  # Riccati steps that double in length, to resolve fast decay
    even_steps: int  # Riccati steps of equal length over the horizon
    panels: int  # Gauss-Legendre panels in each time integral
    order: int  # nodes in each panel
    tilt: int  # index of the rule for the tilted cumulant
    filon: bool  # whether Fourier inversion uses Filon's rule, not the midpoint rule
    collapse: bool = False  # skip time integrals of constants; wrong for derivatives in the model

    @property
    def is_refined(self) -> bool:
        """Whether a coarser one has been found wanting."""
        return self.panels > 1


FAST = Resolution(doublings=8, even_steps=4, panels=1, order=12, tilt=0, filon=False)
FINE = Resolution(doublings=12, even_steps=32, panels=4, order=16, tilt=1, filon=False)
ROBUST = Resolution(doublings=12, even_steps=32, panels=6, order=16, tilt=1, filon=True)
UTMOST = Resolution(doublings=16, even_steps=256, panels=32, order=16, tilt=2, filon=True)


def target(dtype: DTypeLike) -> float:
    """The relative error that grids are chosen for."""
    return 1e-11 if jnp.finfo(dtype).bits == 64 else 1e-7


def acceptable(dtype: DTypeLike) -> float:
    """The estimated relative error above which a row is refined."""
    return 1e-9 if jnp.finfo(dtype).bits == 64 else 5e-5
