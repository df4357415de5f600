"""Pinning a model to market curves."""

import dataclasses
from typing import TypeVar

from jaxmem._errors import InputError
from jaxmem._models.base import AbstractModel, require_model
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
    changes = {"curve": curve, "discount": discount}
    return dataclasses.replace(model, **{k: v for k, v in changes.items() if v is not None})
