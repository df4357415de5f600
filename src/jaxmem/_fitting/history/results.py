"""What the filtered states and residuals of a history say."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._fitting.history.panel import Panel, pairs
from jaxmem._fitting.objective import Volatilities
from jaxmem._market.quotes import Numbers
from jaxmem._models.base import AbstractModel
from jaxmem._models.carma import CarmaModel
from jaxmem._models.coefficients import value_at
from jaxmem._models.model import Model
from jaxmem._models.table import replaced

_MONTHS = (0, 1, 3, 6, 12, 24, 36, 60)
_LEAST_CHANGES = 20
_TOO_FAR = 0.25  # a relative gap between model and realised volatility that gets a warning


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


def volatilities(panel: Panel, logs: Numbers, variance: Numbers) -> Volatilities:
    """Model and realised volatility, over the same changes in the same contracts.

    Each date gives the change of its contract nearest to each maturity, if that is within a third
    of it or half a month. `variance` is the model's for each quote's change.
    """
    linked, earlier = pairs(panel, logs)
    gaps, rows = panel.gaps[panel.gap], []
    for months in _MONTHS:
        distance = np.where(linked, np.abs(12 * panel.maturity - months), np.inf)
        dates = np.flatnonzero(distance.min(1) <= (max(months / 3, 0.5) if months else 0))
        if dates.size >= max(_LEAST_CHANGES, len(gaps) / 4):
            picked, years = (dates, distance[dates].argmin(1)), gaps[dates].sum()
            squares = variance[picked].sum(), ((logs - earlier)[picked] ** 2).sum()
            rows.append((months / 12, *np.sqrt(np.array(squares) / years)))
    return Volatilities(*np.reshape(rows, (-1, 3)).T)


def volatility_warnings(found: Volatilities) -> tuple[str, ...]:
    """A warning if the model's volatility is far from the realised one at any maturity."""
    gaps = np.abs(found.model - found.realised) - _TOO_FAR * found.realised
    if not (gaps > 0).any():
        return ()
    maturity, model, realised = (column[gaps.argmax()] for column in found)
    return (
        f"The model's volatility at {12 * maturity:.0f} months to maturity is {model:.3f}, but "
        f"{realised:.3f} was realised. Fit it to option quotes before pricing options there.",
    )
