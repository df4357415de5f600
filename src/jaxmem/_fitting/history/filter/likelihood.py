"""The likelihood of a history: the P-dynamics between dates, and Q across each date's quotes.

Each date's quotes split into their projection on the loadings of the model's factors, which is
all that the filter needs, and the rest: the shape of the curve that no move of the factors fits.

Where errors persist, the shapes would bend the volatility through Itô's term. So that term is held
while the fit moves the parameters, and renewed until it settles. Then, and with one price a date,
so are the estimates of the shocks, to which the law of the jumps is fitted.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._engine.system import LinearSystem
from jaxmem._errors import InputError
from jaxmem._fitting.history.filter.kalman import Filtered, run_filter, whitener
from jaxmem._fitting.history.filter.maturities import curve_terms, waves
from jaxmem._fitting.history.filter.shocks import law_correction, surprises
from jaxmem._fitting.history.filter.transition import Transition, transitions
from jaxmem._fitting.history.panel import Panel
from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.coefficients import is_timed
from jaxmem._models.parameters.table import replaced

PRIOR_DEVIATION = 3.0  # of each factor on the first date
_RIDGE = 1e-11  # lets a date have fewer quotes than there are factors


class Errors(NamedTuple):
    """How quotes of weight 1 differ from the model's curve, in log price."""

    std: Array
    noise: Array  # the part that is new on each date, and so blurs the moves of the factors
    shape_weight: Array  # what one date's shape counts for: 1 unless errors persist


class Held(NamedTuple):
    """Terms taken from an earlier pass. The convexity is used if `share` is 1, and not if 0."""

    share: Any
    convexity: Any  # of each future in the panel
    surprises: Any  # by date, after the first
    explained: Any


class Run(NamedTuple):
    """One pass over a history. Arrays are by date, or by date and slot."""

    log_density: Array  # of log(price + shift)
    states: Array
    residual: Array  # the model's own curve at the filtered state less the quote, in logs
    forecast: Array  # the same for the state expected from the date before
    held: Held  # as this pass found them
    loadings: Array  # of each quote on the states that reach prices
    peaks: Array  # the same by lag, in the season when each is largest
    covariance: Array  # of the states' shocks, for each gap
    error: Array  # of the Riccati solution, relative


def require_constant(model: AbstractModel) -> None:
    """Raise if a coefficient depends on time, or the variance is random."""
    if getattr(model, "variance", None) is not None:
        raise InputError(
            "A history cannot be fitted with [variance], as the filter has no state for it. Fit "
            "the history without, and then free the variance on options, from that fit."
        )
    for table in model.tables():
        for name, key, _ in table.entries():
            if is_timed(getattr(table, key)):
                raise InputError(
                    f"{name} depends on time, but a history is fitted with constant coefficients. "
                    "Give it as one number; season.cos and season.sin carry the season in prices. "
                    "Steps can be fitted afterwards, to the last date's options."
                )


def _prior(
    model: AbstractModel, system: LinearSystem, panel: Panel, unseen: np.ndarray
) -> tuple[Array, Array]:
    """A wide prior for the first date, centred on its nearest price."""
    weights = system.price_weights(panel.times[0])
    level = jnp.log(panel.price[0, 0] + model.offset) - system.log_level(panel.times[0])
    mean = system.initial + weights * (level - weights @ system.initial) / (weights @ weights)
    unknown = np.isin(np.arange(mean.size + 1), unseen)
    return jnp.append(mean, 0.0), jnp.diag(unknown * PRIOR_DEVIATION**2)


def _log_average(logs: Array, share: Array) -> Array:
    if logs.shape[-1] == 1:
        return logs[..., 0]
    centre = (share * logs).sum(-1)
    return centre + jnp.log((share * jnp.exp(logs - centre[..., None])).sum(-1))


def _orthonormal(columns: Array) -> Array:
    """Each date's columns made orthonormal; one that the others already span becomes 0."""
    gram = columns.mT @ columns
    identity = np.eye(gram.shape[-1])
    ridge = _RIDGE * (gram * identity).sum((1, 2), keepdims=True) * identity
    basis = columns @ jax.vmap(whitener)(gram + ridge).mT
    return basis @ (3 * identity - basis.mT @ basis) / 2  # Newton's step, to undo the ridge


def _expected(prior: Array, filtered: Array, transition: Transition, gap: Array) -> Array:
    earlier = jnp.vstack([prior, filtered[:-1]])
    return (transition.matrix[gap] * earlier[:, None]).sum(-1) + transition.constant[gap]


def run(
    model: AbstractModel,
    errors: Errors,
    panel: Panel,
    held: Held,
    moving_premium: bool,
    halvings: int,
) -> Run:
    """Filter the history, with the memory empty on its first date.

    The premium is a state to be found only if it is `moving_premium`.
    Under `jit`, only the parts of the result that are used cost anything.
    """
    require_constant(model)
    week, model = model.season.week, model.weekless()
    if getattr(model, "memory_state", None) is not None:
        model = replaced(model, memory_state=None)
    real, grid, share = model.system("P"), panel.grid, panel.share
    unseen = real.unseen if moving_premium else np.setdiff1d(real.unseen, real.states["rho"].start)
    terms = curve_terms(real if grid.nodes.size == 1 else model.system("Q"), grid)
    priced, season = terms.loadings.shape[-1], waves(panel.deliveries, 9)[panel.delivery]

    def by_future(table: Array) -> Array:
        """A table by lag and wave, for each future in the panel."""
        weights = jnp.expand_dims(season[..., : table.shape[1]], range(4, table.ndim + 2))
        return (table[panel.lag] * weights).sum(3)

    convexity, table = by_future(terms.convexity), by_future(terms.loadings)
    level = real.log_level(panel.deliveries)[panel.delivery] + by_future(terms.carry)
    level += jnp.where(held.share > 0, held.convexity, convexity)
    if week.size:  # A period's few futures would not show its mix of days.
        level += jnp.log(panel.weekdays @ jnp.exp(week))[..., None]
    quoted, root = jnp.log(panel.price + model.offset), jnp.sqrt(panel.weight)
    transition = transitions(real, panel.gaps, halvings)
    prior = _prior(model, real, panel, unseen)

    def moves(states: Array) -> Array:
        """What each date's state adds to the log of each future."""
        return jnp.einsum("dsfn,dn->dsf", table, states[:, :priced])

    loadings = (table * share[..., None]).sum(2)
    columns, past = loadings[..., unseen], np.arange(priced)[real.states.get("kernel", slice(0))]
    if past.size and grid.nodes.size > 1:
        # Where errors are independent, the curve's shape also tells what the kernel remembers.
        slow = loadings[..., np.unique(past[[0, past.size // 3]])]
        columns = jnp.concatenate([columns, slow * (errors.shape_weight == 1)], -1)
    basis = _orthonormal(root[..., None] * columns)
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
    absent = (basis.shape[-1] - rank) * jnp.log(errors.noise)  # the filter counted these too
    log_density = filtered.log_density + absent + errors.shape_weight * (of_shape + constants)
    found = held._replace(convexity=convexity)
    if real.driver.law is not None:
        gaps, gap = jnp.asarray(panel.gaps[1:]), panel.gap[1:] - 1
        scaled, explained = surprises(
            real.driver, gaps[gap], filtered.mean[1:, -1], filtered.variance[1:]
        )
        # What one price leaves unexplained is mostly the shock's timing, not Gaussian noise.
        explained = explained if share.shape[1] > 1 else jnp.sign(explained)
        found = found._replace(surprises=scaled, explained=explained)
        is_held = (held.share > 0) | (share.shape[1] == 1)
        used = jnp.where(is_held, jnp.stack(held[2:]), jnp.stack(found[2:]))
        correction = law_correction(real.driver, gaps, gap, *used)
        log_density = log_density.at[1:].add(correction)

    expected = _expected(prior[0], filtered.mean, transition, panel.gap)
    residual, forecast = (
        _log_average(level + moves(states), share) - quoted for states in (filtered.mean, expected)
    )
    swing = jnp.sqrt((terms.loadings[:, 1:] ** 2).sum(1))
    for_report = (loadings, terms.loadings[:, 0] + swing, transition.covariance)
    return Run(
        log_density, filtered.mean[:, :-1], residual, forecast, found, *for_report, terms.error
    )
