"""Methods for futures, forwards, bonds and European options."""

from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxmem._engine.fourier import inversion
from jaxmem._engine.fourier.marginal import Marginal, at_expiry
from jaxmem._engine.tilt import JumpCumulant
from jaxmem._methods.market import Market
from jaxmem._methods.method import Method, Priced
from jaxmem._numerics.arrays import with_value
from jaxmem._numerics.elementary import log


class _Linear(Method):
    """The future E[S(T)], the bond E[D(T)] and the forward E[D(T) S(T)] / E[D(T)].

    D is the discount factor. One compiled program serves all three: the keys are the maturity T,
    and flags for a forward and a bond.
    """

    name: ClassVar[str] = "riccati"
    widths: ClassVar[tuple[int, ...]] = (1,)
    transforms: ClassVar[int] = 1
    rows_at_once = filon_rows = 32  # nothing is inverted

    def horizon(self, keys: Array) -> Array:
        return keys[:, 0].max()

    def row(self, market: Market, keys: Array, terms: dict[str, Array]) -> Priced:
        maturity, is_forward, is_bond = keys[0] - market.elapsed, keys[1] > 0, keys[2] > 0
        future, bond, adjustment = market.log_prices(maturity)
        logged, error, finite = jax.tree.map(
            lambda *x: jnp.where(is_bond, x[0], jnp.where(is_forward, x[1], x[2])),
            *(bond, future.plus(adjustment), future),
        )
        size = jnp.exp(logged)
        value = jnp.where(is_bond, size, size - market.shift + market.bump)
        underlying = jnp.where(is_bond, 0, value)
        discount = jnp.exp(bond.value)
        return Priced(value[None], (size * error)[None], underlying, value, discount, error, finite)


def european(
    market: Market, law: Marginal, mean: Array, strike: Array, is_call: Array
) -> tuple[Array, Array, inversion.TimeValue]:
    """Undiscounted options on a price with this law and mean, their errors, and the details.

    The mean and the strikes include the model's shift.
    """
    ratio = strike / mean
    k = log(jnp.where(ratio > 1e-30, ratio, 1e-30))
    jumps, driver = market.transform.jumps, market.transform.system.driver
    if market.dtype != k.dtype:
        law, k, jump_law = jax.tree.map(lambda x: x.astype(market.dtype), (law, k, driver.law))
        jumps = jumps and JumpCumulant(jump_law, driver.tilted, market.resolution.tilt)
    result = inversion.time_value(law, jumps, k, market.resolution)
    value = mean * result.value + (is_call - result.is_call) * (mean - strike)
    value = with_value(value, jnp.maximum(value, 0))
    return value, jnp.sqrt(jax.lax.stop_gradient(mean * strike)) * result.error, result


class _European(Method):
    """The call P(T) E[(U - K)⁺], under the measure of the bond P(T) to expiry, and the put.

    The law of the underlying U is inverted by Fourier's method, and parity gives the side that is
    in the money. The keys are T, and the underlying's maturity unless it is the spot.
    """

    name: ClassVar[str] = "fourier"
    quick: ClassVar[bool] = True
    transforms: ClassVar[int] = 1

    underlying: str = eqx.field(static=True)  # "spot", "future" or "forward"

    def row(self, market: Market, keys: Array, terms: dict[str, Array]) -> Priced:
        expiry, maturity = keys[0] - market.elapsed, keys[-1] - market.elapsed
        delivery = None if self.underlying == "spot" else maturity
        seen = at_expiry(market.transform, expiry, delivery, self.underlying == "forward")
        future = market.pinned_future(maturity, seen.future)
        bond = market.pinned_bond(expiry, seen.bond)
        today, later = future, future.plus(seen.mean)
        if self.underlying == "forward":
            today, later = today.plus(seen.forward_today), later.plus(seen.forward_later)
        log_today = market.log_spot() if self.underlying == "spot" else today.value
        underlying: Any = terms.get("underlying_price", jnp.exp(log_today) - market.shift)
        underlying = underlying + market.bump
        mean = (underlying + market.shift) * jnp.exp(later.value - log_today)
        strike = terms["strike"] + market.shift
        value, error, details = european(market, seen.marginal, mean, strike, terms["is_call"])
        discount = jnp.exp(bond.value)
        # The future's own error counts even when it is pinned: the same loadings shape the law.
        slack = later.error + today.error + seen.future.error + bond.error
        return Priced(
            value=discount * value,
            error=discount * (error + slack * jnp.maximum(mean, strike)),
            underlying=underlying,
            forward=mean - market.shift,
            discount=discount,
            relative_error=details.error + slack,
            finite=today.finite & later.finite & bond.finite,
            rough=details.rough,
        )


# Built once: building and comparing modules would take a tenth of a surface's time.
LINEAR = _Linear()
EUROPEAN = {underlying: _European(underlying) for underlying in ("spot", "future", "forward")}
