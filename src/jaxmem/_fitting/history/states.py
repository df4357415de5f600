"""From the filter's states to the quantities that they stand for."""

import jax.numpy as jnp
from jax import Array

from jaxmem._models.base import AbstractModel

_SHOWN_OTHERWISE = ("xi", "r", "rho", "kernel", "X")


def state_series(model: AbstractModel, times: Array, states: Array) -> dict[str, Array]:
    """The filtered states by date, as the quantities that they stand for."""
    system = model.system("P")
    series = {
        "Spot price": jnp.exp(system.log_price(times, states)) - model.offset,
        "Risk premium": system.premium_level + states @ system.weights["premium"],
    }
    if getattr(model, "kernel", None) is not None:
        series["Memory term"] = states @ system.weights["memory"]
    if system.random_rate:
        series["Short rate"] = states @ system.weights["rate"]
    for name, place in system.states.items():
        if name not in _SHOWN_OTHERWISE:
            for index, values in enumerate(states[:, place].T, 1):
                series[f"{name} {index}" if place.stop > place.start + 1 else name] = values
    return series
