"""What options gain beyond their delta, over many moves of the curve.

Each option is repriced at twelve moves of its own underlying, which span all those asked for, and
splines join them. The cost then hardly depends on the number of moves.
"""

import dataclasses
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from jaxmem._contracts.vanilla import CallOrPut, Future, Option
from jaxmem._market.quotes import Numbers
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.desk.holdings import Holding
from jaxmem._pricing.price import price

_SHARES = np.array([0.002, 0.05, 0.13, 0.3, 0.6, 1.0])  # of the largest move
_NODES = np.concatenate([-_SHARES[::-1], _SHARES])
_GRID = np.linspace(-1, 1, 2001)
_AT_ONCE = 64


def _underlyings(model: AbstractModel, option: Any, slopes: Numbers) -> tuple:
    """Each row's underlying; each one's price + shift, and its relative slope in each contract."""
    assert (curve := model.curve) is not None
    strips, count = option._futures(), option._shape[0]
    times, weights = (
        np.hstack([np.broadcast_to(x, (count, x.shape[-1])) for x in columns])
        for columns in zip(*((x.maturities, x.weights) for x in strips), strict=True)
    )
    keys, which = np.unique(np.hstack([times, weights]), axis=0, return_inverse=True)
    times, weights = np.split(keys, 2, 1)
    distinct, place = np.unique(times, return_inverse=True)
    futures = np.asarray(price(model, Future(distinct))) + model.offset
    amounts = weights * futures[place.reshape(times.shape)]
    level = amounts[:, : strips[0].maturities.shape[-1]].sum(1)
    amounts[:, strips[0].maturities.shape[-1] :] *= -1
    rows = np.repeat(np.arange(len(keys)), times.shape[1])
    shares = sparse.csr_array(((amounts / level[:, None]).ravel(), (rows, place.ravel())))
    relative = slopes / (np.asarray(curve.values) + model.offset)[:, None]
    at_times = np.column_stack([np.interp(distinct, curve.times, x) for x in relative.T])
    if isinstance(option, Option) and option.underlying_expiry is None:
        level = np.full_like(level, price(model, Future(0.0)) + model.offset)
    return which.ravel(), level, shares @ at_times


def beyond_delta(model: AbstractModel, held: Holding, slopes: Numbers, moves: Numbers) -> Numbers:
    """For each row of `moves` in the contracts, whose `slopes` are those of the model's curve."""
    gains = np.zeros(len(moves))
    if not isinstance(held.contract, CallOrPut):
        return gains
    which, level, loadings = _underlyings(model, held.contract, slopes)
    batches = [slice(start, start + _AT_ONCE) for start in range(0, level.size, _AT_ONCE)]

    def logs(batch: slice) -> Numbers:
        return np.log1p(np.maximum(loadings[batch] @ moves.T, -0.999))

    reach = np.hstack([np.abs(logs(batch)).max(1) for batch in batches]).clip(1e-6)
    ratios = np.exp(reach * _NODES[:, None])
    quoted = (level * ratios - model.offset)[:, which]
    values = price(model, dataclasses.replace(held.contract, underlying_price=quoted))
    values = np.stack([np.bincount(which, held.weights * row) for row in np.asarray(values)])
    low, high = _SHARES.size - 1, _SHARES.size
    slope = (values[high] - values[low]) / (ratios[high] - ratios[low])
    beyond = values - values[low] - slope * (ratios - ratios[low])
    for batch in batches:
        tables = CubicSpline(_NODES, beyond[:, batch])(_GRID).T
        places = (logs(batch) / reach[batch, None] + 1) * (_GRID.size // 2)
        for table, place in zip(tables, places, strict=True):
            below = np.minimum(place.astype(int), _GRID.size - 2)
            gains += table[below] + (place - below) * np.diff(table)[below]
    return gains
