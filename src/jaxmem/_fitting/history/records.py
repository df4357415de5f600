"""Futures, spot prices and delivery periods in one form: weighted averages of futures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmem._market.periods import period_rule, weekday_shares
from jaxmem._market.quotes import CurveQuotes, DeliveryQuotes, Numbers, SpotQuotes, weights_of

PriceQuotes = CurveQuotes | DeliveryQuotes | SpotQuotes

_NODES_A_YEAR = 12


class Records(NamedTuple):
    """One entry a quote. Days count from 1970."""

    day: NDArray[np.int64]
    contract: NDArray[np.intp]  # the same number for a contract on every date
    delivery: Numbers  # (quotes, futures), in days
    share: Numbers  # (quotes, futures); each row sums to 1
    weekdays: Numbers  # (quotes, 7): the share of its days that are Mondays, and so on
    price: Numbers
    weight: Numbers

    def select(self, chosen: np.ndarray) -> "Records":
        """The entries at these places, or under this mask."""
        return Records._make(column[chosen] for column in self)


def _of_periods(quotes: DeliveryQuotes, weight: Numbers) -> Records:
    """As in a swap, each day is the future that expires on it."""
    ends = np.column_stack([quotes.delivery_start, quotes.delivery_end]).astype(np.int64)
    periods, contract = np.unique(ends, axis=0, return_inverse=True)
    lengths = periods[:, 1] - periods[:, 0] + 1
    count = min(int(lengths.max()), _NODES_A_YEAR * int(np.ceil(lengths.max() / 366)))
    delivery, share = np.zeros((2, len(periods), count))
    for row, length in enumerate(lengths):
        days, shares = period_rule(length, count, whole_days=True)
        delivery[row] = periods[row, 0] + np.pad(days, (0, count - days.size), mode="edge")
        share[row, : days.size] = shares
    return Records(
        quotes.date.astype(np.int64),
        contract,
        delivery[contract],
        share[contract],
        weekday_shares(quotes.delivery_start, quotes.delivery_end),
        quotes.price,
        weight,
    )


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
    days = weekday_shares(delivery, delivery)
    return Records(day, contract, delivery[:, None] * single, single, days, quotes.price, weight)


def joined(parts: Sequence[Records]) -> Records:
    """Several sets of records as one, whose contracts stay distinct."""
    width, first, padded = max(part.share.shape[1] for part in parts), 0, []
    for part in parts:
        spare = ((0, 0), (0, width - part.share.shape[1]))
        delivery, share = np.pad(part.delivery, spare, mode="edge"), np.pad(part.share, spare)
        padded.append(part._replace(contract=part.contract + first, delivery=delivery, share=share))
        first += part.contract.max() + 1
    return Records(*map(np.concatenate, zip(*padded, strict=True)))
