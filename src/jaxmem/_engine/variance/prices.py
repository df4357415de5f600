"""Futures and bonds under random variance: what it adds to their logarithms at V = 1."""

from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.variance.process import VarianceProcess
from jaxmem._engine.variance.riccati import (
    Coupling,
    Solved,
    Span,
    by_steps,
    no_psi,
    share_of_gap,
    solve,
)

if TYPE_CHECKING:
    from jaxmem._engine.riccati.transform import Transform

# Mixes of the log price and the log discount factor: the future, the bond, and both.
LINEAR = np.array([[1, 0, 1], [0, 1, 1]], complex)


class Excess(NamedTuple):
    """As an `Estimate`, for each of some real lanes."""

    value: Array
    error: Array
    finite: Array


def span_of(
    transform: "Transform", start: Array | float, end: Array, maturity: Array, paid: Array
) -> Span:
    """For log S(maturity), and if the rate is random, the log discount factor to `paid`."""
    system = transform.system
    assert (process := system.variance) is not None

    def coupling(times: Array) -> Coupling:
        def exposure(maturity: Array, which: int) -> tuple[Array, Array]:
            cover = transform.mesh(0.0, maturity).times if system.variation == "smooth" else ()
            every = jnp.append(times, jnp.asarray(cover, times.dtype))
            found = transform.exposures(every, maturity, process.drift)[which]
            return found.loading[:, : times.size], found.drift[: times.size]

        parts = [exposure(maturity, 0), *([exposure(paid, 1)] if system.random_rate else [])]
        loading, drift = (jnp.stack(x, -1) for x in zip(*parts, strict=True))
        sigma = (system.driver.scale(times.ravel()) * system.driver.diffusion)[:, None]
        shock = sigma * loading[0]
        gram = sum(x[..., None] * x[..., None, :] for x in (shock, *loading[1:]))
        found = (process.correlation * shock, gram, drift - sigma * shock / 2)
        return Coupling(*(jnp.reshape(x, (*times.shape, *jnp.shape(x)[1:])) for x in found))

    return Span(jnp.asarray(start, end.dtype), end, system.knots, coupling)


def linear_lanes(transform: "Transform") -> Array:
    """`LINEAR`, or only the future if the rate is certain."""
    return jnp.asarray(LINEAR if transform.system.random_rate else LINEAR[:1, :1])


def excess_of(process: VarianceProcess, solved: Solved, is_refined: bool) -> Excess:
    """Past an explosion the equation has no real root. Coarse steps may only seem to have none."""
    coarse, fine = solved.log_mean(process) - solved.plain
    gap = abs(lax.stop_gradient(fine - coarse))
    error = share_of_gap(process) * gap + solved.doubt(process, fine)
    is_real = (abs(fine.imag) < 1e-9) & (abs(solved.psi[1, 0].imag) < 1e-9) & (error < 1)
    return Excess(fine.real, jnp.where(is_real, error, jnp.inf), is_real | (not is_refined))


def linear_excess(transform: "Transform", maturity: Array) -> Excess:
    """For each of the `linear_lanes`."""
    assert (process := transform.system.variance) is not None
    span = span_of(transform, 0.0, maturity, maturity, maturity)
    solved = solve(process, span, transform.resolution, linear_lanes(transform))
    return excess_of(process, solved, transform.resolution.is_refined)


def future_along(transform: "Transform", times: Array, maturity: Array) -> tuple[Excess, Array]:
    """The excess of the log future, and at these times the loading on √V dB that V gives it."""
    assert (process := transform.system.variance) is not None
    span, mix = (
        span_of(transform, 0.0, maturity, maturity, maturity),
        linear_lanes(transform)[:, :1],
    )
    solved, stages, psi = by_steps(process, span, transform.resolution, mix, no_psi(process, mix))
    lags, psi = jnp.append(0.0, maturity - stages), jnp.append(0.0, psi.real)
    loading = process.volatility * jnp.interp(maturity - times, lags, psi)
    return excess_of(process, solved, transform.resolution.is_refined), loading


def later_future(transform: "Transform", time: Array, maturity: Array) -> tuple[Excess, Array]:
    """The excess of the log future at a later time if V's states are 0, and its loading on them."""
    assert (process := transform.system.variance) is not None
    span = span_of(transform, time, maturity, maturity, maturity)
    solved = solve(process, span, transform.resolution, linear_lanes(transform)[:, :1])
    at_rest = process._replace(initial=process.base, past=0 * process.past)
    loading = process.weights * solved.psi[1, :, 0].real
    return excess_of(at_rest, solved, transform.resolution.is_refined), loading
