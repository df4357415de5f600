"""A long history of one price a date, with a few curves among them."""

import numpy as np

from jaxmem._fitting.quotes.checking import Data
from jaxmem._fitting.quotes.rows import set_aside, stacked
from jaxmem._market.quotes import CurveQuotes, DeliveryQuotes, SpotQuotes

LEAST_DATES = 20  # that show how prices, or the shapes of curves, move

_REASON = f"a curve before the last date, where fewer than {LEAST_DATES} dates have one"


def has_curves(dates: np.ndarray) -> bool:
    """Whether enough of the quotes' dates have a curve for a fit to learn how curves move."""
    counts = np.unique(dates, return_counts=True)[1]
    return bool(np.count_nonzero(counts > 1) >= min(LEAST_DATES, counts.size / 10))


def _delivery(quotes: CurveQuotes | DeliveryQuotes | SpotQuotes) -> np.ndarray:
    if isinstance(quotes, DeliveryQuotes):
        return quotes.delivery_start
    return quotes.expiry if isinstance(quotes, CurveQuotes) else quotes.date


def without_rare_curves(data: Data) -> Data:
    """The history with only each date's nearest quote, if its curves are too few to fit.

    The last date's curve is then `pinned`, and the earlier ones are set aside.
    """
    if not data.is_history:
        return data
    dates = np.concatenate([each.date for each in data.prices])
    if np.unique(dates).size < LEAST_DATES or has_curves(dates):
        return data
    order = np.lexsort((np.concatenate([_delivery(each) for each in data.prices]), dates))
    nearest = np.isin(np.arange(dates.size), order[np.unique(dates[order], return_index=True)[1]])
    history, pinned, listed, aside = [], [], [], [data.set_aside]
    cuts = np.cumsum([len(each) for each in data.prices])[:-1]
    for quotes, kept in zip(data.prices, np.split(nearest, cuts), strict=True):
        is_spot, today = isinstance(quotes, SpotQuotes), quotes.date == np.datetime64(data.date)
        kept, today = kept | is_spot, today & (not is_spot)
        history += [quotes.select(kept)] * bool(kept.any())
        pinned += [quotes.select(today)] * bool(today.any())
        listed += list(~kept[today])
        aside.append(set_aside(quotes, np.where(kept | today, "", _REASON)))
    pins = (tuple(pinned), np.array(listed)) if any(listed) else None
    return data._replace(prices=tuple(history), set_aside=stacked(aside), pinned=pins)
