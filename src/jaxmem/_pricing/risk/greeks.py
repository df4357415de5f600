"""Greeks by automatic differentiation."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh
from jax.typing import DTypeLike
from jaxtyping import Float, Int8

from jaxmem._contracts.base import Contract
from jaxmem._engine.resolution import Resolution
from jaxmem._methods.method import Priced
from jaxmem._models.base import AbstractModel
from jaxmem._numerics.arrays import on_device
from jaxmem._pricing.batches.grouping import Tile
from jaxmem._pricing.batches.solving import Job, sweep
from jaxmem._pricing.price import run


class Greeks(eqx.Module):
    """Derivatives of the price of one unit, in the contract's shape.

    Attributes:
        price: As from `jm.price`.
        delta: In today's price of the underlying: the future, the forward, or for an option on
            the spot, the spot with the whole curve moving in proportion.
        gamma: Of delta, in the same price.
        vega: In the spot's Brownian volatility today, per 1.00 (100 points), with the
            underlying's price held. With factors, their volatilities grow in the same ratio.
        theta: In calendar time, per year, with the underlying's price and the model's state held.
        parameters: In each parameter by name, all others held, so that the underlying moves too
            unless it is pinned or given. A list or steps add a last axis, and a matrix two.
        status: Codes of `jm.Status`. Where it is not OK, the other arrays are NaN.
    """

    price: Float[Array, "*book"]
    delta: Float[Array, "*book"]
    gamma: Float[Array, "*book"]
    vega: Float[Array, "*book"]
    theta: Float[Array, "*book"]
    parameters: dict[str, Float[Array, "..."]]
    status: Int8[Array, "*book"]


def _main(job: Job, resolution: Resolution, model: AbstractModel, tile: Tile) -> tuple[Priced, Any]:
    return _sensitivities(job, resolution, model, tile, {})


def _all(job: Job, resolution: Resolution, model: AbstractModel, tile: Tile) -> tuple[Priced, Any]:
    return _sensitivities(job, resolution, model, tile, model.parameters())


def _sensitivities(
    job: Job, resolution: Resolution, model: AbstractModel, tile: Tile, parameters: dict[str, Any]
) -> tuple[Priced, dict[str, Any]]:
    """Forward derivatives of the price V. With U the underlying, theta is ∂V/∂t - delta ∂U/∂t.

    Vega holds U in the same way.
    """
    zero = jnp.zeros(())
    start, unravel = ravel_pytree((zero, zero, zero, parameters))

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
        "price": priced.value,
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
    """The price and Greeks of each contract, by automatic differentiation. See `jm.Greeks`.

    Args:
        model, contract, max_error, dtype, mesh: As in `price`.
        strict: If False, a contract that has no price gets NaN and a status in place of an error.

    Example:
        >>> found = jm.greeks(jm.black76(100.0, 0.3), jm.Option(100.0, 1.0))
        >>> [round(float(x), 3) for x in (found.delta, found.gamma, found.vega, found.theta)]
        [0.56, 0.013, 39.448, -5.917]
    """
    results, status, _ = run(model, contract, (max_error, dtype, mesh), (), strict, _all, True)
    return Greeks(**results, status=on_device(status))


def main_greeks(model: AbstractModel, contract: Contract, *, strict: bool) -> Greeks:
    """Without those in the parameters, which take most of the time."""
    results, status, _ = run(model, contract, (None, None, None), (), strict, _main)
    return Greeks(**results, status=on_device(status))
