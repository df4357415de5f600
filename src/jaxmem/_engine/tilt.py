"""The cumulant of the scaled jumps, under the paper's tilt or without it.

The tilt multiplies the Lévy measure by y / (exp(y) - 1) = E[exp((iX - 1/2) y)], where X is
logistic with scale 1 / 2π. So the tilted cumulant is an average of the law's own, and needs no
integral over jump sizes. Every cumulant here is right only up to a constant and a linear term.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.driver import Driver, Law, Size
from jaxmem._numerics.elementary import by_parts

_GAUSS_NODES = (8, 16)  # for rules 0 and 1; later rules are trapezoidal
_TRAPEZOID_STEPS = (0.1, 0.07)


@functools.cache
def _logistic_rule(index: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for X. Gauss rules need fewer nodes, but slow down near a strip's edge."""
    if index < len(_GAUSS_NODES):
        k = np.arange(1, _GAUSS_NODES[index])
        nodes, vectors = np.linalg.eigh(np.diag(k**2 / np.sqrt(16 * k**2 - 4), -1))
        return nodes, vectors[0] ** 2
    step = _TRAPEZOID_STEPS[index - len(_GAUSS_NODES)]
    nodes = step * np.arange(-round(0.45 / step**2), round(0.45 / step**2) + 1)
    weights = np.cosh(np.pi * nodes) ** -2
    return nodes, weights / weights.sum()


class JumpCumulant:
    """w -> the cumulant of the law's jumps of a `Size`, by the tilt rule of the given index."""

    def __init__(self, law: Law, tilted: bool, rule: int) -> None:
        self._law, self._tilted, self._rule = law, tilted, rule
        self._recurs = tilted and rule >= len(_GAUSS_NODES)

    def _arguments(self, w: Array, nodes: np.ndarray, scale: Array) -> Array:
        """Arguments of the law for each node, along a new first axis."""
        offsets = (1j * nodes - 0.5).astype(w.dtype).reshape(-1, *[1] * w.ndim)
        return scale * (w + offsets)

    def _step_inward(self, w: Array, scale: Array) -> Array:
        """-1, 0 or 1: the whole step that takes Re w - 1/2 furthest from the strip's edges."""
        low, high = self._law.strip()
        below, above = w.real - 0.5 - low / scale, high / scale - w.real + 0.5
        down, up = (above < 1.5) & (below > above + 1), (below < 1.5) & (above > below + 1)
        return up.astype(w.real.dtype) - down.astype(w.real.dtype)

    def _tilt(self, w: Array, size: Size, nodes: np.ndarray, weights: np.ndarray) -> Array:
        real = not jnp.iscomplexobj(w)
        if real:  # the nodes below 0 give the conjugates of those above
            nodes, weights = nodes[nodes >= 0], (weights * (1 + (nodes > 0)))[nodes >= 0]
        values = self._law._with(size.shape).exponent(self._arguments(w + 0j, nodes, size.scale))
        weights = weights.astype(w.real.dtype)
        return by_parts(
            lambda part: jnp.tensordot(weights, part, 1), values.real if real else values
        )

    def __call__(self, w: Array, size: Size) -> Array:
        """Real for real w."""
        w = jnp.broadcast_to(w, jnp.broadcast_shapes(w.shape, size.scale.shape))
        if not self._tilted:
            value = self._law._with(size.shape).exponent(size.scale * w + 0j)
        elif not self._recurs:
            value = self._tilt(w, size, *_logistic_rule(self._rule))
        else:
            # The tilted cumulant at w + 1 exceeds that at w by the slope of the plain one at w.
            step = self._step_inward(w, size.scale)
            at = jnp.where(step == 0, 0, w + jnp.minimum(step, 0))
            value = self._tilt(w + step, size, *_logistic_rule(self._rule))
            value -= step * self.slope(at, size)
        return value if jnp.iscomplexobj(w) else value.real

    def slope(self, w: Array, size: Size) -> Array:
        """The derivative in w of the cumulant without the tilt."""
        z = size.scale * (w + 0j)
        return (
            size.scale * jax.jvp(self._law._with(size.shape).exponent, (z,), (jnp.ones_like(z),))[1]
        )

    def revival(self, w: Array, size: Size) -> Array | None:
        """How far the real part can rise again further along the contour; None if it cannot."""
        law = self._law._with(size.shape)
        if not self._tilted:
            return law.revival(size.scale * w)
        nodes, weights = _logistic_rule(self._rule)
        values = law.revival(self._arguments(w, nodes, size.scale))
        return None if values is None else jnp.tensordot(weights.astype(values.dtype), values, 1)

    def finite_range(self, scale: Array) -> tuple[Array, Array]:
        """The open interval of Re w on which the cumulant is finite."""
        low, high = self._law.strip()
        return low / scale, high / scale + self._tilted

    def usable_range(self, scale: Array) -> tuple[Array, Array]:
        """The open interval of Re w on which this rule computes it."""
        low, high = self.finite_range(scale)
        if not self._tilted:
            return low, high
        margin = jnp.where(self._recurs & (high - low > 2), 0, 0.5)
        return low + margin, high - margin

    def error(self, w: Array, size: Size) -> Array:
        """The rule's error at real w, where it is largest, judged by the next finer rule."""
        if not self._tilted:
            return jnp.zeros_like(w)
        rules = _logistic_rule(self._rule), _logistic_rule(self._rule + 1)
        nodes, weights = np.hstack([rules[0], (rules[1][0], -rules[1][1])])
        if self._recurs:
            w = w + self._step_inward(w, size.scale)
        return lax.stop_gradient(4 * jnp.abs(self._tilt(w, size, nodes, weights)))


def compensator(driver: Driver, is_timed: bool) -> Callable[[Array], Array]:
    """t -> K_t(1): the drift that a risk-neutral driver takes off its compensated shock.

    It is infinite where exp(Z) has no mean. `is_timed` says whether the jumps' size varies.
    """
    if driver.law is None:
        return lambda t: driver.variance(t) / 2
    jumps = JumpCumulant(driver.law, driver.tilted, len(_GAUSS_NODES))

    def of_jumps(size: Size) -> Array:
        ends = jnp.array([0.0, 1.0])
        values, slopes = jax.jvp(lambda w: jumps(w, size), (ends,), (jnp.ones(2),))
        finite = jumps.finite_range(size.scale)[1] > 1
        return jnp.where(finite, values[1] - values[0] - slopes[0], jnp.inf)

    steady = None if is_timed else of_jumps(driver.size(jnp.zeros(())))
    return lambda t: (
        driver.variance(t) / 2
        + driver.activity(t) * (of_jumps(driver.size(t)) if steady is None else steady)
    )
