"""Pinning a model to the quotes of overlapping delivery periods."""

import dataclasses
import warnings
from typing import Generic, TypeVar

import numpy as np

from jaxmem._errors import InputError, JaxmemWarning
from jaxmem._market.calendars import Profile, day_shares, period_days
from jaxmem._market.quotes import DeliveryQuotes, Flags, Numbers, years
from jaxmem._market.smoothing import reconciled, smooth_curve
from jaxmem._models.base import AbstractModel
from jaxmem._models.tables.curve import Curve
from jaxmem._pricing.pinning.curves import pin

_Model = TypeVar("_Model", bound=AbstractModel)
_ROUNDING = 2e-4  # of the typical price: overlaps of rounded quotes disagree by less


@dataclasses.dataclass(frozen=True, eq=False)
class DeliveryPin(Generic[_Model]):
    """The result of `jm.pin_delivery`. Arrays have one entry for each quote, in order.

    Attributes:
        model: The pinned model; its `curve` has one price a day.
        used: False where delivery has begun, or the quote has a weight of 0.
        residual: The model's price less the quote: 0 unless overlaps disagree, NaN if not used.
        notes: In words, which quotes were left out and which disagree.
    """

    model: _Model
    used: Flags
    residual: Numbers
    notes: tuple[str, ...]


def pin_delivery(
    model: _Model,
    quotes: DeliveryQuotes,
    *,
    time_zone: str = "UTC",
    profile: Profile | None = None,
) -> DeliveryPin[_Model]:
    """Pin a model to one date's delivery periods, with a smooth daily curve that reprices each.

    Overlaps that disagree are reconciled by least squares, with the quotes' `weight` if they have
    one. Quotes whose delivery began before their date are left out. Both raise a `JaxmemWarning`.
    A model without a `valuation_date` takes the quotes'. The curve keeps the model's `season.week`.

    Args:
        model: Any model.
        quotes: Those of one date, as from `jm.read_quotes`.
        time_zone, profile: How days are weighted, as in `jm.Schedule.delivery`.

    Returns:
        The pinned `model`; for each quote whether it was `used`, and its `residual`, the model's
        price less the quote; and `notes` on what was left out or moved.

    Example:
        >>> starts, ends = ["2025-02-01", "2025-03-01"], ["2025-02-28", "2025-03-31"]
        >>> quotes = jm.DeliveryQuotes("2025-01-02", starts, ends, price=[90.0, 80.0])
        >>> model = jm.pin_delivery(jm.black76(100.0, 0.3), quotes).model
        >>> swaps = jm.Swap(jm.Schedule.delivery(starts, ends, "2025-01-02"))
        >>> np.asarray(jm.price(model, swaps)).round(2)
        array([90., 80.])
    """
    model = _dated(model, quotes)
    weights = np.ones(len(quotes)) if quotes.weight is None else quotes.weight
    begun = quotes.delivery_start < quotes.date
    used = ~begun & (weights != 0)
    if not used.any():
        raise InputError(
            "Every quote is in or past delivery, or has no weight: none can be pinned."
        )
    live = quotes.select(used)
    if not (np.isfinite(live.price) & np.isfinite(weights[used]) & (weights[used] > 0)).all():
        raise InputError("Each quote needs a finite price, and a finite weight of at least 0.")
    period_days(live.delivery_start, live.delivery_end)
    days = period_days(live.delivery_start.min(), live.delivery_end.max())[0]
    averages = day_shares(live.delivery_start, live.delivery_end, days, time_zone, profile)
    if (empty := averages.sum(1) == 0).any():
        raise InputError(f"The profile delivers nothing in {_name(live, empty.argmax())}.")
    prices, free = reconciled(averages, live.price, weights[used])
    shift = float(model.offset)
    times = years(quotes.date[0], days)
    week = np.exp(np.asarray(model.weekly(times))) if model.season.week.size else 1.0
    values = smooth_curve(averages[free] * week, prices[free] + shift)
    if values is None:
        raise InputError(
            f"These quotes, of which the lowest is {live.price.min():g}, need prices at or below "
            f"{0.0 - shift:g} on some days. Give the model a larger `shift`, as in "
            f'model.replace({{"shift": {shift + np.ceil(np.abs(live.price).max()):g}}}).'
        )
    values = values * week
    residual = np.full(len(quotes), np.nan)
    residual[used] = averages @ values - shift - live.price
    notes = _notes(quotes, begun, residual, time_zone)
    for note in notes:
        warnings.warn(note, JaxmemWarning, stacklevel=2)
    curve = Curve(times, values - shift)
    return DeliveryPin(pin(model, curve), used, residual, notes)


def _dated(model: _Model, quotes: DeliveryQuotes) -> _Model:
    if not isinstance(model, AbstractModel) or not isinstance(quotes, DeliveryQuotes):
        raise InputError(
            f"pin_delivery takes a model and jm.DeliveryQuotes, not a {type(model).__name__} and "
            f"a {type(quotes).__name__}. Read the quotes with jm.read_quotes."
        )
    dates = np.unique(quotes.date)
    if dates.size != 1:
        raise InputError(
            f"A model is pinned to the quotes of one date, but these have {dates.size}. "
            "Pick one with quotes.select(quotes.date == day)."
        )
    if model.valuation_date not in (None, dates[0].item()):
        raise InputError(
            f"The quotes are of {dates[0]}, but the model's valuation_date is "
            f"{model.valuation_date}. Move it on with jm.advance, or use model.undated()."
        )
    return dataclasses.replace(model, valuation_date=dates[0].item())


def _name(quotes: DeliveryQuotes, index: int | np.integer) -> str:
    period = f"{quotes.delivery_start[index]} to {quotes.delivery_end[index]}"
    return period if quotes.label is None else f"{quotes.label[index]} ({period})"


def _notes(quotes: DeliveryQuotes, begun: Flags, residual: Numbers, zone: str) -> tuple[str, ...]:
    notes = []
    if begun.any():
        notes.append(
            f"{begun.sum()} of {len(quotes)} quotes are in or past delivery and were left out, "
            f"the first being {_name(quotes, begun.argmax())}."
        )
    misses = np.nan_to_num(np.abs(residual))
    if (moved := misses > _ROUNDING * np.nanmedian(np.abs(quotes.price)) + 1e-9).any():
        notes.append(
            f"Overlapping quotes disagree, so {moved.sum()} were moved to reconcile them: most of "
            f"all {_name(quotes, misses.argmax())}, by {residual[misses.argmax()]:+.4g}. Check "
            f"the quotes, the profile and the time zone ({zone})."
        )
    return tuple(notes)
