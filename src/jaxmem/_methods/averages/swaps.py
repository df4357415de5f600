"""Swaps: the weighted average of every future in the period."""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxmem._methods.averages.fixings import Fixings, sum_of_blocks
from jaxmem._methods.market import Market
from jaxmem._methods.method import Method, Priced


class SwapQuote(Method):
    """known + share × Σ wᵢ F(0, tᵢ), over the fixings still to come.

    The keys are those fixings, with each one's future's maturity as its time, and the payment.
    """

    name: ClassVar[str] = "riccati"
    widths: ClassVar[tuple[int, ...]] = (16,)

    size: int = eqx.field(static=True)

    def horizon(self, keys: Array) -> Array:
        return keys[:, 2 : 2 + self.size].max()

    def row(self, market: Market, keys: Array, terms: dict[str, Array]) -> Priced:
        fixings, (payment,) = Fixings.from_keys(keys, self.size)

        def block(index: Array, weights: Array) -> Array:
            times = jnp.append(fixings.times[index], payment) - market.elapsed
            future, bond, _ = jax.vmap(market.log_prices)(times)
            logs, errors, finite = (each[:-1] for each in future)
            errors = jnp.where(weights > 0, errors, 0)
            parts = (weights * jnp.exp(logs), weights * errors, weights * bond.value[-1])
            return jnp.stack([*parts, ~finite]).sum(1)

        mean, error, log_bond, infinite = sum_of_blocks(fixings, block)
        balance = mean - market.shift + market.bump
        value = terms["known"] + fixings.share * balance
        return Priced(
            value=value,
            error=jnp.broadcast_to(fixings.share * mean * error, value.shape),
            underlying=balance,
            forward=value,
            discount=jnp.exp(log_bond),
            relative_error=error,
            finite=infinite == 0,
        )
