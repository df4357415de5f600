"""American and calendar-spread options on futures."""

from dataclasses import KW_ONLY
from typing import Any, ClassVar

import equinox as eqx
from jaxtyping import Bool, Float

from jaxmem._contracts.vanilla import CallOrPut, Option
from jaxmem._errors import InputError
from jaxmem._methods.claims import Claim, OptionClaim, Strip, Today
from jaxmem._methods.exercise.american import American
from jaxmem._methods.exercise.stopping import AmericanClaim
from jaxmem._methods.method import Plan, side_by_side
from jaxmem._methods.spreads.calendar import CalendarSpread


def _of_a_future(expiry: Any) -> Any:
    if expiry is None:
        raise InputError("This option is on a future, not the spot: give the future's expiry.")
    return expiry


class AmericanOption(CallOrPut):
    """A call or put on a future that can be exercised at any time up to `expiry`.

    It is paid for today, and pays on exercise.

    Attributes:
        strike: In the units of the model's spot.
        expiry: In years from the valuation date.
        underlying_expiry: The maturity of the future, no earlier than `expiry`.
        is_call: False for a put.
        underlying_price: Stands in for the model's price of the future today.

    Example:
        >>> model, put = jm.black76(100.0, 0.3, rate=0.05), jm.AmericanOption(110.0, 1, 1, False)
        >>> [round(float(jm.price(model, each)), 1) for each in (put, put.european())]
        [17.5, 17.3]
    """

    book_style: ClassVar = "american"
    _noun: ClassVar = "an American option"

    strike: Float[Any, "*#book"]
    expiry: Float[Any, "*#book"]
    underlying_expiry: Float[Any, "*#book"] = eqx.field(converter=_of_a_future)
    is_call: Bool[Any, "*#book"] = True
    _: KW_ONLY
    underlying_price: Float[Any, "*#book"] | None = None

    def european(self) -> Option:
        """The same option without early exercise."""
        return Option(**vars(self))

    def _plan(self) -> Plan:
        plan = self.european()._plan()
        return plan._replace(method=American(plan.method))

    def _claim(self, today: Today) -> Claim:
        claim = (AmericanClaim if self.expiry > 0 else OptionClaim)(today, self.european())
        claim.name = "least_squares_monte_carlo"
        return claim

    def _futures(self) -> list[Strip]:
        return self.european()._futures()

    def _is_on_one_future(self) -> bool:
        return True


class SpreadOption(CallOrPut):
    """A European call or put on one future less another, settled at `expiry`.

    The call pays F(expiry, underlying_expiry) - F(expiry, second_expiry) - strike, if positive.

    Attributes:
        strike: In the units of the model's spot, and of either sign.
        expiry: In years from the valuation date.
        underlying_expiry: The maturity of the long leg.
        second_expiry: That of the short leg. Either leg may be the nearer.
        is_call: False for a put.
        underlying_price: Stands in for the model's price of the long leg today.
        second_price: The same for the short leg.

    Example:
        In Black's model the legs move as one, so this is a call on a price of 10:

        >>> call = jm.SpreadOption(10.0, 1.0, 1.0, 2.0, underlying_price=110.0)
        >>> round(float(jm.price(jm.black76(100.0, 0.3), call)), 2)
        1.19
    """

    book_style: ClassVar = "spread"
    _noun: ClassVar = "a spread option"
    _has_volatility: ClassVar = False

    strike: Float[Any, "*#book"]
    expiry: Float[Any, "*#book"]
    underlying_expiry: Float[Any, "*#book"] = eqx.field(converter=_of_a_future)
    second_expiry: Float[Any, "*#book"] = eqx.field(converter=_of_a_future)
    is_call: Bool[Any, "*#book"] = True
    _: KW_ONLY
    underlying_price: Float[Any, "*#book"] | None = None
    second_price: Float[Any, "*#book"] | None = None

    def _plan(self) -> Plan:
        keys = side_by_side(self.expiry, self.underlying_expiry, self.second_expiry)
        return Plan(CalendarSpread(), keys, self._payoff_terms())

    def _futures(self) -> list[Strip]:
        return [
            Strip.of_future(self.expiry, self.underlying_expiry, "underlying_price"),
            Strip.of_future(self.expiry, self.second_expiry, "second_price"),
        ]
