"""Pinning a model to market curves."""

import dataclasses
import datetime
from typing import Any, TypeVar

import numpy as np

from jaxmem._contracts.schedule import LONGEST
from jaxmem._errors import InputError
from jaxmem._market.quotes import DAYS_A_YEAR
from jaxmem._models.advance import advance
from jaxmem._models.base import AbstractModel, require_model
from jaxmem._models.marks import Marks
from jaxmem._models.tables.curve import Curve
from jaxmem._numerics.arrays import array_module, is_traced

_Model = TypeVar("_Model", bound=AbstractModel)


def pin(model: _Model, curve: Curve | None = None, *, discount: Curve | None = None) -> _Model:
    """A model that reprices these futures and discount factors exactly, whatever its parameters.

    Between a curve's times, log prices are linear, apart from the model's `season.week`. Before the
    first and after the last, they follow the model's own shape. Volatilities are not affected. A
    curve left out stays as it was.

    Args:
        model: Any model.
        curve: Futures prices by maturity in years.
        discount: Discount factors by time in years; that of time 0 is 1.

    Example:
        >>> model = jm.pin(jm.black76(100.0, 0.3), jm.Curve([0.5, 1.0], [80.0, 84.0]))
        >>> np.asarray(jm.price(model, jm.Future([0.5, 1.0]))).round(2)
        array([80., 84.])
    """
    require_model(model)
    for given in (curve, discount):
        if not isinstance(given, Curve | None):
            raise InputError(f"pin takes jm.Curve(times, values), not a {type(given).__name__}.")
    if discount is not None and (is_traced(discount.times) or discount.times[0] > 0):
        times, values = discount.times, discount.values
        discount = Curve(
            array_module(times).append(0.0, times), array_module(values).append(1.0, values)
        )
    changes: dict[str, Any] = {"curve": curve, "discount": discount}
    if curve is not None and model.marks.delivery_start:
        changes["marks"] = model.marks.changed(delivery_start=(), delivery_end=())
    return dataclasses.replace(model, **{k: v for k, v in changes.items() if v is not None})


def undiscounted(model: _Model) -> _Model:
    """The model for options that are margined like futures, whose premiums earn no interest."""
    return pin(model, discount=Curve(np.array([0.0, 2 * LONGEST]), np.ones(2)))


def moved_on(model: _Model, date: datetime.date) -> _Model:
    """The model on a later date, in the same state, with no futures pinned.

    Pinned discount factors keep their forward rates, and marks of options that live on stay.
    """
    today, discount = model.valuation_date or date, model.discount
    later = advance(dataclasses.replace(model.unpinned(), valuation_date=today), date)
    elapsed = (date - today).days / DAYS_A_YEAR
    if discount is not None and (ahead := discount.times > elapsed + 1e-9).any():
        values = discount.values[ahead] / np.exp(np.asarray(discount.log_value(elapsed)))
        later = pin(later, discount=Curve(discount.times[ahead] - elapsed, values))
    pairs = zip(model.marks.option_expiry, model.marks.underlying_expiry, strict=True)
    live = [pair for pair in pairs if pair[0] > date]
    marks = Marks(
        option_expiry=(*(x[0] for x in live),), underlying_expiry=(*(x[1] for x in live),)
    )
    return dataclasses.replace(later, marks=marks)
