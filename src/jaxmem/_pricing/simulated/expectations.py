"""Expectations beside today's prices: the spot under P, and futures at a later time and state."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxmem._contracts.schedule import LONGEST
from jaxmem._contracts.vanilla import Future
from jaxmem._engine.resolution import FINE, UTMOST, Resolution
from jaxmem._engine.riccati.loadings import SteadyRiccati
from jaxmem._engine.riccati.transform import Estimate, Transform, lanes_of
from jaxmem._engine.variance.prices import later_future
from jaxmem._errors import InputError, PricingError
from jaxmem._models.base import AbstractModel, Measure, require_model
from jaxmem._models.parameters.table import Methods, methods_of
from jaxmem._numerics.arrays import is_traced, require_float64
from jaxmem._pricing.price import price

_MAX_ERROR = 1e-6


def expected_spot(model: AbstractModel, times: Any) -> Float[Array, "*times"]:
    """E[S(t)] under the real-world measure P, in the units of the model's spot.

    Unlike the paper's futures price, it depends on the kernel. Differentiable in the model.

    Args:
        model: Any model.
        times: Dates or years, of any shape.

    Raises:
        PricingError: If it is infinite or cannot be computed. Under `jit` it is NaN instead.
    """
    times = checked_years(model, times, "P")
    if getattr(model, "variance", None) is not None:
        raise InputError(
            "With [variance] the expected spot has no formula here, as the drift of V under P "
            'depends on the other states. Average jm.simulate(model, times, measure="P").spot.'
        )
    if times.size == 0:
        return jnp.zeros(times.shape)
    log_mean, _ = _accurate(
        functools.partial(_log_means, model.unpinned().undated(), methods_of(model), times.ravel())
    )
    return jnp.exp(log_mean).reshape(times.shape) * pin_factor(model, times) - model.offset


def risk_premium(model: AbstractModel, times: Any) -> Float[Array, "*times"]:
    """F(0, t) - E[S(t)]: the futures price less the spot expected under P, in price units.

    Args:
        model: Any model.
        times: Dates or years, of any shape.
    """
    times = checked_years(model, times, "Q")
    return price(model, Future(times)) - expected_spot(model, times)


def checked_years(model: AbstractModel, times: Any, measure: Measure) -> Any:
    """Dates or years ahead as years, once the model is known to be valid under this measure."""
    require_float64()
    require_model(model)
    if is_traced(times):
        model.check(measure)
        return jnp.asarray(times, float)
    years = model.years(times)
    if not ((years >= 0) & (years <= LONGEST)).all():
        raise InputError(
            f"Times must be within {LONGEST:g} years, and not before the valuation date, which "
            "is 0. Write a date as 2025-03-01."
        )
    model.check(measure, years.max(initial=0.0))
    return years


def pin_factor(model: AbstractModel, times: Array) -> Array | float:
    """What pinning multiplies price + shift by, for delivery at these times."""
    if model.curve is None:
        return 1.0
    pinned, own = (price(each, Future(times)) for each in (model, model.unpinned()))
    return (pinned + model.offset) / (own + model.offset)


def future_exponents(model: AbstractModel, times: Any, expiries: Any) -> tuple[Array, Any]:
    """(a, (p, q)) for each pair, such that F(time, expiry) + shift = exp(a + p @ X + q @ y).

    y is the state of a random variance; without one, q is None.
    X is the state of the model's system under Q; under P, the leading states are the same.
    """
    plain = model.unpinned().undated(), methods_of(model)
    level, loadings = _accurate(functools.partial(_future_exponents, *plain, times, expiries))
    return level + jnp.log(pin_factor(model, expiries)), loadings


def _accurate(compute: Any) -> tuple[Array, Any]:
    """Run `compute(resolution) -> (Estimate, extra)`, more finely if it must and can."""
    estimate, extra = compute(FINE)
    if not is_traced((estimate.error, estimate.finite)):
        if not estimate.finite.all():
            raise PricingError(
                "The expected price is infinite: the jump law's tail is too heavy at this "
                "maturity, or a random variance explodes. Use a faster tail decay, or a smaller "
                "noise.scale or variance.volatility."
            )
        if not (estimate.error <= _MAX_ERROR).all():
            estimate, extra = compute(UTMOST)
        if not (estimate.error <= _MAX_ERROR).all():
            raise PricingError(
                "The expected price cannot be computed accurately. The usual cause is dynamics "
                "that explode before this maturity, such as a kernel with a positive scale."
            )
    usable = estimate.finite & (estimate.error <= _MAX_ERROR)
    return estimate.value * jnp.where(usable, 1.0, jnp.nan), extra


def _log_future(
    transform: Transform, start: Array | float, expiry: Array
) -> tuple[Estimate, Array]:
    """The log mean from the shocks after `start`, and the part of it due to the initial state."""
    mesh = transform.mesh(start, expiry)
    exposure, _ = transform.exposures(mesh.times, expiry)
    return transform.log_mean(mesh, exposure), exposure.start - transform.system.log_level(expiry)


@functools.partial(jax.jit, static_argnums=3)
def _log_means(
    model: AbstractModel, _: Methods, times: Array, resolution: Resolution
) -> tuple[Estimate, None]:
    transform = Transform(model.system("P"), times.max(), resolution)
    estimate = lax.map(lambda t: _log_future(transform, 0.0, t)[0], times)
    return estimate._replace(finite=estimate.finite & model.is_valid("P", times.max())), None


@functools.partial(jax.jit, static_argnums=4)
def _future_exponents(
    model: AbstractModel, _: Methods, times: Array, expiries: Array, resolution: Resolution
) -> tuple[Estimate, Any]:
    system = model.system("Q")
    shared = Transform(system, expiries.max(), resolution)

    def steady(time: Array, expiry: Array, riccati: SteadyRiccati) -> tuple[Estimate, Array]:
        estimate, initial = _log_future(shared, time, expiry)
        loadings = riccati.states(expiry - time)[:, :-1] @ system.amplitudes(expiry)
        return estimate._replace(value=estimate.value - initial), loadings

    def varying(time: Array, expiry: Array) -> tuple[Estimate, Array]:
        def from_state(state: Array) -> tuple[Array, Estimate]:
            later = dataclasses.replace(system.delayed(time), initial=state)
            estimate, _ = _log_future(
                Transform(later, expiry - time, resolution), 0.0, expiry - time
            )
            return estimate.value, estimate

        loadings, estimate = jax.grad(from_state, has_aux=True)(jnp.zeros_like(system.initial))
        return estimate, loadings

    def one(pair: tuple[Array, Array]) -> tuple[Estimate, Any]:
        riccati = shared.riccati
        is_steady = isinstance(riccati, SteadyRiccati)
        estimate, loadings = steady(*pair, riccati) if is_steady else varying(*pair)
        if system.variance is None:
            return estimate, (loadings, None)
        excess, of_variance = later_future(shared, *pair)
        return estimate.plus(lanes_of(excess)[0]), (loadings, of_variance)

    return lax.map(one, (times, expiries))
