"""What today's settlements may do next: by the model, and as they have done before."""

import numpy as np

from jaxmem._errors import InputError
from jaxmem._market.quotes import CurveQuotes, DeliveryQuotes, Numbers, years
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.cautions import warn_the_caller
from jaxmem._pricing.desk.futures import Futures
from jaxmem._pricing.simulated.simulation import simulate

TRADING_DAYS = 252


def _as_prices(model: AbstractModel, futures: Futures, ratios: Numbers) -> Numbers:
    """A contract that ends today has had its last move."""
    return (futures.price + model.offset) * (ratios - 1) * (futures.expiry > 0)


def model_moves(
    model: AbstractModel, futures: Futures, days: int, paths: int, seed: int
) -> Numbers:
    """A row for each simulated path of so many trading days, under Q."""
    horizon = days / TRADING_DAYS
    maturities, place = np.unique(futures.times.clip(horizon), return_inverse=True)
    spare = -maturities.size % 16  # so that like curves share a program
    drawn = simulate(model.unpinned().nameless(), [horizon], paths=paths, seed=seed)
    later = np.asarray(drawn.futures(np.pad(maturities, (0, spare), "edge"), at=0)) + model.offset
    ratios = (later / later.mean(0))[:, place.reshape(futures.times.shape)].mean(2)
    return _as_prices(model, futures, ratios)


def past_moves(
    model: AbstractModel, futures: Futures, history: CurveQuotes | DeliveryQuotes, days: int
) -> Numbers:
    """A row for each date: its log moves by time to maturity, applied to today's curve.

    Each move is one contract's, from the date before, so a roll is no move.
    """
    if model.valuation_date is not None and (late := history.date > model.dates(0)).any():
        warn_the_caller(f"The history's dates after {model.valuation_date} were left out.")
        history = history.select(~late)
    if (low := ~(history.price + model.offset > 0)).any():
        warn_the_caller(
            f"The history's prices at or below {0.0 - model.offset:g}, first on "
            f"{history.date[low].min()}, have no relative move and were left out. So its worst "
            "days may be missing. A model with a shift can take them."
        )
        history = history.select(~low)
    is_curve = isinstance(history, CurveQuotes)
    ends = (history.expiry,) * 2 if is_curve else (history.delivery_start, history.delivery_end)
    dates, day = np.unique(history.date, return_inverse=True)
    order = np.lexsort((day, *ends))
    old, new = order[:-1], order[1:]
    is_pair = np.all([day[new] == day[old] + 1, *(end[new] == end[old] for end in ends)], 0)
    old, new = old[is_pair], new[is_pair]
    if not new.size:
        raise InputError(
            "The history has no contract that is quoted on two dates in a row, up to the model's "
            "date. Give daily curves, with the columns date, expiry and price."
        )
    logs = np.log((history.price[new] + model.offset) / (history.price[old] + model.offset))
    ahead = np.mean([years(history.date[old], end[old]) for end in ends], 0)
    order = np.lexsort((ahead, day[new]))
    firsts = np.unique(day[new][order], return_index=True)[1]
    wanted = futures.expiry
    if not is_curve:
        middles = futures.start + (futures.end - futures.start) // 2
        wanted = np.where(np.isnat(middles), wanted, years(model.valuation_date, middles))
    table = [np.interp(wanted, ahead[rows], logs[rows]) for rows in np.split(order, firsts[1:])]
    gap = max(np.median(np.busday_count(dates[:-1], dates[1:])), 1)
    if gap != days:
        warn_the_caller(
            f"The history's moves of {gap:g} trading days are scaled by √({days}/{gap:g})."
        )
    if wanted.max() > ahead.max() + 0.25:
        warn_the_caller(
            f"Contracts beyond the history's {ahead.max():.1f} years move like its last."
        )
    return _as_prices(model, futures, np.exp(np.sqrt(days / gap) * np.array(table)))
