"""From the filter's states to the quantities that they stand for."""

from collections.abc import Iterator

import jax.numpy as jnp
from jax import Array

from jaxmem._engine.system import LinearSystem
from jaxmem._models.base import AbstractModel

_SHOWN_OTHERWISE = ("r", "rho", "kernel", "X")


def _labels(system: LinearSystem) -> Iterator[tuple[str, int]]:
    """The name and the place of ξ and of each added state; nothing if ξ is alone."""
    shown = {name: at for name, at in system.states.items() if name not in _SHOWN_OTHERWISE}
    for name, place in shown.items() if len(shown) > 1 else ():
        for number, index in enumerate(range(place.start, place.stop), 1):
            is_list = name == "factor" or place.stop > place.start + 1
            yield (f"{name.capitalize()} {number}" if is_list else name.capitalize()), index


def state_series(
    model: AbstractModel, system: LinearSystem, times: Array, states: Array
) -> dict[str, Array]:
    """The filtered states by date, as the quantities that they stand for."""
    series = {
        "Spot price": jnp.exp(system.log_price(times, states)) - model.offset,
        "Risk premium": system.premium_level + states @ system.weights["premium"],
    }
    if getattr(model, "kernel", None) is not None:
        series["Memory term"] = states @ system.weights["memory"]
    if system.random_rate:
        series["Short rate"] = states @ system.weights["rate"]
    return series | {label: states[:, index] for label, index in _labels(system)}


def loading_series(system: LinearSystem, peaks: Array) -> dict[str, Array]:
    """The loading of a log future on each of those states, by lag."""
    return {label: peaks[:, index] for label, index in _labels(system)}
