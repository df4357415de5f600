"""The fractional kernel, as a mixture of exponentials with fixed decay rates.

Its Laplace transform z**(alpha - 1) is fitted, along a vertical line of the z-plane, by

    a + Σ b / (z + rate) over the slow rates + Σ c z / (z + rate) over the fast ones.

The weights are entire functions of alpha, kept as Chebyshev series, so prices cross alpha = 1
smoothly. Above 1 the fast terms act as a fractional derivative.
"""

import functools
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from numpy.polynomial import chebyshev

from jaxmem._models.kernels.base import Kernel, Realisation
from jaxmem._models.kernels.power_mixture import RATES, fitted_weights, line_to
from jaxmem._models.parameters.table import REQUIRED, Floats, parameter
from jaxmem._numerics.chebyshev import basis

# A year. A saved memory state has one entry for each, so a change would alter existing files.
_RATES = np.array([*RATES[:18], 390, 790, 1700, 3900, 1e4, 3e4, 1.2e5, 1e6])
_FAST = _RATES >= 1
_LOG_SIZES = np.log(np.append(1.0, np.maximum(_RATES, 1)))  # a weight grows as rate**(alpha - 1)
_DEGREE = 40


def _scaled_weights(alpha: float) -> np.ndarray:
    z = line_to(30 * _RATES[-1], 240)
    terms = np.column_stack([z**0, np.where(_FAST, z[:, None], 1) / (z[:, None] + _RATES)])
    remainder = (z ** (alpha - 1) - 1) / (alpha - 1)  # which makes alpha = 1 exact
    weights = fitted_weights(z, terms, remainder, alpha, 1.5)
    return weights / np.exp((alpha - 1) * _LOG_SIZES)


@functools.cache
def _series() -> np.ndarray:
    points = chebyshev.chebpts1(_DEGREE + 2)  # an even number, so none is at alpha = 1
    return chebyshev.chebfit(points, [_scaled_weights(x + 1) for x in points], _DEGREE + 1)


class FractionalKernel(Kernel):
    """The kernel whose Laplace transform is scale z^(alpha - 1), for 0 < alpha < 2.

    The response to a shock is the Mittag-Leffler function H(t) = E_{2-alpha}(scale t^(2-alpha)).

    Attributes:
        alpha: Below 1, this is the `PowerKernel` with scale / Γ(1 - alpha), and H overshoots. At 1
            it is plain mean reversion. Above 1 a shock fades fast at first, and then as a power.
        scale: For times in years. A negative one reverts.
        priced: A keyword that every kernel takes; see `Kernel`.

    Example:
        >>> H, g = jm.resolvent(jm.FractionalKernel(alpha=1.5, scale=-2.0), [0.01, 1.0])
        >>> np.round(H, 4).tolist()
        [0.809, 0.2554]
    """

    type: ClassVar[str] = "fractional"
    strengths: ClassVar[tuple[str, ...]] = ("scale",)
    spiky: ClassVar[bool] = True

    alpha: Floats = parameter(REQUIRED, low=0.0, high=2.0, strict=True, typical=1.0)
    scale: Floats = parameter(typical=-0.3)

    def realisation(self) -> Realisation:
        beyond = jnp.asarray(self.alpha) - 1
        scaled = basis((beyond + 1) / 2, _DEGREE + 2) @ _series()
        weights = self.scale * beyond * scaled * jnp.exp(beyond * _LOG_SIZES)
        # A fast state is a running mean of ξ, and its term is ξ less that mean.
        instant = self.scale + weights @ np.append(1.0, _FAST)
        inflow, outflow = np.where(_FAST, _RATES, 1), jnp.where(_FAST, -weights[1:], weights[1:])
        return Realisation(instant, jnp.asarray(-np.diag(_RATES)), jnp.asarray(inflow), outflow)

    def square_integrable(self) -> bool:
        return bool(self.alpha < 0.5 or self.scale == 0)

    def caveats(self) -> dict[str, str]:
        text = (
            f"kernel.alpha = {self.alpha:.3f} is 3/2 or more, so no equivalent pricing measure "
            "exists unless kernel.priced is 1. Prices can still be computed."
        )
        return {} if self.has_finite_energy() or self.priced == 1 else {"kernel.alpha": text}

    def has_finite_energy(self) -> Floats:
        return (self.alpha < 1.5) | (self.scale == 0)
