"""American and calendar-spread options on futures. Times are years from the valuation date."""

from dataclasses import KW_ONLY
from typing import Any

import equinox as eqx
import numpy as np
from jax import Array

from jaxmem._contracts.base import (
    Condition,
    Contract,
    common_shape,
    price_condition,
    time_condition,
)
from jaxmem._contracts.vanilla import Option, as_flags, optional_floats
from jaxmem._errors import InputError
from jaxmem._numerics.arrays import frozen


def _future_expiry(value: Any) -> Any:
    if value is None:
        raise InputError("This option is on a future, not the spot: give the future's expiry.")
    return frozen(value)


class AmericanOption(Contract):
    """A call or put on the future that matures at `underlying_expiry`, paid for today.

    It can be exercised at any time up to `expiry`, and pays on exercise. An `underlying_price`
    stands in for the model's price of the future today.
    """

    strike: Array = eqx.field(converter=frozen)
    expiry: Array = eqx.field(converter=frozen)
    underlying_expiry: Array = eqx.field(converter=_future_expiry)
    is_call: Array = eqx.field(default=True, converter=as_flags)
    _: KW_ONLY
    underlying_price: Array | None = eqx.field(default=None, converter=optional_floats)

    def __check_init__(self) -> None:
        common_shape(**vars(self))

    def european(self) -> Option:
        """The same option without early exercise."""
        return Option(**vars(self))

    def conditions(self, shift: Any) -> list[Condition]:
        return self.european().conditions(shift)


class SpreadOption(Contract):
    """A European call or put on one future less another, settled at `expiry`.

    The call pays F(expiry, underlying_expiry) - F(expiry, second_expiry) - strike, if that is
    positive. The strike may have either sign, and either leg may be the nearer. `underlying_price`
    and `second_price` stand in for the model's prices of the long and the short leg today.
    """

    strike: Array = eqx.field(converter=frozen)
    expiry: Array = eqx.field(converter=frozen)
    underlying_expiry: Array = eqx.field(converter=_future_expiry)
    second_expiry: Array = eqx.field(converter=_future_expiry)
    is_call: Array = eqx.field(default=True, converter=as_flags)
    _: KW_ONLY
    underlying_price: Array | None = eqx.field(default=None, converter=optional_floats)
    second_price: Array | None = eqx.field(default=None, converter=optional_floats)

    def __check_init__(self) -> None:
        common_shape(**vars(self))

    def conditions(self, shift: Any) -> list[Condition]:
        found = [
            time_condition("expiry", self.expiry),
            Condition(abs(self.strike) < np.inf, "strike must be finite, and not NaN"),
        ]
        for name in ("underlying_expiry", "second_expiry"):
            late = f"An option cannot expire after its underlying: {name} must be at least expiry"
            found.append(time_condition(name, getattr(self, name)))
            found.append(Condition(getattr(self, name) >= self.expiry, late))
        for name in ("underlying_price", "second_price"):
            if (given := getattr(self, name)) is not None:
                found.append(price_condition(name, given, shift, strict=True))
        return found
