"""Swaps, options on swaps and average-price options. Times are years from the valuation date."""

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
from jaxmem._contracts.schedule import Schedule
from jaxmem._contracts.vanilla import as_flags, optional_floats
from jaxmem._errors import InputError
from jaxmem._numerics.arrays import frozen

_ROUNDING = 1e-12  # years


def _as_schedule(value: Any) -> Schedule:
    if not isinstance(value, Schedule):
        raise InputError(
            f"schedule must be a jm.Schedule, not {value!r:.80}. Build one with "
            "jm.Schedule.delivery, .business_days or .between."
        )
    return value


def _check_shapes(contract: Contract) -> None:
    fields = {name: value for name, value in vars(contract).items() if name != "roll"}
    common_shape(**fields | {"schedule": fields["schedule"].times[..., 0]})


def _past_condition(schedule: Schedule, realised: Any) -> Condition:
    known = realised is not None and abs(realised) < np.inf
    return Condition(
        ~(schedule.first < 0) | known,
        "Part of the period has passed: give `realised`, the average price of that part (or "
        "for a book file, --fixings), or price only the balance, with schedule.remaining()",
    )


def _option_conditions(option: "SwapOption | AverageOption", shift: Any) -> list[Condition]:
    found = [
        *option.schedule.conditions(),
        time_condition("expiry", option.expiry),
        price_condition("strike", option.strike, shift, strict=False),
    ]
    if option.underlying_price is not None:
        given = option.underlying_price
        found.append(price_condition("underlying_price", given, shift, strict=True))
    return found


class Swap(Contract):
    """Delivery over a period. Its price is the quote: the weighted average of the futures.

    If part of the period has passed, `realised` is that part's weighted average price, and the
    quote is for the whole period. `schedule.realised(fixings)` computes it.
    """

    schedule: Schedule = eqx.field(converter=_as_schedule)
    _: KW_ONLY
    realised: Array | None = eqx.field(default=None, converter=optional_floats)

    def __check_init__(self) -> None:
        _check_shapes(self)

    def conditions(self, shift: Any) -> list[Condition]:
        return [*self.schedule.conditions(), _past_condition(self.schedule, self.realised)]


class SwapOption(Contract):
    """A European call or put on a swap's quote, for one unit, settled at `expiry`.

    It expires no later than the first delivery. An `underlying_price` stands in for the model's
    quote of the swap today.
    """

    strike: Array = eqx.field(converter=frozen)
    expiry: Array = eqx.field(converter=frozen)
    schedule: Schedule = eqx.field(converter=_as_schedule)
    is_call: Array = eqx.field(default=True, converter=as_flags)
    _: KW_ONLY
    underlying_price: Array | None = eqx.field(default=None, converter=optional_floats)

    def __check_init__(self) -> None:
        _check_shapes(self)

    def conditions(self, shift: Any) -> list[Condition]:
        early = Condition(
            self.expiry <= self.schedule.first + _ROUNDING,
            "An option on a swap must expire by its first delivery. For one that settles on the "
            "period's average, use an average-price (asian) option",
        )
        return [*_option_conditions(self, shift), early]


class AverageOption(Contract):
    """A call or put on the weighted average of a schedule's fixings, settled at `expiry`.

    Attributes:
        expiry: The payment time: at or after the last fixing, which is the default.
        underlying_expiry: The maturity of the one future that is fixed; None for the spot.
        roll: In its place, a list of futures' expiries for the whole book. Each fixing is then of
            the first that has not expired.
        realised: The weighted average of the fixings that have passed, if any have.
            `schedule.realised(fixings)` computes it.
        underlying_price: Stands in for the model's average of the fixings still to come.
    """

    strike: Array
    schedule: Schedule
    is_call: Array
    expiry: Array
    underlying_expiry: Array | None
    roll: Array | None
    realised: Array | None
    underlying_price: Array | None

    def __init__(
        self,
        strike: Any,
        schedule: Schedule,
        is_call: Any = True,
        *,
        expiry: Any = None,
        underlying_expiry: Any = None,
        roll: Any = None,
        realised: Any = None,
        underlying_price: Any = None,
    ) -> None:
        self.strike, self.is_call = frozen(strike, "strike"), as_flags(is_call)
        self.schedule = _as_schedule(schedule)
        self.expiry = frozen(schedule.last if expiry is None else expiry, "expiry")
        self.underlying_expiry = optional_floats(underlying_expiry)
        self.roll, self.realised = optional_floats(roll), optional_floats(realised)
        self.underlying_price = optional_floats(underlying_price)

    def __check_init__(self) -> None:
        if self.roll is not None and self.underlying_expiry is not None:
            raise InputError("Give underlying_expiry for one future or roll for several, not both.")
        if self.roll is not None and (self.roll.ndim != 1 or self.roll.size == 0):
            raise InputError("roll must be a flat list of one or more expiries, in years.")
        _check_shapes(self)

    def conditions(self, shift: Any) -> list[Condition]:
        last = self.schedule.last - _ROUNDING
        found = [
            *_option_conditions(self, shift),
            _past_condition(self.schedule, self.realised),
            Condition(self.expiry >= last, "expiry must be at or after the last fixing"),
        ]
        final = self.underlying_expiry if self.roll is None else self.roll.max()
        if final is not None:
            name = "underlying_expiry" if self.roll is None else "The last expiry in roll"
            found.append(time_condition(name, final))
            found.append(Condition(final >= last, f"{name} must be at or after the last fixing"))
        return found
