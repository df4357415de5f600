"""Past prices: the fixings of averages, and the final settlements of what has expired."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from jaxmem._errors import InputError, JaxmemWarning
from jaxmem._files import messages
from jaxmem._files.quotes.reader import read_quotes
from jaxmem._market.calendars import hours, period_days
from jaxmem._market.products.registry import symbol_of
from jaxmem._market.quotes import DAY, Dates, DeliveryQuotes, Numbers, OptionQuotes, Quotes

_KEYS = ("date", "expiry", "delivery_start", "delivery_end")
_FRONT = 35 * DAY  # a future that ends later than this is not the front month

# For days and maturities, and whether those are a contract's: prices, or NaN.
Guess = Callable[[Dates, Dates, bool], Numbers]


def _readings(source: Any, product: str | None, options: dict[str, Any]) -> list[Quotes]:
    """A file with one price a day is a spot history, even if it names that day's contract."""
    if isinstance(source, Quotes):
        return [source]
    start = source.tell() if hasattr(source, "seek") else None
    found, errors = [], []
    for settings in ({"kind": "spot"}, {"product": product}):
        if start is not None:
            source.seek(start)
        try:
            with warnings.catch_warnings(action="ignore", category=JaxmemWarning):
                found.append(read_quotes(source, **settings, **options))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[-1]
    messages.announce(str(found[0].source), found[0].notes)
    return found


@dataclasses.dataclass(frozen=True)
class PastPrices:
    """By the names of their keys, such as ("date", "expiry").

    A `guess` stands in for a missing price, or if it `overrules`, for any.
    """

    known: dict[tuple[str, ...], pd.Series]
    guess: Guess | None = None
    overrules: bool = False

    @classmethod
    def of(cls, sources: Any, product: str | None = None, **options: Any) -> "PastPrices":
        """From one or a list of quotes, files or DataFrames. The first with a price counts."""
        listed = sources if isinstance(sources, list | tuple) else [sources] * (sources is not None)
        parts: dict[tuple[str, ...], list[pd.Series]] = {}
        of_days = []
        for quotes in (each for source in listed for each in _readings(source, product, options)):
            if isinstance(quotes, OptionQuotes):
                raise InputError("Past fixings must be spot or futures prices, not options.")
            if product and quotes.product and symbol_of(quotes.product) != symbol_of(product):
                raise InputError(f"The model is of {product}, but the fixings of {quotes.product}.")
            if isinstance(quotes, DeliveryQuotes):  # a day's last quote is its spot price
                days = quotes.select(
                    np.flatnonzero(quotes.delivery_start == quotes.delivery_end)[::-1]
                )
                index = pd.MultiIndex.from_arrays([days.delivery_start.astype(int)])
                of_days.append(pd.Series(days.price, index))
            names = tuple(name for name in _KEYS if hasattr(quotes, name))
            index = pd.MultiIndex.from_arrays([getattr(quotes, x).astype(int) for x in names])
            parts.setdefault(names, []).append(pd.Series(quotes.price, index))
        if of_days := [each for each in of_days if each.size]:
            parts.setdefault(("date",), []).extend(of_days)
        joined = {names: pd.concat(each).dropna() for names, each in parts.items()}
        return cls({names: x.loc[~x.index.duplicated()] for names, x in joined.items()})

    def __bool__(self) -> bool:
        return bool(self.known or self.guess)

    def quoted(self, **keys: Dates) -> Numbers:
        """Return the price with these keys, which broadcast; NaN where there is none."""
        columns = np.broadcast_arrays(*keys.values())
        if (series := self.known.get(tuple(keys))) is None:
            return np.full(columns[0].shape, np.nan)
        wanted = pd.MultiIndex.from_arrays([each.ravel().astype(int) for each in columns])
        return series.reindex(wanted).to_numpy(float).reshape(columns[0].shape)

    def with_guesses(self, found: Numbers, guess: Callable[[Guess], Numbers]) -> Numbers:
        """Return these prices, with any that `guess` makes of this object's own."""
        if self.guess is None:
            return found
        first, second = (guess(self.guess), found)[:: 1 if self.overrules else -1]
        return np.where(np.isnan(first), second, first)

    def spot(self, days: Dates) -> Numbers:
        """Return the spot price on each day."""
        return self.with_guesses(self.quoted(date=days), lambda guess: guess(days, days, False))

    def balances(self, quotes: DeliveryQuotes, zone: str) -> DeliveryQuotes:
        """Return the quotes with each begun period as its balance, if its past is known."""
        start, price = quotes.delivery_start.copy(), quotes.price.copy()
        for place in np.flatnonzero((start < quotes.date) & (quotes.date <= quotes.delivery_end)):
            days = period_days(start[place], quotes.delivery_end[place])[0]
            weights, is_past = hours(days, zone), days < quotes.date[place]
            if np.isfinite(past := self.spot(days[is_past]) @ weights[is_past]):
                start[place] = quotes.date[place]
                price[place] = (price[place] * weights.sum() - past) / weights[~is_past].sum()
        balances = dataclasses.replace(quotes, delivery_start=start, price=price)
        # A balance may be quoted already, or follow from two periods. The shorter says it best.
        order = np.argsort(quotes.delivery_start)[::-1]
        periods = np.column_stack([start, quotes.delivery_end])[order]
        return balances.select(np.sort(order[np.unique(periods, return_index=True, axis=0)[1]]))

    def futures(self, days: Dates, expiry: Dates, *, like_spot: bool) -> Numbers:
        """Return each future's settlement. One that is `like_spot` may be a series of one price."""
        days, expiry = np.broadcast_arrays(days, expiry)
        found = self.quoted(date=days, expiry=expiry)
        if like_spot and ("date", "expiry") not in self.known and ("date",) in self.known:
            messages.warn("The fixings name no contracts, so they count as the front month's.")
            found = np.where(expiry - days <= _FRONT, self.quoted(date=days), np.nan)
        return self.with_guesses(found, lambda guess: guess(days, expiry, True))
