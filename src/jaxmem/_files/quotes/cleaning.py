"""Setting aside incomplete, expired and repeated quotes, and saying so."""

from typing import Literal

import numpy as np
import pandas as pd

from jaxmem._errors import InputError
from jaxmem._files.messages import column_option, option
from jaxmem._files.tables.table import Table
from jaxmem._market.quotes import Flags, Numbers, Quotes, SpotQuotes

Duplicates = Literal["first", "last"]

# What tells one quote from another, in the order that quotes are sorted by.
_KEYS = ("date", "expiry", "delivery_start", "delivery_end", "underlying_expiry")
_OPTION_KEYS = ("is_american", "is_call", "strike")


def tidy(quotes: Quotes, table: Table, duplicates: Duplicates | None) -> Quotes:
    """Return the usable quotes, each once, in order of date and maturity."""
    for name in (*_KEYS, "price", "strike", "underlying_price", "weight"):
        if name in quotes.columns():
            column = _quoted(quotes) if name == "price" else getattr(quotes, name)
            quotes = _without(quotes, table, pd.isna(column), f"no {name} (blank or NaN)")
    if (expiry := quotes.columns().get("expiry")) is not None:
        quotes = _without(quotes, table, expiry < quotes.date, "an expiry before the quote's date")
    if "delivery_day" in table:
        past = quotes.columns()["delivery_end"] < quotes.date
        quotes = _without(quotes, table, past, "a day before the date of the curve")
    keys = [getattr(quotes, name) for name in (*_KEYS, *_OPTION_KEYS) if hasattr(quotes, name)]
    order = np.lexsort(keys[::-1])
    repeats = np.all([key[order][1:] == key[order][:-1] for key in keys], axis=0)
    return _without_repeats(quotes.select(order), table, repeats, duplicates)


def _quoted(quotes: Quotes) -> Numbers:
    """The price, or the volatility of an option that has none."""
    volatility = quotes.columns().get("implied_vol", np.nan)
    return np.where(np.isnan(quotes.price), volatility, quotes.price)


def _without(quotes: Quotes, table: Table, mask: Flags, reason: str) -> Quotes:
    table.leave_out(quotes.columns()["row"], mask, reason)
    return quotes.select(~mask)


def _without_repeats(
    quotes: Quotes, table: Table, repeats: Flags, duplicates: Duplicates | None
) -> Quotes:
    values = _quoted(quotes)
    conflicts = repeats & (values[1:] != values[:-1])
    if conflicts.any() and duplicates is None:
        at, rows = conflicts.argmax(), quotes.columns()["row"]
        remedy = f"Delete one, or keep the later row with {option('duplicates', 'last')}."
        if isinstance(quotes, SpotQuotes):
            remedy += (
                " If they are different contracts, the 'expiry' column is missing among "
                f"{table.header_list()}: add it, or name it with "
                f"{column_option('expiry')}."
            )
        raise InputError(
            f"{table.source}, rows {rows[at]} and {rows[at + 1]} give different prices for the "
            f"same contract on {quotes.date[at]}: {values[at]:.10g} and "
            f"{values[at + 1]:.10g}. {remedy}"
        )
    dropped = np.append(repeats, False) if duplicates == "last" else np.append(False, repeats)
    return _without(quotes, table, dropped, "the same date and contract as another row")
