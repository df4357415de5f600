"""Swaps, options on swaps and average-price options."""

from dataclasses import KW_ONLY
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Bool, Float

from jaxmem._contracts.base import Contract, time_condition
from jaxmem._contracts.schedule import Condition, Schedule
from jaxmem._contracts.vanilla import CallOrPut
from jaxmem._errors import InputError
from jaxmem._methods.averages.fixings import fixings_of
from jaxmem._methods.averages.options import average_plan
from jaxmem._methods.averages.swaps import SwapQuote
from jaxmem._methods.claims import Claim, Draws, Strip, Today
from jaxmem._methods.method import Plan

_ROUNDING = 1e-12  # years


def _past_condition(schedule: Schedule, realised: Any) -> Condition:
    return (
        ~(schedule.first < 0) | (realised is not None and abs(realised) < np.inf),
        "Part of the period has passed: give `realised`, the average price of that part (or "
        "for a book file, --fixings), or price only the balance, with schedule.remaining()",
    )


def _outlasts(schedule: Schedule, name: str, time: Any) -> Condition:
    return time >= schedule.last - _ROUNDING, f"{name} must be at or after the last fixing"


def _roll_conditions(schedule: Schedule, roll: Any) -> list[Condition]:
    if roll is None:
        return []
    name = "The last expiry in roll"
    return [time_condition(name, roll.max()), _outlasts(schedule, name, roll.max())]


class _Rolling(Contract):
    """A contract whose field `roll` is one list for the whole book."""

    def __check_init__(self) -> None:
        if (roll := vars(self)["roll"]) is not None and (roll.ndim != 1 or roll.size == 0):
            raise InputError("roll must be a flat list of one or more expiries, in years.")

    def _terms(self) -> dict[str, Any]:
        return {name: x for name, x in super()._terms().items() if name != "roll"}


def _strip(schedule: Schedule, realised: Any = None, only: Any = None, roll: Any = None) -> Strip:
    fixings = fixings_of(schedule.times, schedule.weights, realised)
    futures = fixings.times, fixings.maturities(only, roll), fixings.weights
    return Strip(*futures, "underlying_price", fixings.known, fixings.share)


class Swap(_Rolling):
    """Delivery over a period. Its price is the quote: the weighted average of the futures.

    Attributes:
        schedule: The times of delivery and their weights.
        realised: If part of the period has passed, that part's weighted average price, as from
            `schedule.realised(fixings)`. The quote is for the whole period.
        roll: A list of futures' expiries for the whole book. Each fixing is then of the first that
            has not expired, and not of the spot.

    Example:
        >>> half_gone = jm.Swap(jm.Schedule([-0.1, 0.1]), realised=90.0)
        >>> round(float(jm.price(jm.black76(100.0, 0.3), half_gone)), 2)
        95.0
    """

    book_type: ClassVar = ("swap", "future")  # a future with a period is a swap
    _noun: ClassVar = "a swap"

    schedule: Schedule
    _: KW_ONLY
    realised: Float[Any, "*#book"] | None = None
    roll: Float[Any, " futures"] | None = None

    def conditions(self, shift: Any) -> list[Condition]:
        found = [*super().conditions(shift), _past_condition(self.schedule, self.realised)]
        return found + _roll_conditions(self.schedule, self.roll)

    def _plan(self) -> Plan:
        fixings = fixings_of(self.schedule.times, self.schedule.weights, self.realised)
        keys = fixings._replace(times=fixings.maturities(None, self.roll)).keys(
            fixings.times[..., -1:]
        )
        return Plan(SwapQuote(fixings.times.shape[-1]), keys, {"known": fixings.known})

    def _claim(self, today: Today) -> Claim:
        strip = self._futures()[0].until(np.inf)

        def draws(paths: Any) -> Draws:
            return Draws(strip.known + strip.share * strip.on(paths))

        return Claim(strip.times, draws, strip)

    def _futures(self) -> list[Strip]:
        return [_strip(self.schedule, self.realised, roll=self.roll)]


class SwapOption(CallOrPut):
    """A European call or put on a swap's quote, for one unit, settled at `expiry`.

    Attributes:
        strike: In the units of the model's spot.
        expiry: In years from the valuation date, and no later than the first delivery.
        schedule: The swap's times of delivery and their weights.
        is_call: False for a put.
        underlying_price: Stands in for the model's quote of the swap today.
    """

    book_style: ClassVar = "european"  # with a period
    _noun: ClassVar = "an option on a swap"

    strike: Float[Any, "*#book"]
    expiry: Float[Any, "*#book"]
    schedule: Schedule
    is_call: Bool[Any, "*#book"] = True
    _: KW_ONLY
    underlying_price: Float[Any, "*#book"] | None = None

    def conditions(self, shift: Any) -> list[Condition]:
        late = (
            "An option on a swap must expire by its first delivery. For one that settles on the "
            "period's average, use an average-price (asian) option"
        )
        return [*super().conditions(shift), (self.expiry <= self.schedule.first + _ROUNDING, late)]

    def _plan(self) -> Plan:
        fixings = fixings_of(self.schedule.times, self.schedule.weights)
        return average_plan(fixings, self.expiry, None, self._payoff_terms())

    def _futures(self) -> list[Strip]:
        return [_strip(self.schedule)._replace(times=self.expiry[..., None])]


class AverageOption(_Rolling, CallOrPut):
    """A call or put on the weighted average of a schedule's fixings, settled at `expiry`.

    Attributes:
        strike: In the units of the model's spot.
        schedule: The times of the fixings and their weights.
        is_call: False for a put.
        expiry: The payment time in years: at or after the last fixing, which is the default.
        underlying_expiry: The maturity of the one future that is fixed; None for the spot.
        roll: In its place, a list of futures' expiries for the whole book. Each fixing is then of
            the first that has not expired.
        realised: The weighted average of the fixings that have passed, if any have.
            `schedule.realised(fixings)` computes it.
        underlying_price: Stands in for the model's average of the fixings still to come.

    Example:
        >>> call = jm.AverageOption(100.0, jm.Schedule([0.25, 0.5, 0.75, 1.0]))
        >>> round(float(jm.price(jm.black76(100.0, 0.3), call)), 1)
        8.2
    """

    book_style: ClassVar = "asian"
    _noun: ClassVar = "an Asian option"
    _fixing_days: ClassVar = "business"
    _outlived_by: ClassVar = ()  # it may pay after its future has expired

    strike: Float[Any, "*#book"]
    schedule: Schedule
    is_call: Bool[Any, "*#book"] = True
    _: KW_ONLY
    expiry: Float[Any, "*#book"] = None
    underlying_expiry: Float[Any, "*#book"] | None = None
    roll: Float[Any, " futures"] | None = None
    realised: Float[Any, "*#book"] | None = None
    underlying_price: Float[Any, "*#book"] | None = None

    def __post_init__(self) -> None:
        if self.expiry is None and isinstance(self.schedule, Schedule):
            self.expiry = self.schedule.last
        super().__post_init__()
        if self.roll is not None and self.underlying_expiry is not None:
            raise InputError("Give underlying_expiry for one future or roll for several, not both.")

    def conditions(self, shift: Any) -> list[Condition]:
        found = [*super().conditions(shift), _past_condition(self.schedule, self.realised)]
        ends = {"expiry": self.expiry, "underlying_expiry": self.underlying_expiry}
        found += [_outlasts(self.schedule, name, x) for name, x in ends.items() if x is not None]
        return found + _roll_conditions(self.schedule, self.roll)

    def _plan(self) -> Plan:
        fixings = fixings_of(self.schedule.times, self.schedule.weights, self.realised)
        maturities = fixings.maturities(self.underlying_expiry, self.roll)
        return average_plan(fixings, self.expiry, maturities, self._payoff_terms())

    def _futures(self) -> list[Strip]:
        return [_strip(self.schedule, self.realised, self.underlying_expiry, self.roll)]
