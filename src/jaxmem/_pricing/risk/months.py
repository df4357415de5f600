"""A position's delta to the futures of each delivery month."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._contracts.base import QUOTES, Contract
from jaxmem._contracts.vanilla import Future
from jaxmem._engine.resolution import Resolution
from jaxmem._market.quotes import DAYS_A_YEAR, Numbers
from jaxmem._methods.method import Priced
from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import replaced
from jaxmem._models.tables.curve import Curve
from jaxmem._numerics.arrays import as_floats
from jaxmem._pricing.batches.grouping import Tile
from jaxmem._pricing.batches.solving import Job, sweep
from jaxmem._pricing.price import flexible_verbs, price, run

_LEAST_KNOTS, _MONTHS = 512, 14  # so that books share programs; more months take more calls


class _MonthlyCurve(Curve):
    """A curve with a row for each of some months: 1 at that month's futures."""

    months: Any


def _slopes(
    job: Job, resolution: Resolution, model: AbstractModel, tile: Tile
) -> tuple[Priced, dict[str, Any]]:
    """Forward derivatives in each month's futures, and last in the `QUOTES`."""
    curve = model.curve
    assert isinstance(curve, _MonthlyCurve)

    def value(moves: Array) -> tuple[Array, Priced]:
        moved = replaced(curve, values=curve.values + moves[:_MONTHS] @ curve.months)
        own = dict(zip(QUOTES, moves[_MONTHS:], strict=True))
        terms = {name: x + own[name] if name in own else x for name, x in tile.terms.items()}
        priced = sweep(job, resolution, replaced(model, curve=moved), tile._replace(terms=terms))
        return priced.value, priced

    slopes, priced = jax.jacfwd(value, has_aux=True)(jnp.zeros(_MONTHS + len(QUOTES)))
    return priced, {"slopes": slopes}


def months_of(model: AbstractModel, times: Numbers) -> np.ndarray:
    """Like "2025-03", or without a valuation date, whole twelfths of a year."""
    if model.valuation_date is None:
        return np.floor(12 * times + 1e-9).astype(int)
    days = np.floor(DAYS_A_YEAR * times + 1e-6).astype(int)
    return (np.datetime64(model.valuation_date) + days).astype("datetime64[M]").astype(str)


def deltas_by_time(
    model: AbstractModel, contract: Contract, quantity: Numbers, delta: Numbers | None = None
) -> Numbers:
    """A row of maturities, and one of derivatives of the position's value. Only months add up.

    `delta` is the contracts' own, if it is known.
    """
    if parts := contract.legs():
        return np.hstack([deltas_by_time(model, leg, quantity * as_floats(w)) for w, leg in parts])
    if contract._is_flexible:
        verbs = flexible_verbs()
        return verbs.deltas_by_day(verbs.engines_of(model, contract), quantity)
    contract, legs, times = jax.tree.map(np.asarray, contract), {}, np.zeros(0)
    for strip in contract._futures():
        weights = strip.weights * (np.expand_dims(strip.share, -1) > 0)
        legs[strip.quoted_by] = when, weights = np.broadcast_arrays(strip.maturities, weights)
        times = np.union1d(times, when[weights > 0])
    if times.size == 0:
        return np.zeros((2, 0))

    def shared(name: str, slope: Numbers) -> np.ndarray:
        """A slope in a strip's price, dealt out to its futures."""
        when, parts = np.broadcast_arrays(legs[name][0], legs[name][1] * slope[..., None])
        place = np.searchsorted(times, when).clip(max=times.size - 1)
        return np.bincount(place.ravel(), parts.ravel(), times.size)

    if delta is not None and contract._is_on_one_future():
        return np.array([times, shared(next(iter(legs)), quantity * delta)])
    # Pinned to its own futures the model gives the same prices, as functions of those futures.
    knots = np.union1d(0.0, times)
    futures = np.asarray(price(model, Future(knots)))
    spare = max(_LEAST_KNOTS, 1 << (knots.size - 1).bit_length()) - knots.size
    _, firsts, month = np.unique(months_of(model, times), return_index=True, return_inverse=True)
    deltas, slopes = np.zeros(times.size), np.zeros(len(QUOTES))
    for start in range(0, firsts.size, _MONTHS):
        rows = 1.0 * (month == start + np.arange(_MONTHS)[:, None])
        curve = _MonthlyCurve(
            np.append(knots, knots[-1] + 1e-6 * np.arange(1, spare + 1)),
            np.pad(futures, (0, spare), mode="edge"),
            np.pad(rows, ((0, 0), (knots.size - times.size, spare))),
        )
        found = run(replaced(model, curve=curve), contract, (None, None, None), (), True, _slopes)[
            0
        ]
        slopes = quantity[..., None] * np.asarray(found["slopes"])
        places = firsts[start : start + _MONTHS]
        deltas[places] = slopes.reshape(-1, slopes.shape[-1]).sum(0)[: places.size]
    for place, name in enumerate(QUOTES):
        if name in legs and getattr(contract, name, None) is not None:
            deltas += shared(name, slopes[..., _MONTHS + place])
    return np.array([times, deltas])
