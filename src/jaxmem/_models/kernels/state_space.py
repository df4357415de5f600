"""Kernels given by their states, and fitted to a user's function M or resolvent H."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from scipy import linalg

from jaxmem._errors import InputError
from jaxmem._models.kernels import exponential_fit as fitting
from jaxmem._models.kernels.base import Kernel, Realisation
from jaxmem._models.parameters.table import Floats, parameter


class StateSpaceKernel(Kernel):
    """M(s) = instant δ(s) + outflow @ expm(matrix s) @ inflow, which may oscillate.

    `matrix` is one flat list, row after row.

    `from_function` and `from_resolvent` fit one to a function of the lag in years.

    Attributes:
        instant: The Dirac weight, a year.
        matrix: Of shape (states * states,), a year.
        inflow, outflow: Of shape (states,).
        priced: A keyword that every kernel takes; see `Kernel`.
    """

    type: ClassVar[str] = "state_space"
    strengths: ClassVar[tuple[str, ...]] = ("instant", "outflow")

    instant: Floats = parameter()
    matrix: Floats = parameter((), kind="vector", role="fixed")
    inflow: Floats = parameter((), kind="vector", role="fixed")
    outflow: Floats = parameter((), kind="vector")

    def check_shapes(self) -> None:
        super().check_shapes()
        size = self.inflow.size
        if self.outflow.size != size or self.matrix.size != size**2:
            raise InputError(
                f"kernel.inflow has {size} entries, so kernel.outflow needs {size} and "
                f"kernel.matrix {size**2}, not {self.outflow.size} and {self.matrix.size}."
            )

    def realisation(self) -> Realisation:
        matrix = self.matrix.reshape(self.inflow.size, self.inflow.size)
        return Realisation(*map(jnp.asarray, (self.instant, matrix, self.inflow, self.outflow)))

    @classmethod
    def _of(cls, instant: Any, matrix: Any, inflow: Any, outflow: Any) -> Self:
        return cls(instant, matrix.ravel(), inflow, outflow)

    @classmethod
    def from_function(
        cls,
        kernel: Callable[[float], Any],
        *,
        instant: float = 0.0,
        horizon: float = 30.0,
        tolerance: float = 1e-5,
    ) -> Self:
        """The states that reproduce instant δ(s) + kernel(s) for lags s up to `horizon` years.

        `kernel` is any Python function of one float; it may oscillate, and may be singular at 0.
        `tolerance` bounds the relative error of its running integral, which is what drives H.

        Raises:
            InputError: If no fit meets the tolerance.
        """
        times = _sample_times(kernel, horizon)
        fit = fitting.fit_modes(times, fitting.running_integral(kernel, times), tolerance, True)
        _require_close(fit.misfit, tolerance, "kernel")
        dirac = fit.constant if abs(fit.constant) > 1e-12 else 0.0
        return cls._of(instant + dirac, fit.matrix, fit.inflow, fit.outflow)

    @classmethod
    def from_resolvent(
        cls, resolvent: Callable[[float], Any], *, horizon: float = 30.0, tolerance: float = 1e-6
    ) -> Self:
        """The kernel whose H is `resolvent`, to a relative `tolerance` up to `horizon` years.

        This states a Lévy semi-stationary process, ∫ H(t - u) χ dL(u), by its H.

        Raises:
            InputError: If H(0) is not 1, or no fit meets the tolerance.
        """
        times = _sample_times(resolvent, horizon)
        values = fitting.sample(resolvent, times)
        if abs(values[0] - 1) > 1e-9:
            raise InputError(
                f"H(0) must be 1, but it is {values[0]:g}. Divide H by it and multiply noise.scale "
                "by it. If it is 0, the price has no martingale part and there is no such kernel."
            )
        fit = fitting.fit_modes(times, values, tolerance, False)
        _require_close(fit.misfit, tolerance, "resolvent")
        # Choose coordinates in which ξ is the first state, and the only one that a shock moves.
        rows = np.vstack([fit.outflow, linalg.null_space(fit.inflow[None]).T])
        drift = rows @ fit.matrix @ np.linalg.inv(rows)
        response = fitting.orbit(drift, np.eye(len(drift))[0], times)[:, 0]
        _require_close(fitting.misfit(times, values, response), tolerance, "resolvent")
        return cls._of(drift[0, 0], drift[1:, 1:], drift[1:, 0], drift[0, 1:])


def _sample_times(function: Callable[[float], Any], horizon: float) -> np.ndarray:
    if not 0 < horizon < np.inf:
        raise InputError(f"horizon must be a positive number of years, not {horizon}.")
    if not callable(function) or np.ndim(function(float(horizon))) != 0:
        raise InputError(
            "Give a function that takes one time in years and returns one number. "
            "For a matrix-valued kernel, fit each entry on its own."
        )
    return fitting.sample_times(horizon)


def _require_close(misfit: float, tolerance: float, name: str) -> None:
    if not misfit <= tolerance:
        raise InputError(
            f"The closest sum of exponentials misses this {name} by {misfit:.1e}, more than "
            f"tolerance={tolerance:g}. Smooth any jump or kink, shorten the horizon if it "
            "oscillates fast, or accept the misfit with a larger tolerance."
        )
