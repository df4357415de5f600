"""What a Lévy law must supply."""

import abc
import contextlib
from dataclasses import KW_ONLY
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._errors import InputError
from jaxmem._models.parameters.coefficients import is_timed
from jaxmem._models.parameters.table import Table, Timed, parameter, replaced


class Jumps(Table):
    """The jumps of the Lévy process L.

    `activity` multiplies the Lévy measure. `measure` says what Q does to it: "tilted" is the
    paper's change, and "unchanged" leaves it as it is under P, as other libraries do.

    For a law of your own, subclass it: declare each parameter with `jm.parameter`, define
    `exponent` and `strip`, and for simulation `density`.

    Attributes:
        activity: A number, `Steps` or a function of time; at least 0, and 1 by default.
        measure: "tilted", the default, or "unchanged".
    """

    section: ClassVar[str] = "jumps"
    type: ClassVar[str] = ""  # its name in a model file; empty if it cannot be saved

    _: KW_ONLY
    activity: Timed = parameter(1.0, kind="timed", low=0.0, role="multiplier")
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

    def density(self, z: Array) -> Array:
        """The Lévy density: jumps a year for each unit of size, at sizes z other than 0.

        Only simulation needs it, and samples the law and its tilt from it.
        """
        raise InputError(
            f"{type(self).__name__} cannot be simulated. Give it a `density` or an `atoms` method."
        )

    def _shape(self, t: Any) -> dict[str, Array]:
        """The law's own parameters that depend on time, at `t`. None may move the strip."""
        own = {key: getattr(self, key) for _, key, _ in self.entries() if key != "activity"}
        return {key: value(t) for key, value in own.items() if is_timed(value)}

    def _with(self, values: dict[str, Array]) -> Self:
        return replaced(self, **values) if values else self

    def computed(self) -> Any:
        w, law = jnp.zeros(1, complex), self._with(self._shape(0.0))
        found = [law.exponent(w), law.strip(), law.revival(w)]
        with contextlib.suppress(Exception):  # only simulation needs it, and will raise it again
            found.append(law.atoms())
        return found

    def atoms(self) -> tuple[Array, Array]:
        """The Lévy measure as jump sizes and their rates a year: the table that paths draw from.

        Override this for a law that has no density, or whose sizes cluster within a few percent.
        """
        logs, spacing = np.linspace(np.log(1e-7), np.log(100.0), 1024, retstep=True)
        sizes = jnp.asarray(np.concatenate([-np.exp(logs), np.exp(logs)]))
        return sizes, self.density(sizes) * jnp.abs(sizes) * spacing
