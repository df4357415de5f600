"""A model moved to the day of some quotes, and tied to them."""

import dataclasses
from collections.abc import Sequence

from jaxmem._errors import InputError
from jaxmem._fitting.marking.futures import with_settlements
from jaxmem._fitting.marking.options import with_volatilities
from jaxmem._market.products.registry import find_product, symbol_of
from jaxmem._market.quotes import OptionQuotes, Quotes, SpotQuotes
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.pinning.curves import moved_on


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
    product = find_product(symbol := symbols[0] if symbols else None)
    if time_zone is None:
        time_zone = model.marks.time_zone if model.marks.delivery_start else None
    later = dataclasses.replace(moved_on(model, date), product=symbol)
    later = with_settlements(later, sets, time_zone or (product and product.time_zone))
    if options := [each for each in sets if isinstance(each, OptionQuotes)]:
        later = with_volatilities(later, options)
    later.check()
    return later
