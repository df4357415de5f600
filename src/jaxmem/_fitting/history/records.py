"""Futures, spot prices and delivery periods in one form: weighted averages of futures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from jaxmem._market.calendars import day_weights
from jaxmem._market.quotes import CurveQuotes, DeliveryQuotes, Numbers, SpotQuotes, weights_of

PriceQuotes = CurveQuotes | DeliveryQuotes | SpotQuotes

_NODES_A_YEAR = 12


class Records(NamedTuple):
    """One entry a quote. Days count from 1970."""

    day: NDArray[np.int64]
    contract: NDArray[np.intp]  # the same number for a contract on every date
    delivery: Numbers  # (quotes, futures), in days
    share: Numbers  # (quotes, futures); each row sums to 1
    price: Numbers
    weight: Numbers


def period_rule(days: Numbers, shares: Numbers, count: int) -> tuple[Numbers, Numbers]:
    """`count` of a period's days, with weights that average smooth functions as all days do.

    They are the days nearest the Gauss nodes, weighted to be exact for polynomials.
    """
    if days.size > count:
        nodes = (legendre.leggauss(count)[0] + 1) / 2
        picked = np.unique((nodes * days.size).astype(int))
        basis = legendre.legvander(np.linspace(-1, 1, days.size), picked.size - 1)
        days, shares = days[picked], np.linalg.solve(basis[picked].T, shares @ basis).astype(float)
    spare = (0, count - days.size)
    return np.pad(days, spare, mode="edge"), np.pad(shares, spare)


def _days_and_shares(first: int, last: int) -> tuple[Numbers, Numbers]:
    """As in a swap, each day is the future that expires on it. Quotes state no time zone."""
    days = np.arange(first, last + 1)
    hours = day_weights(days.astype("datetime64[D]"))
    return days.astype(float), hours / hours.sum()


def _of_periods(quotes: DeliveryQuotes, weight: Numbers) -> Records:
    ends = np.column_stack([quotes.delivery_start, quotes.delivery_end]).astype(np.int64)
    periods, contract = np.unique(ends, axis=0, return_inverse=True)
    lengths = periods[:, 1] - periods[:, 0] + 1
    count = min(int(lengths.max()), _NODES_A_YEAR * int(np.ceil(lengths.max() / 366)))
    rules = [period_rule(*_days_and_shares(first, last), count) for first, last in periods]
    delivery, share = np.array(rules)[contract].transpose(1, 0, 2)
    return Records(quotes.date.astype(np.int64), contract, delivery, share, quotes.price, weight)


def records_of(quotes: PriceQuotes) -> Records:
    """The quotes as averages of futures."""
    weight = weights_of(quotes)
    if isinstance(quotes, DeliveryQuotes):
        return _of_periods(quotes, weight)
    day = quotes.date.astype(np.int64)
    if isinstance(quotes, SpotQuotes):
        delivery, contract = day, np.zeros(day.size, np.intp)
    else:
        delivery = quotes.expiry.astype(np.int64)
        contract = np.unique(delivery, return_inverse=True)[1]
    single = np.ones((day.size, 1))
    return Records(day, contract, delivery[:, None] * single, single, quotes.price, weight)


def joined(parts: Sequence[Records]) -> Records:
    """Several sets of records as one, whose contracts stay distinct."""
    width, first, padded = max(part.share.shape[1] for part in parts), 0, []
    for part in parts:
        spare = ((0, 0), (0, width - part.share.shape[1]))
        delivery, share = np.pad(part.delivery, spare, mode="edge"), np.pad(part.share, spare)
        padded.append(part._replace(contract=part.contract + first, delivery=delivery, share=share))
        first += part.contract.max() + 1
    return Records(*map(np.concatenate, zip(*padded, strict=True)))
