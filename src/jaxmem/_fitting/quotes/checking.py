"""Checking a mix of quotes, and sorting it into one date's prices, a history and options."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmem._errors import InputError
from jaxmem._fitting.objective import Columns
from jaxmem._fitting.quotes.rows import set_aside, stacked
from jaxmem._market.quotes import DAY, CurveQuotes, DeliveryQuotes, OptionQuotes, Quotes, SpotQuotes

_SHOWN = 5
_MOST_VOLATILITY = 10.0


class Data(NamedTuple):
    """Quotes that a model can fit, and those that were set aside."""

    prices: tuple[CurveQuotes | DeliveryQuotes | SpotQuotes, ...]
    options: OptionQuotes | None
    date: datetime.date  # the last
    is_history: bool
    set_aside: Columns
    # Prices of the last date to pin the model to, and which of them are not among `prices`.
    pinned: tuple[tuple[CurveQuotes | DeliveryQuotes, ...], np.ndarray] | None = None


def _places(quotes: Quotes, bad: np.ndarray, values: np.ndarray) -> str:
    """The first few bad rows, with their dates and values."""
    rows = np.arange(1, len(quotes) + 1) if quotes.row is None else quotes.row
    found = np.flatnonzero(bad)
    shown = [f"row {rows[i]} ({quotes.date[i]}: {values[i]})" for i in found[:_SHOWN]]
    return ", ".join(shown) + (f" and {found.size - _SHOWN} more" if found.size > _SHOWN else "")


def _require(quotes: Quotes, good: np.ndarray, values: np.ndarray, rule: str) -> None:
    if not good.all():
        places = _places(quotes, ~good, values)
        raise InputError(f"{quotes.source or 'Quotes'}: {rule}, but see {places}. Correct them.")


def _check(quotes: Quotes) -> None:
    columns = quotes.columns()
    if (volatility := columns.pop("implied_vol", None)) is not None:
        by_volatility = np.isnan(quotes.price) & ~np.isnan(volatility)
        good = ~by_volatility | ((volatility > 0) & (volatility < _MOST_VOLATILITY))
        rule = f"implied_vol must be a decimal above 0 and below {_MOST_VOLATILITY:g} (30% is 0.3)"
        _require(quotes, good, volatility, rule)
        columns["price"] = np.where(by_volatility, 0, quotes.price)
    for name, column in columns.items():
        if column.dtype.kind in "fM" and name not in ("bid", "ask"):
            _require(quotes, np.isfinite(column), column, f"{name} must not be missing or NaN")
    if quotes.weight is not None:
        _require(quotes, quotes.weight >= 0, quotes.weight, "a weight must be at least 0")
    for early, late in (("expiry", "underlying_expiry"), ("delivery_start", "delivery_end")):
        if late in columns:
            rule = f"{late} must not be before {early}"
            _require(quotes, columns[late] >= columns[early], columns[late], rule)


def _refuse_nonpositive(quotes: Quotes, level: np.ndarray, shift: float) -> None:
    lowest = -float(level.min())
    enough = float(f"{lowest + 0.5 * max(lowest, np.median(np.abs(level))) or 1:.2g}")
    floor = f"-shift, which is {-shift:g}" if shift else "zero"
    raise InputError(
        f"{quotes.source or 'Quotes'}: the model describes log prices, but these are at or below "
        f"{floor}: {_places(quotes, level + shift <= 0, level)}. Leave them out with "
        f"drop_nonpositive=True (--drop-nonpositive), or model price + shift with a shift above "
        f"{lowest + 0.0:g}, such as shift={enough:g} (--shift {enough:g})."
    )


def _reasons(quotes: Quotes, shift: float, drop_nonpositive: bool) -> np.ndarray:
    """Why each quote cannot be fitted; empty if it can."""
    is_option = isinstance(quotes, OptionQuotes)
    level = np.minimum(quotes.underlying_price, quotes.strike) if is_option else quotes.price
    found: dict[str, Any] = {}
    if quotes.weight is not None:
        found["weight is 0"] = quotes.weight == 0
    if isinstance(quotes, DeliveryQuotes):
        found["delivery has begun"] = quotes.delivery_start <= quotes.date
    elif not isinstance(quotes, SpotQuotes):
        found["expired"] = quotes.expiry < quotes.date + int(is_option) * DAY
    if quotes.bid is not None and quotes.ask is not None:
        found["bid above ask"] = quotes.bid > quotes.ask
    level = np.where(np.any([level != level, *found.values()], 0), np.abs(level) + 1, level)
    found["at or below -shift" if shift else "zero or negative price"] = low = level + shift <= 0
    if low.any() and not drop_nonpositive:
        _refuse_nonpositive(quotes, level, shift)
    return np.select(list(found.values()), list(found), "")


def _joined(sets: Sequence[OptionQuotes]) -> OptionQuotes:
    if len(sets) == 1:
        return sets[0]
    columns: dict[str, Any] = stacked([each.columns() for each in sets])
    columns.pop("row", None)
    if "weight" in columns:
        columns["weight"] = np.nan_to_num(columns["weight"], nan=1.0)
    return OptionQuotes(**columns, product=next((x.product for x in sets if x.product), None))


def _as_futures(spot: SpotQuotes) -> CurveQuotes:
    """A spot price is a future that expires on its date."""
    columns: dict[str, Any] = spot.columns()
    return CurveQuotes(expiry=spot.date, **columns)


def sort_quotes(quotes: Sequence[Quotes], shift: float, drop_nonpositive: bool) -> Data:
    """The usable quotes by kind. Raises if any is invalid, or if none is left."""
    kept, aside = [], []
    for each in quotes:
        _check(each)
        reasons = _reasons(each, shift, drop_nonpositive)
        aside.append(set_aside(each, reasons))
        kept += [each.select(reasons == "")] * bool((reasons == "").any())
    if not kept:
        why = (
            ", ".join(np.unique(np.concatenate([each["reason"] for each in aside]))) or "none given"
        )
        raise InputError(f"No quote is left to fit ({why}). Check the dates and the prices.")
    prices = [each for each in kept if not isinstance(each, OptionQuotes)]
    options = [each for each in kept if isinstance(each, OptionQuotes)]
    dates = np.unique(np.concatenate([each.date for each in kept]))
    quoted = np.unique(np.concatenate([dates[:0], *(each.date for each in options)]))
    if options and quoted[-1] != dates[-1]:
        raise InputError(
            f"The last options are of {quoted[-1]}, but prices go on to {dates[-1]}. A model is "
            "fitted for its options' date: leave out the later prices, or give later options."
        )
    is_history = dates.size > max(quoted.size, 1)
    if not is_history:
        prices = [_as_futures(each) if isinstance(each, SpotQuotes) else each for each in prices]
    joined = _joined(options) if options else None
    return Data(tuple(prices), joined, dates[-1].item(), is_history, stacked(aside))
