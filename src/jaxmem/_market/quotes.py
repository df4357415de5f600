"""Market quotes as plain NumPy columns, one entry a quote."""

import datetime
import re
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmem._errors import InputError

Dates = NDArray[np.datetime64]
Numbers = NDArray[np.float64]
Flags = NDArray[np.bool_]

DAYS_A_YEAR = 365.0
DAY, MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")

DATE_FIELDS = ("date", "expiry", "underlying_expiry", "delivery_start", "delivery_end")
_NO_COLUMNS = ("product", "source", "notes")
_FULL_WEIGHT_DAYS = 28  # a shorter period averages out less of the days' own noise
_ZONE = re.compile(r"([T ]\d[\d:.]*) ?(?:Z|[+-]\d\d(?::?\d\d)?)$")


def _local(entry: Any) -> Any:
    """An entry without its time zone, from which NumPy would move it to UTC."""
    if isinstance(entry, datetime.datetime):
        return entry.date() if entry == entry else None  # pandas' NaT is a datetime too
    if isinstance(entry, int | np.integer):
        raise ValueError
    return _ZONE.sub(r"\1", entry.strip()) if isinstance(entry, str) else entry


def as_dates(value: Any, name: str, *, missing: bool = False) -> Dates:
    """Calendar days from dates or ISO text, and NaT only if some may be `missing`.

    A moment with a time zone falls on its date in that zone.
    NumPy would count a number from 1970, and read "20250704" as a year. Both are refused.
    """
    try:
        entries = np.asarray(value)
        if entries.size and entries.dtype.kind in "fiub":
            raise ValueError
        if entries.dtype.kind in "OU":
            entries = np.frompyfunc(_local, 1, 1)(entries)
        dates = np.array(entries, "datetime64[D]")
        if (dates > np.datetime64("9999-12-31")).any() or (not missing and np.isnat(dates).any()):
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a date such as 2025-03-01, not {value!r:.80}.") from None
    return dates


def as_booleans(value: Any, name: str) -> Flags:
    """Text and -1 are refused, since both would read as true."""
    flags = np.asarray(value)
    if flags.dtype != bool and not (flags.dtype.kind in "fiuO" and np.isin(flags, (0, 1)).all()):
        raise InputError(f"{name} must be True or False, or an array of them, not {value!r:.80}.")
    return flags.astype(bool)


def _column(values: Any, name: str) -> NDArray[Any]:
    if name in DATE_FIELDS:
        return as_dates(values, name, missing=True)
    if name.startswith("is_"):
        return as_booleans(values, name)
    try:
        return np.asarray(values, {"label": str, "row": np.int64}.get(name, np.float64))
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, not {values!r:.80}.") from None


def years(start: Any, end: Any) -> Numbers:
    """Return the time from `start` to `end` in years, ACT/365F. Both are dates, and broadcast."""
    elapsed = as_dates(end, "end", missing=True) - as_dates(start, "start", missing=True)
    return elapsed / DAY / DAYS_A_YEAR


@dataclass(frozen=True, eq=False, kw_only=True)
class _Quotes:
    """What every kind of quote may carry.

    Columns are converted to arrays and broadcast to one length, so a single date will do.

    Attributes:
        weight: Relative weight of each quote in a fit.
        bid, ask: The market either side of `price`; NaN where there is none.
        label: The contract's name, such as "CLZ22".
        row: The quote's row in its source, counted from 1 as a spreadsheet shows it.
        product: The symbol of the product, if it is known.
        source: The name of the file.
        notes: The conventions used in reading the file, and the rows set aside.
    """

    weight: Numbers | None = None
    bid: Numbers | None = None
    ask: Numbers | None = None
    label: NDArray[np.str_] | None = None
    row: NDArray[np.int64] | None = None
    product: str | None = None
    source: str | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        columns = {name: np.atleast_1d(_column(x, name)) for name, x in self._given().items()}
        shapes = {column.shape for column in columns.values()} - {(1,)} or {(1,)}
        shape = shapes.pop()
        if shapes or len(shape) != 1:
            found = ", ".join(f"{name} {column.shape}" for name, column in columns.items())
            raise InputError(f"Quote columns must be flat and of one length, but are: {found}.")
        for name, column in columns.items():
            object.__setattr__(self, name, np.broadcast_to(column, shape).copy())

    def _given(self) -> dict[str, Any]:
        names = [each.name for each in sorted(fields(self), key=lambda each: each.kw_only is True)]
        values = {name: getattr(self, name) for name in names if name not in _NO_COLUMNS}
        return {name: x for name, x in values.items() if x is not None}

    def columns(self) -> dict[str, NDArray[Any]]:
        """Return copies of the columns that are present, by name, as `pandas.DataFrame` takes."""
        return {name: x.copy() for name, x in self._given().items()}

    def select(self, mask: ArrayLike) -> Self:
        """Return the quotes picked by a Boolean mask or an array of positions."""
        return replace(self, **{name: x[np.asarray(mask)] for name, x in self._given().items()})

    def __len__(self) -> int:
        return len(vars(self)["price"])


@dataclass(frozen=True, eq=False)
class CurveQuotes(_Quotes):
    """Futures prices. Several dates make a history.

    Attributes:
        date: The day of the quote, as a date or ISO text.
        expiry: The future's last trading date.
        price: In the market's own units.

    Each is an array with one entry a quote, and a single value stands for all. The keywords
    `weight`, `bid`, `ask` and `label` add optional columns, and `select(mask)` picks quotes.
    `read_quotes` also sets each one's `row`, and the `product`, the `source` and `notes`.
    """

    date: Dates
    expiry: Dates
    price: Numbers


@dataclass(frozen=True, eq=False)
class DeliveryQuotes(_Quotes):
    """Prices of delivery over a period.

    Attributes:
        date: The day of the quote, as a date or ISO text.
        delivery_start, delivery_end: The first and the last day of delivery.
        price: For one unit, in the market's own units.

    Each is an array with one entry a quote, and a single value stands for all. The keywords
    `weight`, `bid`, `ask` and `label` add optional columns, and `select(mask)` picks quotes.
    `read_quotes` also sets each one's `row`, and the `product`, the `source` and `notes`.
    """

    date: Dates
    delivery_start: Dates
    delivery_end: Dates
    price: Numbers


@dataclass(frozen=True, eq=False)
class OptionQuotes(_Quotes):
    """Premiums of options on futures, with the price of each future at the same time.

    Attributes:
        date: The day of the quote, as a date or ISO text.
        expiry, underlying_expiry: The last trading dates of the option and of its future.
        underlying_price, strike: In the market's own units.
        is_call, is_american: Booleans.
        price: The premium, paid on the day of the quote, in the same units.
        implied_vol: Black's volatility, a decimal a year; NaN where there is none. It is the quote
            in a row whose `price` is NaN. For an American option it is that of the European one.

    Each is an array with one entry a quote, and a single value stands for all. The keywords
    `weight`, `bid`, `ask` and `label` add optional columns, and `select(mask)` picks quotes.
    `read_quotes` also sets each one's `row`, and the `product`, the `source` and `notes`.
    """

    date: Dates
    expiry: Dates
    underlying_expiry: Dates
    underlying_price: Numbers
    is_call: Flags
    strike: Numbers
    price: Numbers
    is_american: Flags
    implied_vol: Numbers | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class SpotQuotes(_Quotes):
    """A history of spot prices.

    Attributes:
        date: The day of the price, as a date or ISO text.
        price: In the market's own units.

    Each is an array with one entry a quote, and a single value stands for all. The keywords
    `weight`, `bid`, `ask` and `label` add optional columns, and `select(mask)` picks quotes.
    `read_quotes` also sets each one's `row`, and the `product`, the `source` and `notes`.
    """

    date: Dates
    price: Numbers


Quotes = CurveQuotes | DeliveryQuotes | OptionQuotes | SpotQuotes


def weights_of(quotes: Quotes) -> Numbers:
    """The quotes' own weights in a fit; without any, 1, and less for a short delivery period."""
    if quotes.weight is not None:
        return quotes.weight
    if not isinstance(quotes, DeliveryQuotes):
        return np.ones(len(quotes))
    days = (quotes.delivery_end - quotes.delivery_start).astype(int) + 1
    return np.minimum(days / _FULL_WEIGHT_DAYS, 1)
