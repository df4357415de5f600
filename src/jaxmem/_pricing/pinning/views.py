"""A model as each kind of row in a book sees it.

A gas future settles against its month, so a marked model's curve is daily, and averages to each
settlement. But fits take a future's volatility at its last trading day. So futures, and options on
them, are priced on a second curve, which has each settlement on that day.
"""

from typing import NamedTuple

import numpy as np

from jaxmem._market.calendars import day_shares
from jaxmem._market.products.product import month_days
from jaxmem._market.products.registry import find_product
from jaxmem._market.quotes import Numbers
from jaxmem._models.base import AbstractModel
from jaxmem._models.tables.curve import Curve
from jaxmem._pricing.pinning.curves import pin, undiscounted


class View(NamedTuple):
    """What a row needs of the model."""

    by_contract: bool = False
    margined: bool = False


def is_daily(curve: Curve | None) -> bool:
    """Whether its times are days of delivery, and not contracts."""
    return curve is not None and curve.times.size > 1 and np.median(np.diff(curve.times)) < 0.005  # pyright: ignore


def zone_of(model: AbstractModel, symbol: str | None) -> str:
    """The time zone that the model was marked in, or else the product's; or ""."""
    product = find_product(symbol or model.product)
    if model.marks.delivery_start:
        return model.marks.time_zone
    return product.time_zone if product else ""


def monthly_futures(model: AbstractModel) -> tuple[Numbers, Numbers] | None:
    """Their last trading days in years, and the weight in each of the curve's days, if it has."""
    product, curve = find_product(model.product), model.curve
    if curve is None or not (product and product.delivers and model.marks.delivery_start):
        return None
    days = model.dates(curve.times)
    months, expiry = product.listed(model.dates(0), days[-1])
    start, end = month_days(months)
    if not (whole := (days[0] <= start) & (end <= days[-1])).any():
        return None
    weights = day_shares(start[whole], end[whole], days, model.marks.time_zone)
    return model.years(expiry[whole]), weights


class Views(NamedTuple):
    """The same dynamics on two curves, which are one unless futures deliver over a month."""

    by_day: AbstractModel
    by_contract: AbstractModel

    @classmethod
    def of(cls, model: AbstractModel) -> "Views":
        """Those of a model."""
        if model.curve is None or (futures := monthly_futures(model)) is None:
            return cls(model, model)
        return cls(model, pin(model, Curve(futures[0], futures[1] @ model.curve.values)))

    def model(self, view: View) -> AbstractModel:
        """The model for a row."""
        model = self[view.by_contract]
        return undiscounted(model) if view.margined else model
