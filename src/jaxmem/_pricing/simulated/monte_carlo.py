"""The Monte Carlo price of any payoff, in bounded memory."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jaxmem._errors import InputError, JaxmemWarning, PricingError
from jaxmem._models.base import AbstractModel, Measure
from jaxmem._numerics.arrays import exact_products, is_traced, on_device
from jaxmem._pricing.simulated.paths import Paths
from jaxmem._pricing.simulated.random_scale import RandomScale
from jaxmem._pricing.simulated.simulation import Simulation, as_key, whole_number

_BATCH_PATHS = 16_384


class MonteCarloEstimate(NamedTuple):
    """A mean over paths, and its standard error, both in the units of the payoff."""

    value: Float[Array, "*payoffs"]
    std_error: Float[Array, "*payoffs"]


def monte_carlo(
    model: AbstractModel,
    payoff: Callable[[Paths], Any],
    times: Any,
    *,
    paths: int = 100_000,
    seed: int | Array = 0,
    steps: int | None = None,
    measure: Measure = "Q",
    scale: RandomScale | None = None,
    discount: bool = True,
) -> MonteCarloEstimate:
    """The price today of any payoff, and its standard error.

    Paths are drawn in batches, so memory does not grow with their number. Derivatives in the
    model's parameters are valid for payoffs that are continuous in the path.

    Args:
        model: Any model.
        payoff: Takes a batch of `Paths`, and returns the cash paid at the last time on each, with
            the path as first axis. Further axes price many payoffs at once.
        times: Increasing dates or years at which the payoff looks at the path.
        paths: How many; rounded up to fill equal batches.
        seed: An integer or a JAX key.
        steps: As in `simulate`.
        measure: "P" simulates under P and weights by the density Z: the same price by another
            route, usually with a larger error.
        scale: A random χ to use in place of `noise.scale`.
        discount: False leaves the payoff undiscounted: for a futures price, or for a payoff that
            discounts its own cash flows with `Paths.discount`.

    Returns:
        The `value` and its `std_error`, in the shape of one path's payoff.

    Example:
        A call on the highest of four quarterly prices:

        >>> def lookback(paths):
        ...     return np.maximum(paths.spot.max(axis=1) - 100, 0)
        >>> model, times = jm.black76(100.0, 0.3), [0.25, 0.5, 0.75, 1.0]
        >>> value, error = jm.monte_carlo(model, lookback, times, paths=4096)
        >>> bool(15 < value < 19), round(float(error), 1)
        (True, 0.3)
    """
    if not callable(payoff):
        raise InputError("payoff must be a function of the paths, such as lambda p: p.spot[:, -1].")
    simulation = Simulation(model, times, measure, steps, measure == "P", scale)
    paths, key = whole_number(paths, "paths", 2), as_key(seed)
    batches = -(-paths // batch_size(simulation.times.size, 2**19))
    size = -(-paths // batches)

    def moments(sample: Paths) -> tuple[Array, Array]:
        cash = jnp.asarray(payoff(sample), float)
        if cash.shape[:1] != (size,):
            raise InputError(
                f"The payoff returned shape {cash.shape} for {size} paths. Its first axis must be "
                "the path, as in paths.spot[:, -1]."
            )
        factors = (sample.discount if discount else None, sample.density)
        return _moments(cash, [f[:, -1] for f in factors if f is not None], sample.weight[:, -1])

    means, variances = over_batches(simulation, moments, key, paths, size, scale)
    value, variance = means.mean(0), variances.mean(0) + means.var(0)
    if not is_traced(value) and not np.isfinite(value).all():
        raise PricingError(
            "The payoff is not finite on every path. Check it, that it reads no future after its "
            "expiry, and that the model does not explode before the last time."
        )
    error = lax.stop_gradient(jnp.sqrt(variance / (batches * size - 1)))
    return MonteCarloEstimate(on_device(value), error)


def batch_size(times: int, records: int) -> int:
    """The paths in a batch of `records` paths × times. 2**19 take 150 MB with a power kernel."""
    return max(64, min(_BATCH_PATHS, records // times))


def over_batches(
    simulation: Simulation,
    statistic: Callable[[Paths], Any],
    key: Array,
    paths: int,
    size: int,
    scale: RandomScale | None = None,
) -> Any:
    """`statistic` of each of enough batches of this size, stacked along a new first axis."""

    def batch(index: Array | int) -> Any:
        sample = simulation.run(jax.random.fold_in(key, index), size)
        if isinstance(index, int) and index == 0 and not is_traced(sample):
            _warn_if_too_wide(sample, simulation.model.offset, paths)
        return statistic(sample)

    count = -(-paths // size)
    # Inside `jit` any JAX operation gives a tracer, even if every argument is concrete.
    if is_traced((simulation.model, simulation.times, scale, jax.random.fold_in(key, 0))):
        return lax.map(jax.checkpoint(batch), jnp.arange(count))
    # A plain loop reuses one compiled simulation for any statistic, NumPy ones included.
    return jax.tree.map(lambda *x: jnp.stack(x), *map(batch, range(count)))


def _warn_if_too_wide(sample: Paths, shift: Any, paths: int) -> None:
    """A lognormal's second moment comes from paths rarer than one in exp(2 × its log variance)."""
    for name, values, offset in (("spot", sample.spot, shift), ("density Z", sample.density, 0.0)):
        variance = 0.0 if values is None else float(_log_variance(values, offset))
        if 2 * variance > math.log(paths):
            warnings.warn(
                f"The log of the {name} has variance {variance:.3g}, so paths too rare to be drawn "
                "may carry the price, and its standard error may be far too small. Use more "
                "paths, a bounded payoff under Q, or jm.price.",
                JaxmemWarning,
                stacklevel=5,
            )


@jax.jit
def _log_variance(values: Array, offset: Any) -> Array:
    return jnp.log(jnp.clip(values[:, -1] + offset, 1e-300, 1e300)).var()


@jax.jit
@exact_products
def _moments(cash: Array, factors: list[Array], weight: Array) -> tuple[Array, Array]:
    values = cash.T
    for factor in factors:
        values *= factor
    # Dividing by the weights' sum changes no value, and removes most of the noise in derivatives.
    return (values @ weight / weight.sum()).T, lax.stop_gradient(values).var(-1).T
