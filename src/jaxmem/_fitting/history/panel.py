"""A history of quotes as rectangular arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmem._fitting.history.filter.maturities import Data, MaturityGrid, maturity_grid
from jaxmem._fitting.history.records import Records
from jaxmem._market.quotes import DAYS_A_YEAR, Numbers

Indices = NDArray[np.intp]


class Panel(NamedTuple):
    """Arrays by date and slot, where a slot holds one quote. Time 0 is the last date.

    A quote is an average of futures, along a third axis. Times that recur are kept once, in
    `gaps`, `deliveries` and the grid's lags, and looked up by index.
    """

    times: Data
    gaps: Data  # from one date to the next; the first is 0 and leads up to the first date
    gap: Data
    deliveries: Data
    delivery: Data
    grid: MaturityGrid
    lag: Data
    share: Data
    weekdays: Data
    maturity: Data  # the mean time to delivery
    price: Data
    weight: Data  # 0 in an empty slot
    previous: Data  # the flat index of the contract's quote on the date before, or -1


def _slots(date: Indices, maturity: Numbers) -> Indices:
    """For each quote, its rank in maturity among those of its date."""
    order = np.lexsort((maturity, date))
    slot = np.empty_like(date)
    slot[order] = np.arange(date.size) - np.searchsorted(date[order], date[order])
    return slot


def _previous(date: Indices, slot: Indices, contract: Indices) -> Indices:
    """Dates with one price, such as a daily spot among weekly curves, do not part two curves."""
    order, curves = np.lexsort((date, contract)), np.cumsum(np.bincount(date) > 1)
    now, before = order[1:], order[:-1]
    follows = (contract[now] == contract[before]) & (date[now] > date[before])
    follows &= curves[date[now] - 1] == curves[date[before]]
    previous = np.full(date.size, -1)
    previous[now[follows]] = (date * (slot.max() + 1) + slot)[before[follows]]
    return previous


def arrange(records: Records, today: int | None = None) -> tuple[Panel, tuple[Indices, Indices]]:
    """The panel, and the date and slot of each quote in it. Time 0 is `today`, or the last date."""
    days, date = np.unique(records.day, return_inverse=True)
    today = int(days[-1] if today is None else today)
    ahead = (records.delivery - records.day[:, None]) / DAYS_A_YEAR
    maturity = (ahead * records.share).sum(-1)
    slot = _slots(date, maturity)

    def table(column: NDArray, empty: float = 0) -> NDArray:
        filled = np.full((days.size, slot.max() + 1, *column.shape[1:]), empty, column.dtype)
        filled[date, slot] = column
        return filled

    lags, lag = np.unique(ahead, return_inverse=True)
    deliveries, delivery = np.unique(records.delivery - today, return_inverse=True)
    gaps, gap = np.unique(np.diff(days, prepend=days[0]), return_inverse=True)
    panel = Panel(
        times=(days - today) / DAYS_A_YEAR,
        gaps=gaps / DAYS_A_YEAR,
        gap=gap,
        deliveries=deliveries / DAYS_A_YEAR,
        delivery=table(delivery),
        grid=maturity_grid(lags),
        lag=table(lag),
        share=table(records.share, 1 / records.share.shape[1]),
        weekdays=table(records.weekdays, 1 / 7),
        maturity=table(maturity),
        price=table(records.price, records.price.max()),
        weight=table(records.weight),
        previous=table(_previous(date, slot, records.contract), -1),
    )
    return panel, (date, slot)


def pairs(panel: Panel, values: Numbers) -> tuple[NDArray[np.bool_], Numbers]:
    """Which quotes follow one for the same contract, and its value then."""
    return panel.previous >= 0, np.ravel(values)[panel.previous]


def spans(panel: Panel) -> Numbers:
    """The years since that quote; 0 where there is none."""
    linked, before = pairs(panel, np.broadcast_to(panel.times[:, None], panel.price.shape))
    return linked * (panel.times[:, None] - before)


def persistence_of(panel: Panel, errors: Numbers) -> float:
    """The correlation of a contract's errors from one date to the next, from 0 to nearly 1."""
    linked, earlier = pairs(panel, errors)
    now, before = errors[linked], earlier[linked]
    return float(
        np.clip(now @ before / max(np.sqrt((now @ now) * (before @ before)), 1e-300), 0, 0.999)
    )
