"""What a Lévy law must supply."""

import abc
from dataclasses import KW_ONLY
from typing import ClassVar

import equinox as eqx
from jax import Array

from jaxmem._errors import InputError
from jaxmem._models.coefficients import Coefficient
from jaxmem._models.table import Table, parameter


class Jumps(Table):
    """The jumps of the Lévy process L.

    `activity` multiplies the Lévy measure. `measure` says what Q does to it: "tilted" is the
    paper's change, and "unchanged" leaves it as it is under P, as other libraries do.
    """

    section: ClassVar[str] = "jumps"
    type: ClassVar[str] = ""  # its name in a model file; empty if it cannot be saved

    _: KW_ONLY
    activity: Coefficient = parameter(1.0, kind="timed", low=0.0)
    measure: str = eqx.field(default="tilted", static=True)

    def __check_init__(self) -> None:
        if self.measure not in ("tilted", "unchanged"):
            raise InputError(
                f'jumps.measure must be "tilted" or "unchanged", not {self.measure!r}.'
            )

    @abc.abstractmethod
    def exponent(self, w: Array) -> Array:
        """The cumulant log E[exp(w J)] of one year's jumps J, for complex w inside the strip.

        A term linear in w makes no difference. Leave it out: far along the contour it costs digits.
        """

    @abc.abstractmethod
    def strip(self) -> tuple[Array | float, Array | float]:
        """The open interval of Re w on which the cumulant is finite."""

    def revival(self, w: Array) -> Array | None:
        """How far Re `exponent` can rise again above its value at w, as |Im w| grows.

        None if it only falls, as it does unless the jump sizes cluster away from zero.
        """
        return None
