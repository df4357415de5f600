"""Black implied volatility."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int8

from jaxmem._contracts.base import as_term, where_first
from jaxmem._errors import InputError
from jaxmem._market import black
from jaxmem._models.base import AbstractModel
from jaxmem._numerics.arrays import (
    array_module,
    as_floats,
    is_traced,
    on_device,
    on_host,
    require_float64,
)
from jaxmem._numerics.programs import is_storing, stored
from jaxmem._pricing.price import evaluate
from jaxmem._pricing.status import Status


class ImpliedVolatility(NamedTuple):
    """Volatilities a year, as decimals, and a `jm.Status` for each; NaN where that is not OK."""

    value: Float[Array, "*book"]
    status: Int8[Array, "*book"]


def _vega(k: Array, deviation: Array) -> Array:
    return jnp.exp(-0.5 * (deviation / 2 - k / deviation) ** 2) / math.sqrt(2 * math.pi)


@jax.custom_jvp
def _deviation(k: Array, value: Array) -> Array:
    """σ√T for an out-of-the-money value: bisection on its log, then Newton on the log value."""

    def bisect(step: Array, low: Array) -> Array:
        trial = low + 16 * 0.5**step
        return jnp.where(black.time_value(k, jnp.exp(trial)) < value, trial, low)

    def polish(_: Array, deviation: Array) -> Array:
        now = black.time_value(k, deviation)
        change = jnp.log(value / now) * now / _vega(k, deviation)
        return jnp.where(jnp.abs(change) < 0.01 * deviation, deviation + change, deviation)

    low = lax.fori_loop(0, 16, bisect, jnp.full_like(value, -28.0))
    return lax.fori_loop(0, 3, polish, jnp.exp(low))


@_deviation.defjvp
def _deviation_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    deviation = _deviation(*primals)
    _, moved = jax.jvp(lambda k: black.time_value(k, deviation), primals[:1], tangents[:1])
    return deviation, (tangents[1] - moved) / _vega(primals[0], deviation)


@jax.jit
def _invert(*arrays: Array) -> ImpliedVolatility:
    price, forward, strike, expiry, is_call, discount, noise = jnp.broadcast_arrays(*arrays)
    inputs = jnp.stack([forward, strike, discount, expiry, price])
    valid = (inputs[:3] > 0).all(0) & (expiry >= 0) & jnp.isfinite(inputs).all(0)
    intrinsic = jnp.where(is_call == (strike < forward), jnp.abs(forward - strike), 0)
    value = price / discount - intrinsic
    rounding = 4 * jnp.finfo(value.dtype).eps * jnp.where(intrinsic > 0, forward + strike, 0)
    nothing = jnp.abs(value) <= rounding
    above = (value >= jnp.minimum(forward, strike)) | ((expiry == 0) & (value > rounding))
    status = jnp.select(
        [~valid, (noise > 0) & (value * discount < noise), value < -rounding, above],
        [Status.INVALID_CONTRACT, Status.INACCURATE, Status.BELOW_BOUND, Status.ABOVE_BOUND],
    ).astype(jnp.int8)
    solve = (status == 0) & ~nothing
    forward, strike, expiry = (jnp.where(solve, x, 1.0) for x in (forward, strike, expiry))
    deviation = _deviation(jnp.log(strike / forward), jnp.where(solve, value, 0.1) / forward)
    volatility = jnp.where(solve, deviation / jnp.sqrt(expiry), jnp.where(status == 0, 0, jnp.nan))
    return ImpliedVolatility(volatility, status)


def _inverted(*arrays: Any) -> ImpliedVolatility:
    """`_invert`; in a command, padded to a few sizes so that the next one needs no new program."""
    if (
        not is_storing()
        or is_traced(arrays)
        or 0 in (arrays := np.broadcast_arrays(*arrays))[0].shape
    ):
        return _invert(*arrays)
    shape, count = arrays[0].shape, arrays[0].size
    places = np.minimum(np.arange(max(2048, 1 << (count - 1).bit_length())), count - 1)
    found = stored(_invert, (), *(x.ravel()[places] for x in arrays))
    return jax.tree.map(lambda x: on_device(np.asarray(x)[:count].reshape(shape)), found)


def implied_volatility(
    price: Float[Any, "*#book"],
    *,
    forward: Float[Any, "*#book"],
    strike: Float[Any, "*#book"],
    expiry: Float[Any, "*#book"],
    is_call: Bool[Any, "*#book"] = True,
    discount: Float[Any, "*#book"] = 1.0,
    strict: bool = True,
) -> ImpliedVolatility:
    """The volatility at which Black's formula gives each price. Differentiable in every input.

    A call is worth discount × (F N(d) - K N(d - σ√T)), where d = log(F / K) / σ√T + σ√T / 2
    (Black, The pricing of commodity contracts, 1976).

    Args:
        price: The discounted premium, in the forward's units.
        forward: F, the price today of the future or forward.
        strike: K.
        expiry: T, in years.
        is_call: False for a put.
        discount: The discount factor to the payment date.
        strict: Whether a price outside its no-arbitrage bounds raises an error that says on which
            side. If not, and under `jit`, it gets NaN and the status BELOW_BOUND or ABOVE_BOUND.

    Returns:
        The `value` σ, a decimal a year, and its `status`.

    Example:
        >>> found = jm.implied_volatility(11.9235, forward=100.0, strike=100.0, expiry=1.0)
        >>> round(float(found.value), 4)
        0.3
    """
    require_float64()
    numbers = [as_floats(x) for x in (price, forward, strike, expiry)]
    result = _inverted(*numbers, as_term(is_call, "is_call"), as_floats(discount), 0.0)
    if strict and not is_traced(result.status) and (status := np.asarray(result.status)).any():
        first = Status(status[status != 0].flat[0])
        invalid = "forward, strike and discount must be above 0, expiry at least 0, and none NaN"
        reason = invalid if first == Status.INVALID_CONTRACT else first.reason
        raise InputError(f"No implied volatility. {reason}{where_first(status == first)}.")
    return result


def volatility_of(valuation: Any, option: Any, shift: Any) -> ImpliedVolatility:
    """The implied volatility of a valuation of an option; INACCURATE if it is lost in the error."""
    valuation = jax.tree.map(on_host, valuation)
    forward, strike = valuation.forward + shift, option.strike + shift
    noise = 10 * valuation.error + 1e-300
    value, status = _inverted(
        valuation.value, forward, strike, option.expiry, option.is_call, valuation.discount, noise
    )
    xp = array_module((status, valuation))
    status = xp.where(valuation.status == 0, status, valuation.status)
    return ImpliedVolatility(value, on_device(status))


def model_volatility(model: AbstractModel, option: Any) -> ImpliedVolatility:
    """The Black volatility of the model's price for each option: its smile.

    Where the time value is too small to tell from numerical error, the status is INACCURATE. For a
    shifted model it is the volatility of price + shift.

    Args:
        model: Any model.
        option: Options on one price: any but a spread.

    Returns:
        The `value`, a decimal a year, and its `status`, in the shape of the options.

    Example:
        >>> smile = jm.model_volatility(jm.black76(100.0, 0.3), jm.Option([90.0, 110.0], 1.0))
        >>> np.asarray(smile.value).round(4)
        array([0.3, 0.3])
    """
    if not getattr(option, "_has_volatility", False):
        raise InputError(
            f"A {type(option).__name__} has no Black volatility. Give an option on one price."
        )
    return volatility_of(evaluate(model, option), option, model.offset)
