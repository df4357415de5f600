"""Model against realised volatility, by maturity."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._fitting.history.maturities import Data
from jaxmem._fitting.history.panel import Panel, pairs
from jaxmem._fitting.history.transition import Transition
from jaxmem._fitting.objective import Volatilities

_MONTHS = (0, 1, 3, 6, 12, 24, 36, 60)
_LEAST_CHANGES = 20
_CEILING = 1.18  # of model over realised volatility, above which a fit is held back
_FIRMNESS = 20.0  # of that hold, relative to a Gaussian likelihood's
_TOO_FAR = 0.25  # a relative gap between the two that gets a warning


class Realised(NamedTuple):
    """For each of some maturities, the volatility of the contracts nearest to it."""

    maturity: Data
    volatility: Data
    lags: Data  # (maturities, lags): where those contracts were, on average
    gaps: Data  # (maturities, gaps): how often each gap occurs, over their total length
    coverage: Data  # the share of the dates that gave a change


def realised_in(panel: Panel, shift: float) -> Realised:
    """Each date gives the change of its contract nearest to each maturity, if that is within a
    third of it or half a month. A maturity needs such a change on a quarter of the dates."""
    logs = np.log(panel.price + shift)
    linked, earlier = pairs(panel, logs)
    lag_count, rows = len(panel.grid.interpolate), []
    for months in _MONTHS:
        distance = np.where(linked, np.abs(12 * panel.maturity - months), np.inf)
        dates = np.flatnonzero(distance.min(1) <= (max(months / 3, 0.5) if months else 0))
        if dates.size >= max(_LEAST_CHANGES, len(logs) / 4):
            picked, gap = (dates, distance[dates].argmin(1)), panel.gap[dates]
            years = panel.gaps[gap].sum()
            volatility = np.sqrt(((logs - earlier)[picked] ** 2).sum() / years)
            lags = np.bincount(panel.lag[picked].ravel(), panel.share[picked].ravel(), lag_count)
            gaps = np.bincount(gap, minlength=panel.gaps.size)
            rows.append(
                (months / 12, volatility, lags / dates.size, gaps / years, dates.size / len(logs))
            )
    shapes = (-1,), (-1,), (-1, lag_count), (-1, panel.gaps.size), (-1,)
    return Realised(*(np.reshape([row[k] for row in rows], s) for k, s in enumerate(shapes)))


def model_volatility(realised: Realised, loadings: Array, transition: Transition) -> Array:
    """What the model's shocks give the same contracts over the same gaps; `loadings` are by lag."""
    rows, size = realised.lags @ loadings, loadings.shape[1]
    covariance = jnp.tensordot(realised.gaps, transition.covariance[:, :size, :size], 1)
    return jnp.sqrt((rows[:, :, None] * covariance * rows[:, None, :]).sum((1, 2)))


def excess_penalty(realised: Realised, model: Array) -> Array:
    """A cost for each date, which is 0 unless a volatility is well above the realised one."""
    excess = jnp.log(model / (_CEILING * jnp.maximum(realised.volatility, 1e-3)))
    # A contract listed for only part of the history may have missed its wildest years.
    return _FIRMNESS * (jnp.maximum(excess, 0) ** 2 * (realised.coverage > 0.9)).sum()


def volatility_warnings(found: Volatilities) -> tuple[str, ...]:
    """A warning if the model's volatility is far from the realised one at any maturity."""
    gaps = np.abs(found.model - found.realised) - _TOO_FAR * found.realised
    if not (gaps > 0).any():
        return ()
    maturity, model, realised = (column[gaps.argmax()] for column in found)
    what = f"{12 * maturity:.0f}-month futures" if maturity else "the spot"
    return (
        f"The model gives {what} a volatility of {model:.3f}, but {realised:.3f} was realised. "
        "Fit it to option quotes before pricing options there.",
    )
