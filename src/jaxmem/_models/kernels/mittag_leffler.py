"""The Mittag-Leffler function of a real argument, for orders between 1 and 2.

Its power series cancels badly for large negative arguments. There we invert its Laplace transform
instead: the poles are taken out exactly, and what is left is integrated along the parabola of
Weideman and Trefethen (2007), which wraps the branch cut.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

_SERIES_RADIUS = 1.0
_SERIES_TERMS = 22

_POINTS = 36
_ANGLES = (np.arange(_POINTS // 2) + 0.5) * 2 * np.pi / _POINTS  # the upper half; the rest mirrors
_NODES = _POINTS * (0.1309 - 0.1194 * _ANGLES**2 + 0.25j * _ANGLES)
_WEIGHTS = -2j * np.exp(_NODES) * (0.25j - 2 * 0.1194 * _ANGLES)


def mittag_leffler(order: jax.Array, x: jax.Array) -> jax.Array:
    """The sum over n of x**n / Gamma(1 + n order), for scalar x and 1 <= order <= 2."""
    near = jnp.abs(x) <= _SERIES_RADIUS
    coefficients = jnp.exp(-gammaln(1 + order * np.arange(_SERIES_TERMS)[::-1]))
    series = jnp.polyval(coefficients, jnp.where(near, x, 0.0))
    return jnp.where(near, series, _by_inversion(order, jnp.where(near, 2 * _SERIES_RADIUS, x)))


def _by_inversion(order: jax.Array, x: jax.Array) -> jax.Array:
    """Invert s**(order - 1) / (s**order - x) at time 1. It has two poles if x < 0, else one."""
    log_pole = (jnp.log(jnp.abs(x)) + 1j * jnp.where(x < 0, jnp.pi, 0.0)) / order
    pole = jnp.exp(log_pole)
    gap = jnp.asarray(np.log(_NODES)) - log_pole
    # The transform less its upper pole, in a form that stays accurate with a node on that pole.
    rest = (_without_pole(order * gap) - _without_pole(gap) / order) / _NODES
    rest -= jnp.where(x < 0, 1 / (order * (_NODES - pole.conj())), 0.0)
    residues = jnp.where(x < 0, 2, 1) * jnp.exp(pole).real / order
    return residues + (_WEIGHTS @ rest).real


def _without_pole(y: jax.Array) -> jax.Array:
    """1 / (1 - exp(-y)) - 1 / y."""
    small = jnp.abs(y) < 0.1
    safe = jnp.where(small, 1.0, y)
    taylor = 0.5 + y * jnp.polyval(np.array([-1 / 1209600, 1 / 30240, -1 / 720, 1 / 12]), y * y)
    return jnp.where(small, taylor, 1 / (1 - jnp.exp(-safe)) - 1 / safe)
