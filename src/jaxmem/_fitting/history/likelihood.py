"""The likelihood of a history: the P-dynamics between dates, and Q across each date's quotes.

Each date's quotes split into their projection on the loadings of the model's factors, which is
all that the filter needs, and the rest: the shape of the curve that no move of the factors fits.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._engine.system import LinearSystem
from jaxmem._errors import InputError
from jaxmem._fitting.history.kalman import Filtered, run_filter, whitener
from jaxmem._fitting.history.maturities import curve_terms, spot_terms
from jaxmem._fitting.history.panel import Panel
from jaxmem._fitting.history.shocks import law_correction
from jaxmem._fitting.history.transition import Transition, transitions
from jaxmem._fitting.history.volatility import Realised, model_volatility
from jaxmem._models.base import AbstractModel
from jaxmem._models.carma import CarmaModel
from jaxmem._models.parameters.coefficients import is_timed
from jaxmem._models.parameters.table import replaced

PRIOR_DEVIATION = 3.0  # of each factor on the first date
_RIDGE = 1e-13  # lets a date have fewer quotes than there are factors


class Errors(NamedTuple):
    """How quotes of weight 1 differ from the model's curve, in log price."""

    std: Array
    noise: Array  # the part that is new on each date, and so blurs the moves of the factors
    shape_weight: Array  # what one date's shape counts for: 1 unless errors persist


class Run(NamedTuple):
    """One pass over a history. Arrays are by date, or by date and slot."""

    log_density: Array  # of log(price + shift)
    states: Array
    residual: Array  # the model's own curve at the filtered state less the quote, in logs
    forecast: Array  # the same for the state expected from the date before
    volatility: Array  # the model's, at the maturities of the realised ones
    error: Array  # of the Riccati solution, relative


def require_constant(model: AbstractModel) -> None:
    """Raise if a coefficient depends on time."""
    for table in model.tables():
        for name, key, _ in table.entries():
            if is_timed(getattr(table, key)):
                raise InputError(
                    f"{name} depends on time, but a history is fitted with constant coefficients. "
                    "Give it as one number; season.cos and season.sin carry the season in prices. "
                    "Steps can be fitted afterwards, to the last date's options."
                )


def _prior(model: AbstractModel, system: LinearSystem, panel: Panel) -> tuple[Array, Array]:
    """A wide prior for the first date, centred on its nearest price."""
    weights = system.price_weights(panel.times[0])
    level = jnp.log(panel.price[0, 0] + model.offset) - system.log_level(panel.times[0])
    mean = system.initial + weights * (level - weights @ system.initial) / (weights @ weights)
    unknown = np.isin(np.arange(mean.size + 1), system.unseen)
    return jnp.append(mean, 0.0), jnp.diag(unknown * PRIOR_DEVIATION**2)


def _log_average(logs: Array, share: Array) -> Array:
    if logs.shape[-1] == 1:
        return logs[..., 0]
    centre = (share * logs).sum(-1)
    return centre + jnp.log((share * jnp.exp(logs - centre[..., None])).sum(-1))


def _orthonormal(columns: Array) -> Array:
    """Each date's columns made orthonormal; one that the others already span becomes 0."""
    gram = (columns[..., :, None] * columns[..., None, :]).sum(1)
    identity = np.eye(gram.shape[-1])
    ridge = _RIDGE * (gram * identity).sum((1, 2), keepdims=True) * identity
    return (columns[:, :, None] * jax.vmap(whitener)(gram + ridge)[:, None]).sum(-1)


def _expected(prior: Array, filtered: Array, transition: Transition, gap: Array) -> Array:
    earlier = jnp.vstack([prior, filtered[:-1]])
    return (transition.matrix[gap] * earlier[:, None]).sum(-1) + transition.constant[gap]


def run(
    model: AbstractModel,
    errors: Errors,
    panel: Panel,
    realised: Realised,
    ranges: Array,
    halvings: int,
) -> Run:
    """Filter the history, with the memory empty on its first date.

    Under `jit`, only the parts of the result that are used cost anything.
    """
    require_constant(model)
    model = model if isinstance(model, CarmaModel) else replaced(model, memory_state=None)
    real, grid, share = model.system("P"), panel.grid, panel.share
    terms = spot_terms(real, grid) if grid.nodes.size == 1 else curve_terms(model.system("Q"), grid)
    table, priced = grid.interpolate @ terms.loadings, terms.loadings.shape[1]
    level = real.log_level(panel.deliveries)[panel.delivery] + terms.carry[panel.lag]
    quoted, root = jnp.log(panel.price + model.offset), jnp.sqrt(panel.weight)
    transition, prior = transitions(real, panel.gaps, halvings), _prior(model, real, panel)

    def averaged(by_lag: Array) -> Array:
        return (by_lag[panel.lag] * share[..., None]).sum(2)

    def moves(states: Array) -> Array:
        """What each date's state adds to the log of each future."""
        by_lag = states[:, :priced] @ table.T
        flat = jnp.take_along_axis(by_lag, panel.lag.reshape(len(by_lag), -1), axis=1)
        return flat.reshape(panel.lag.shape)

    loadings = averaged(table)
    basis = _orthonormal(root[..., None] * averaged(table[:, real.unseen]))
    weighted = root[..., None] * basis
    designs = jnp.pad(weighted.mT @ loadings, ((0, 0), (0, 0), (0, prior[0].size - priced)))

    def filtered_with(net: Array) -> Filtered:
        values = (weighted * net[..., None]).sum(1)
        return run_filter(prior, transition, panel.gap, values, designs, errors.noise**2)

    net = quoted - _log_average(level, share)
    filtered = filtered_with(net)
    if share.shape[-1] > 1:
        # The log of an average is not linear in the state: correct it at the first pass's states.
        moved = moves(filtered.mean)
        net = quoted - _log_average(level + moved, share) + (share * moved).sum(-1)
        filtered = filtered_with(net)

    misfit = root * (net - (loadings * filtered.mean[:, None, :priced]).sum(-1))
    shape = misfit - (basis * (basis * misfit[..., None]).sum(1, keepdims=True)).sum(-1)
    rank, count = (basis**2).sum((1, 2)), (panel.weight > 0).sum(1)
    of_shape = -(shape**2).sum(1) / (2 * errors.std**2) - (count - rank) * jnp.log(errors.std)
    constants = jnp.log(jnp.where(root > 0, root / math.sqrt(2 * math.pi), 1.0)).sum(1)
    unseen = (basis.shape[-1] - rank) * jnp.log(errors.noise)  # the filter counted these too
    log_density = filtered.log_density + unseen + errors.shape_weight * (of_shape + constants)
    if real.driver.law is not None:
        steps = panel.gaps[1:], ranges[1:], panel.gap[1:] - 1
        moments = filtered.mean[1:, -1], filtered.variance[1:]
        correction = law_correction(real.driver, *steps, moments, 1 - errors.shape_weight)
        log_density = log_density.at[1:].add(correction)

    expected = _expected(prior[0], filtered.mean, transition, panel.gap)
    residual, forecast = (
        _log_average(level + moves(states), share) - quoted for states in (filtered.mean, expected)
    )
    volatility = model_volatility(realised, table, transition)
    return Run(log_density, filtered.mean[:, :-1], residual, forecast, volatility, terms.error)
