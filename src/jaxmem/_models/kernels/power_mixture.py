"""The power law as a mixture of exponentials with fixed decay rates.

The Laplace transform of s**-alpha / Gamma(1 - alpha) is z**(alpha - 1). We write

    z**(alpha - 1) = alpha + (1 - alpha) / z + alpha (1 - alpha) R(z, alpha)

and fit R by a constant plus one simple pole for each rate, in weighted least squares along a
vertical line of the z-plane. So both ends are exact: a constant kernel at alpha = 0 and a Dirac
weight at alpha = 1. The fitted weights are entire functions of alpha, kept as Chebyshev series.
"""

import functools

import jax
import numpy as np
from numpy.polynomial import chebyshev

from jaxmem._numerics.chebyshev import basis

# Per year. They minimise the fit's residual. A saved memory state has one entry for each rate,
# so changing them changes the meaning of existing model files.
# fmt: off
RATES = (
    0.0, 0.004, 0.0235, 0.067, 0.146, 0.281, 0.504, 0.873, 1.48, 2.48, 4.14,
    6.92, 11.6, 19.6, 33.7, 59.1, 107.0, 202.0, 407.0, 903.0, 2380.0, 10000.0,
)
# fmt: on

_ABSCISSA = 0.08  # errors in time grow like exp(_ABSCISSA t): tenfold at 30 years
_CORNER = 30.0  # frequencies above this barely reach the resolvent, and count for less
_DEGREE = 24


def line_to(top: float, count: int) -> np.ndarray:
    """Points on the vertical line, spaced evenly in log frequency up to `top`."""
    return _ABSCISSA * (1 + 1j * np.sinh(np.linspace(0, np.arcsinh(top / _ABSCISSA), count)))


def fitted_weights(
    z: np.ndarray, terms: np.ndarray, target: np.ndarray, alpha: float, fading: float
) -> np.ndarray:
    """Real weights of the `terms`, for the least error in `target` relative to z**(alpha - 1)."""
    importance = np.abs(z) ** (1 - alpha) / (1 + np.abs(z) / _CORNER) ** fading
    design, target = terms * importance[:, None], target * importance
    design = np.concatenate([design.real, design.imag])
    norms = np.linalg.norm(design, axis=0)
    return np.linalg.lstsq(design / norms, np.append(np.real(target), np.imag(target)))[0] / norms


def _fit_remainder(alpha: float) -> np.ndarray:
    z = line_to(1e5, 160)
    remainder = (z ** (alpha - 1) - alpha - (1 - alpha) / z) / (alpha * (1 - alpha))
    poles = np.column_stack([np.ones_like(z), 1 / (z[:, None] + np.array(RATES))])
    return fitted_weights(z, poles, remainder, alpha, 2.5)


@functools.cache
def _remainder_series() -> np.ndarray:
    points = chebyshev.chebpts1(_DEGREE + 1)
    return chebyshev.chebfit(points, [_fit_remainder((x + 1) / 2) for x in points], _DEGREE)


def mixture(alpha: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The Dirac weight, and the weight of each of `RATES`, in s**-alpha / Gamma(1 - alpha)."""
    weights = alpha * (1 - alpha) * (basis(alpha, _DEGREE + 1) @ _remainder_series())
    return weights[0] + alpha, weights[1:].at[0].add(1 - alpha)
