"""Greeks by automatic differentiation."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh
from jax.typing import DTypeLike

from jaxmem._contracts.base import Contract
from jaxmem._engine.resolution import Resolution
from jaxmem._models.base import AbstractModel
from jaxmem._numerics.arrays import on_device
from jaxmem._pricing.batches.sweep import Job, Tile, sweep
from jaxmem._pricing.method import Priced
from jaxmem._pricing.price import run


class Greeks(eqx.Module):
    """Derivatives of the price of one unit, in the contract's shape.

    Attributes:
        delta: In today's price of the underlying: the future, the forward, or for an option on
            the spot, the spot with the whole curve moving in proportion.
        gamma: Of delta, in the same price.
        vega: In the spot's Brownian volatility today, per 1.00 (100 points), with the
            underlying's price held.
        theta: In calendar time, per year, with the underlying's price and the model's state held.
        parameters: In each parameter by name, all others held, so that the underlying moves too
            unless it is pinned or given. A list or steps add a last axis.
    """

    price: Array
    delta: Array
    gamma: Array
    vega: Array
    theta: Array
    parameters: dict[str, Array]
    status: Array


def _sensitivities(
    job: Job, resolution: Resolution, model: AbstractModel, tile: Tile
) -> tuple[Priced, dict[str, Any]]:
    zero = jnp.zeros(())
    start, unravel = ravel_pytree((zero, zero, zero, model.parameters()))

    def value_and_delta(inputs: Array) -> tuple[tuple[Array, Array, Array], Priced]:
        bump, elapsed, volatility, parameters = unravel(inputs)
        moved = model.replace(parameters).bumped(volatility)

        def value(bump: Array) -> tuple[Array, Priced]:
            priced = sweep(job, resolution, moved, tile, elapsed=elapsed, bump=bump)
            return priced.value, priced

        price, delta, priced = jax.jvp(value, (bump,), (jnp.ones(()),), has_aux=True)
        return (price, delta, priced.underlying), priced

    jacobians, priced = jax.jacfwd(value_and_delta, has_aux=True)(start)
    of_price, of_delta, of_underlying = map(jax.vmap(jax.vmap(unravel)), jacobians)
    delta = of_price[0]
    return priced, {
        "delta": delta,
        "gamma": of_delta[0],
        "theta": of_price[1] - delta * of_underlying[1],
        "vega": of_price[2] - delta * of_underlying[2],
        "parameters": of_price[3],
    }


def greeks(
    model: AbstractModel,
    contract: Contract,
    *,
    strict: bool = True,
    max_error: float | None = None,
    dtype: DTypeLike | None = None,
    mesh: Mesh | None = None,
) -> Greeks:
    """The price and Greeks of each contract. The settings are those of `price`.

    With `strict=False`, a contract that has no price gets NaN and a status in place of an error.
    """
    settings = {"strict": strict, "max_error": max_error, "dtype": dtype, "mesh": mesh}
    results, status, _ = run(
        _sensitivities, lambda o: {"price": o.priced.value, **o.extra}, model, contract, **settings
    )
    return Greeks(**results, status=on_device(status))
