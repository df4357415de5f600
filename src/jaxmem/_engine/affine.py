"""Theorem 1 of the paper: the discounted transform of any time-dependent affine process."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.core
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Inexact

from jaxmem._errors import InputError, PricingError
from jaxmem._numerics.arrays import frozen
from jaxmem._numerics.recording import Recording

Coefficient = ArrayLike | Sequence[Any] | Callable[[jax.Array], ArrayLike] | None

# How many axes of the state's length each coefficient has.
_RANKS = {
    "drift": 1,
    "drift_slope": 2,
    "covariance": 2,
    "covariance_slope": 3,
    "rate": 0,
    "rate_slope": 1,
}


def _as_coefficient(value: Coefficient) -> Any:
    return value if value is None or callable(value) else frozen(value, "A coefficient")


class AffineProcess(eqx.Module):
    """A process X in d dimensions whose drift, covariance and short rate are affine in X.

    Each coefficient is an array, a function of time that returns one, or None for zero.

    Attributes:
        drift: Shape (d,). The drift of X is `drift + drift_slope @ X`.
        drift_slope: Shape (d, d). Column i is the paper's beta_i.
        covariance: Shape (d, d). The covariance rate is `covariance + sum(X[i] * slope[i])`.
        covariance_slope: Shape (d, d, d). Entry i is the paper's alpha_i.
        rate: A scalar. The short rate is `rate + rate_slope @ X`.
        rate_slope: Shape (d,). The paper's gamma.
        jump_cumulant: `(t, psi) -> ` the integral of exp(psi @ J) - 1 - psi @ J over the Levy
            measure of the jumps J at time t, for complex psi. It should return NaN or infinity
            where the integral diverges.
        breaks: The times at which a coefficient is discontinuous.
    """

    drift: Coefficient = eqx.field(default=None, converter=_as_coefficient)
    drift_slope: Coefficient = eqx.field(default=None, converter=_as_coefficient)
    covariance: Coefficient = eqx.field(default=None, converter=_as_coefficient)
    covariance_slope: Coefficient = eqx.field(default=None, converter=_as_coefficient)
    rate: Coefficient = eqx.field(default=None, converter=_as_coefficient)
    rate_slope: Coefficient = eqx.field(default=None, converter=_as_coefficient)
    jump_cumulant: Callable[[jax.Array, jax.Array], ArrayLike] | None = None
    breaks: Sequence[float] | jax.Array = eqx.field(default=(), converter=frozen)


def solve_riccati(
    process: AffineProcess,
    u: ArrayLike | Sequence[complex],
    maturity: ArrayLike,
    start: ArrayLike = 0.0,
    *,
    solver: diffrax.AbstractSolver | None = None,
    tolerance: float = 1e-11,
    max_steps: int = 4096,
) -> tuple[Inexact[Array, "*batch"], Inexact[Array, "*batch d"]]:
    """Solve the Riccati equations for (phi, psi), which give the discounted transform

        E[exp(-integral of the rate from start to maturity + u @ X(maturity)) | X(start)]
            = exp(phi + psi @ X(start)).

    Works under `jit` and `vmap`, and has derivatives of any order in both modes.

    Args:
        process: The affine process.
        u: Real or complex, of shape (..., d).
        maturity: In years; broadcasts against `start` and the leading axes of `u`.
        start: In years; at most `maturity`.
        solver: A diffrax solver. The default is `Tsit5()`; `Kvaerno5()` suits stiff drifts.
        tolerance: Relative and absolute, for each step.
        max_steps: The most steps between two breaks.

    Returns:
        phi of shape (...) and psi of shape (..., d), complex if `u` is.

    Raises:
        PricingError: If the expectation is infinite or the solver runs out of steps. Under a JAX
            transformation the results are NaN instead.

    Example:
        >>> phi, psi = jm.solve_riccati(jm.AffineProcess(covariance=[[0.04]]), [1.0], 2.0)
        >>> round(float(phi), 6)  # log E[exp(X)] of a Brownian motion
        0.04
    """
    if jnp.result_type(float) != jnp.float64 and tolerance < 1e-6:
        raise InputError(
            f"tolerance={tolerance:g} needs float64. Add "
            'jax.config.update("jax_enable_x64", True) before using JAX, or pass tolerance=1e-6.'
        )
    u = jnp.asarray(u)
    if u.ndim == 0:
        raise InputError("u needs one entry for each state. In one dimension write [u].")
    if _is_true(jnp.any(jnp.asarray(maturity) < jnp.asarray(start))):
        raise InputError("maturity is before start. Both are years from the same origin.")
    times = jnp.asarray(maturity, float), jnp.asarray(start, float)
    slopes = Recording(functools.partial(_slopes, process), 0.0, np.zeros(u.shape[-1], complex))
    phi, psi = _solve_all(
        slopes, process.breaks, u, *times, solver or diffrax.Tsit5(), tolerance, max_steps
    )
    if _is_true(jnp.any(jnp.isnan(phi))):
        raise PricingError(
            "The Riccati equations could not be solved up to the maturity. Either the moment of "
            "order Re u is infinite, so choose a smaller one, or the drift is stiff, so pass "
            "solver=diffrax.Kvaerno5() or a larger max_steps."
        )
    return (phi, psi) if jnp.iscomplexobj(u) else (phi.real, psi.real)


def _is_true(condition: jax.Array) -> bool:
    return not isinstance(condition, jax.core.Tracer) and bool(condition)


def _coefficient(process: AffineProcess, name: str, t: jax.Array, size: int) -> jax.Array:
    value, shape = getattr(process, name), (size,) * _RANKS[name]
    if value is None:
        return jnp.zeros(shape)
    value = jnp.asarray(value(t) if callable(value) else value, float)
    if value.shape != shape:
        raise InputError(
            f"{name} has shape {value.shape}, but u has {size} entries, so it needs shape {shape}."
        )
    return value


def _slopes(process: AffineProcess, t: jax.Array, psi: jax.Array) -> jax.Array:
    """The derivative of [phi, *psi] in the time left to maturity."""
    at = {name: _coefficient(process, name, t, psi.size) for name in _RANKS}
    d_phi = psi @ at["drift"] + psi @ at["covariance"] @ psi / 2 - at["rate"]
    if process.jump_cumulant is not None:
        d_phi += process.jump_cumulant(t, psi)
    d_psi = psi @ at["drift_slope"] + at["covariance_slope"] @ psi @ psi / 2 - at["rate_slope"]
    return jnp.concatenate([d_phi[None], d_psi])


@eqx.filter_jit
def _solve_all(
    slopes: Recording,
    steps: Any,
    u: jax.Array,
    maturity: jax.Array,
    start: jax.Array,
    solver: diffrax.AbstractSolver,
    tolerance: float,
    max_steps: int,
) -> tuple[jax.Array, jax.Array]:
    def advance(rows: jax.Array, ends: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, None]:
        """Go back from one break to the one before it."""
        early, late = ends
        span = late - early

        # Time runs over [0, 1], which keeps the derivative in the maturity right at zero span.
        def field(s: Any, rows: jax.Array, _: None) -> jax.Array:
            t = late - s * span
            margin = 4 * jnp.finfo(t.dtype).eps * (1 + jnp.abs(t))  # stay on this side of a break
            t += jax.lax.stop_gradient(jnp.clip(t, early + margin, late - margin) - t)
            psi = jnp.stack([rows[0, 1:] + 1j * rows[1, 1:], rows[2, 1:] + 0j])
            full, real = jax.vmap(slopes, (None, 0))(t, psi).astype(psi.dtype)
            return span * jnp.stack([full.real, full.imag, real.real])

        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(field),
            solver,
            t0=0.0,
            t1=1.0,
            dt0=0.01,
            y0=rows,
            stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=tolerance),
            adjoint=diffrax.DirectAdjoint(),
            max_steps=max_steps,
            throw=False,
        )
        rows = jnp.asarray(solution.ys)[0]
        solved = (solution.result == diffrax.RESULTS.successful) & jnp.isfinite(rows).all()
        return rows * jnp.where(solved & (span >= 0), 1.0, jnp.nan), None

    def solve(u: jax.Array, maturity: jax.Array, start: jax.Array) -> tuple[jax.Array, jax.Array]:
        breaks = jnp.sort(jnp.asarray(steps, float))
        breaks = jnp.where(breaks <= start, start, jnp.where(breaks >= maturity, maturity, breaks))
        edges = jnp.concatenate([start[None], breaks, maturity[None]])
        # The state is real, as diffrax requires. Its third row solves at Re u: a complex solution
        # can exist where the expectation does not, and only that row then blows up.
        rows = jnp.pad(jnp.stack([u.real, u.imag, u.real]).astype(float), ((0, 0), (1, 0)))
        rows, _ = jax.lax.scan(advance, rows, (edges[:-1], edges[1:]), reverse=True)
        result = rows[0] + 1j * rows[1]
        return result[0], result[1:]

    return jnp.vectorize(solve, signature="(d),(),()->(),(d)")(u, maturity, start)
