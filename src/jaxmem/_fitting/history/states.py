"""From the filter's states to a model, and to the quantities that they stand for."""

import jax.numpy as jnp
from jax import Array

from jaxmem._models.base import AbstractModel
from jaxmem._models.carma import CarmaModel
from jaxmem._models.model import Model
from jaxmem._models.parameters.coefficients import value_at
from jaxmem._models.parameters.table import replaced


def in_state(model: AbstractModel, state: Array) -> AbstractModel:
    """The model with this state of its real-world system at time 0."""
    if isinstance(model, CarmaModel):
        return model.replace({"carma.state": state[:-1], "rate.initial": state[-1]})
    assert isinstance(model, Model)
    spot = (
        jnp.exp(model.season(0.0) + value_at(model.season.amplitude, 0.0) * state[0]) - model.offset
    )
    model = model.replace({"spot": spot, "rate.initial": state[1], "premium.initial": state[2]})
    return replaced(model, memory_state=state[3:] if state.size > 3 else None)


def state_series(model: AbstractModel, times: Array, states: Array) -> dict[str, Array]:
    """The filtered states by date, as the quantities that they stand for."""
    system, now = model.system("P"), jnp.zeros(())
    log_spot = system.log_level(times) + system.amplitude(now) * states @ system.price_weights
    series = {
        "Spot price": jnp.exp(log_spot) - model.offset,
        "Risk premium": system.premium_level + states @ system.premium_weights,
    }
    if isinstance(model, Model) and model.kernel is not None:
        series["Memory term"] = states @ system.matrix(now)[0]
    if system.random_rate:
        series["Short rate"] = states @ system.rate_weights
    return series
