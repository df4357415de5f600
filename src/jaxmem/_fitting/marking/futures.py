"""One day's settlements, from any mix of quotes, as a model's curve."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxmem._errors import InputError
from jaxmem._fitting.options.objective import futures_of
from jaxmem._market.products.product import month_days
from jaxmem._market.products.registry import find_product
from jaxmem._market.quotes import DAYS_A_YEAR, CurveQuotes, DeliveryQuotes, OptionQuotes, Quotes
from jaxmem._models.base import AbstractModel
from jaxmem._models.tables.curve import Curve
from jaxmem._pricing.cautions import warn_the_caller
from jaxmem._pricing.pinning.curves import pin
from jaxmem._pricing.pinning.deliveries import pin_delivery


def _periods(quotes: Quotes, model: AbstractModel) -> DeliveryQuotes:
    """The days that each contract delivers on: its month, or else its last trading day."""
    if isinstance(quotes, DeliveryQuotes):
        return quotes
    futures = futures_of(quotes) if isinstance(quotes, OptionQuotes) else quotes
    assert isinstance(futures, CurveQuotes)
    start = end = futures.expiry
    if (product := find_product(model.product)) and product.delivers:
        first, last = month_days(months := product.month_ending(futures.expiry))
        if np.isnat(months).any():
            raise InputError(
                f"No {product.name} future ends on or near {end[np.isnat(months)][0]}, so its "
                "month is not known. Correct the expiry, or give delivery_start and delivery_end."
            )
        start, end = first, last
    return DeliveryQuotes(futures.date, start, end, futures.price)


def _settlements(sets: Sequence[Quotes], model: AbstractModel) -> DeliveryQuotes:
    """Each contract once. The futures under options count only where no curve has them."""
    prices: dict[tuple, float] = {}
    apart = 0.0
    for quotes in sorted(sets, key=lambda each: isinstance(each, OptionQuotes)):
        own = _periods(quotes, model)
        for *period, price in zip(own.delivery_start, own.delivery_end, own.price, strict=True):
            name = " to ".join(dict.fromkeys(map(str, period)))
            if not -model.offset < price < np.inf and period[0] >= own.date[0]:
                raise InputError(
                    f"The future of {name} settled at {price:g}, but the model's prices stay above "
                    f"{0.0 - model.offset:g}. Leave it out, or fit a model with a shift (--shift)."
                )
            if (known := prices.setdefault((*period,), price)) == price:
                continue
            if not isinstance(quotes, OptionQuotes):
                raise InputError(
                    f"The future of {name} has two prices, {known:g} and {price:g}. Remove one."
                )
            apart = max(apart, abs(known - price))
    if apart:
        message = f"The options' futures differ from the curve's by up to {apart:.4g}, which stand."
        warn_the_caller(message)
    start, end = np.array(periods := sorted(prices)).T
    return DeliveryQuotes(sets[0].date[0], start, end, np.array([prices[x] for x in periods]))


def _from_today(model: AbstractModel) -> AbstractModel:
    """The days before the first period take its first day's level, as the smoothest curve would."""
    assert (curve := model.curve) is not None
    times = np.arange(round(float(curve.times[0]) * DAYS_A_YEAR) + 1) / DAYS_A_YEAR
    week = (
        np.exp(np.asarray(model.weekly(times))) if model.season.week.size else np.ones(times.size)
    )
    values = (curve.values[0] + model.offset) * week[:-1] / week[-1] - model.offset
    return pin(model, Curve(np.append(times[:-1], curve.times), np.append(values, curve.values)))


def with_settlements(
    model: AbstractModel, sets: Sequence[Quotes], time_zone: str | None
) -> AbstractModel:
    """For quotes of the model's date."""
    quotes, product = _settlements(sets, model), find_product(model.product)
    if not any(isinstance(x, DeliveryQuotes) for x in sets) and not (product and product.delivers):
        return pin(model, Curve(model.years(quotes.delivery_start), quotes.price))
    zone = time_zone or "UTC"
    pinned = pin_delivery(model, quotes, time_zone=zone)
    used = quotes.select(pinned.used)
    periods = {"delivery_start": used.delivery_start, "delivery_end": used.delivery_end}
    marks = model.marks.changed(**periods, time_zone=zone)
    return dataclasses.replace(_from_today(pinned.model), marks=marks)
