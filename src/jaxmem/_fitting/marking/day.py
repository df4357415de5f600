"""A model moved to the day of some quotes, and tied to them."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxmem._errors import InputError
from jaxmem._fitting.marking.futures import with_settlements
from jaxmem._fitting.marking.options import with_volatilities
from jaxmem._market.products.registry import symbol_of
from jaxmem._market.quotes import OptionQuotes, Quotes, SpotQuotes
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.cautions import warn_the_caller
from jaxmem._pricing.pinning.curves import moved_on
from jaxmem._pricing.pinning.views import is_daily, zone_of

_SAME_DAYS = np.timedelta64(5, "D")


def products_of(sets: Sequence[Quotes]) -> list[str]:
    """The symbols that the quotes name."""
    return sorted({symbol_of(each.product) for each in sets if each.product})


def last_settlements(sets: Sequence[Quotes]) -> list[Quotes]:
    """The futures, periods and options of the last date."""
    if not (sets := [each for each in sets if len(each) and not isinstance(each, SpotQuotes)]):
        raise InputError(
            "A model is pinned to futures, delivery periods or options, and there are none. If the "
            "file lists contracts, name their column with --column expiry=NAME."
        )
    date = max(each.date.max() for each in sets)
    return [each.select(each.date == date) for each in sets if (each.date == date).any()]


def _warn_of_lost_contracts(old: AbstractModel, new: AbstractModel) -> None:
    if old.curve is None or new.curve is None or old.valuation_date is None:
        return
    before, now = old.dates(old.curve.times), new.dates(new.curve.times)
    lost = before[before > now[-1] + _SAME_DAYS]
    if not (is_daily(old.curve) or is_daily(new.curve)):
        lost = before[
            (before >= new.dates(0)) & (np.abs(before[:, None] - now).min(1) > _SAME_DAYS)
        ]
    if lost.size:
        warn_the_caller(
            f"The model had prices from {lost[0]} to {lost[-1]} that these quotes lack. They now "
            "follow its own shape, not the market. Give all of the day's settlements."
        )


def marked(model: AbstractModel, sets: Sequence[Quotes], time_zone: str | None) -> AbstractModel:
    """For quotes of one date."""
    date, own = sets[0].date[0].item(), [symbol_of(model.product)] if model.product else []
    if len(symbols := sorted({*products_of(sets), *own})) > 1:
        which = f"The model is of {own[0]}, but the" if own else "A model has one product, but the"
        raise InputError(f"{which} quotes are of {', '.join(products_of(sets))}. Check the files.")
    if date < (model.valuation_date or date):
        raise InputError(
            f"The quotes are of {date}, before the model's valuation_date, {model.valuation_date}. "
            "A model only moves forward: give later quotes, or an earlier model."
        )
    symbol = symbols[0] if symbols else None
    later = dataclasses.replace(moved_on(model, date), product=symbol)
    only_options = all(isinstance(each, OptionQuotes) for each in sets)
    if only_options and model.curve is not None and date == model.valuation_date:
        later = dataclasses.replace(later, curve=model.curve, marks=model.marks)
    else:
        later = with_settlements(later, sets, time_zone or zone_of(model, symbol))
        _warn_of_lost_contracts(model, later)
    if options := [each for each in sets if isinstance(each, OptionQuotes)]:
        later = with_volatilities(later, options)
    later.check()
    return later
