"""Futures, forwards, bonds and European options. Times are years from the valuation date."""

from dataclasses import KW_ONLY
from typing import Any

import equinox as eqx
from jax import Array

from jaxmem._contracts.base import (
    Condition,
    Contract,
    common_shape,
    price_condition,
    time_condition,
)
from jaxmem._errors import InputError
from jaxmem._market.quotes import as_booleans
from jaxmem._numerics.arrays import frozen, is_traced, read_only


def optional_floats(value: Any) -> Any:
    """As floats, unless omitted."""
    return None if value is None else frozen(value)


def as_flags(value: Any) -> Any:
    """`is_call` as booleans, unless traced."""
    return value if is_traced(value) else read_only(as_booleans(value, "is_call"))


class _Dated(Contract):
    expiry: Array = eqx.field(converter=frozen)

    def conditions(self, shift: Any) -> list[Condition]:
        return [time_condition("expiry", self.expiry)]


class Future(_Dated):
    """A futures contract. Its price is the quote E[S(expiry)], not a present value."""


class Forward(_Dated):
    """A forward contract. Its price is the delivery price that makes it worth 0 today."""


class Bond(_Dated):
    """A zero-coupon bond that pays 1 at `expiry`."""


class Option(Contract):
    """A European call or put on one unit, paid for today and settled at `expiry`.

    Its underlying is the future or forward that matures at `underlying_expiry`, or the spot if
    that is None. An `underlying_price` stands in for the model's price of that underlying today.
    """

    strike: Array = eqx.field(converter=frozen)
    expiry: Array = eqx.field(converter=frozen)
    underlying_expiry: Array | None = eqx.field(default=None, converter=optional_floats)
    is_call: Array = eqx.field(default=True, converter=as_flags)
    _: KW_ONLY
    underlying_type: str = eqx.field(default="future", static=True)
    underlying_price: Array | None = eqx.field(default=None, converter=optional_floats)

    def __check_init__(self) -> None:
        if not isinstance(self.underlying_type, str) or self.underlying_type not in (
            "future",
            "forward",
        ):
            raise InputError(
                f'underlying_type must be "future" or "forward", not {self.underlying_type!r:.80}.'
            )
        common_shape(**vars(self))

    def conditions(self, shift: Any) -> list[Condition]:
        found = [
            time_condition("expiry", self.expiry),
            price_condition("strike", self.strike, shift, strict=False),
        ]
        if self.underlying_expiry is not None:
            late = "An option cannot expire after its underlying: underlying_expiry must be "
            found.append(time_condition("underlying_expiry", self.underlying_expiry))
            found.append(Condition(self.underlying_expiry >= self.expiry, late + "at least expiry"))
        if self.underlying_price is not None:
            found.append(
                price_condition("underlying_price", self.underlying_price, shift, strict=True)
            )
        return found
