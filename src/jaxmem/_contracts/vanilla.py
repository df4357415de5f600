"""Futures, forwards, bonds and European options."""

import dataclasses
from typing import Any, ClassVar

import equinox as eqx
from jaxtyping import Bool, Float

from jaxmem._contracts.base import QUOTES, Contract, price_condition
from jaxmem._contracts.schedule import Condition
from jaxmem._errors import InputError
from jaxmem._methods.claims import Claim, Draws, OptionClaim, Strip, Today
from jaxmem._methods.european.vanilla import EUROPEAN, LINEAR
from jaxmem._methods.method import Plan, side_by_side

_LATE = "An option cannot expire after its underlying: {} must be at least expiry"


class _Dated(Contract):
    _is_forward = _is_bond = False

    expiry: Float[Any, "*book"]

    def _plan(self) -> Plan:
        return Plan(LINEAR, side_by_side(self.expiry, self._is_forward, self._is_bond), {})

    def _futures(self) -> list[Strip]:
        return [] if self._is_bond else [Strip.of_future(self.expiry, self.expiry)]


class Future(_Dated):
    """A futures contract. Its price is the quote E[S(expiry)], not a present value.

    Attributes:
        expiry: Its maturity, in years from the valuation date.

    Example:
        >>> np.asarray(jm.price(jm.black76(100.0, 0.3), jm.Future([0.5, 1.0]))).round(2)
        array([100., 100.])
    """

    book_type: ClassVar = "future"
    _noun: ClassVar = "a future"

    def _is_on_one_future(self) -> bool:
        return True

    def _claim(self, today: Today) -> Claim:
        return Claim(self.expiry, lambda paths: Draws(paths.spot[:, -1]))


class Forward(_Dated):
    """A forward contract. Its price is the delivery price that makes it worth 0 today.

    It differs from the future only where the short rate is random.

    Attributes:
        expiry: Its maturity, in years from the valuation date.
    """

    book_type: ClassVar = "forward"
    _noun: ClassVar = "a forward"
    _is_forward = True

    def _claim(self, today: Today) -> Claim:
        bond = today.bond(float(self.expiry))
        return Claim(self.expiry, lambda p: Draws(p.discount[:, -1] * p.spot[:, -1] / bond))


class Bond(_Dated):
    """A zero-coupon bond that pays 1.

    Attributes:
        expiry: When it pays, in years from the valuation date.
    """

    book_type: ClassVar = "bond"
    _noun: ClassVar = "a bond"
    _is_bond = True

    def _claim(self, today: Today) -> Claim:
        return Claim(self.expiry, lambda paths: Draws(paths.discount[:, -1]))


class CallOrPut(Contract):
    """What options share. The underlying is the first of `_futures`, less any second."""

    _has_volatility: ClassVar = True
    _outlived_by: ClassVar[tuple[str, ...]] = ("underlying_expiry", "second_expiry")

    def _payoff_terms(self) -> dict[str, Any]:
        """The fields that contracts in one row of a tile need not share."""
        return {k: x for k, x in self._terms().items() if k in ("strike", "is_call", *QUOTES)}

    def _claim(self, today: Today) -> Claim:
        return OptionClaim(today, self)

    def conditions(self, shift: Any) -> list[Condition]:
        """An option on one price needs a strike that the price can reach, and a live future."""
        terms = self._terms()
        futures = [name for name in self._outlived_by if name in terms]
        strike = price_condition("strike", terms["strike"], shift, strict=False)
        in_time = [(terms[x] >= terms["expiry"], _LATE.format(x)) for x in futures]
        return [strike] * self._has_volatility + super().conditions(shift) + in_time

    def _timing(self) -> tuple[Any, Any]:
        terms = self._terms()
        expiry = terms.get("expiry", 0.0)
        if terms.keys() & {"schedule", "second_expiry"}:
            return expiry, float("inf")
        return expiry, terms.get("underlying_expiry", expiry) - expiry


class Option(CallOrPut):
    """A European call or put on one unit, paid for today and settled at `expiry`.

    Attributes:
        strike: In the units of the model's spot.
        expiry: In years from the valuation date.
        underlying_expiry: The maturity of the underlying future or forward; None for the spot.
        is_call: False for a put.
        underlying_type: "future" or "forward".
        underlying_price: Stands in for the model's price of the underlying today.

    Example:
        A surface of puts, with a row for each expiry:

        >>> puts = jm.Option([90.0, 100.0, 110.0], [[0.25], [1.0]], is_call=False)
        >>> np.asarray(jm.price(jm.black76(100.0, 0.3), puts)).round(2)
        array([[ 2.02,  5.98, 12.5 ],
               [ 7.01, 11.92, 18.14]])
    """

    book_style: ClassVar = "european"
    _noun: ClassVar = "a European option"

    strike: Float[Any, "*#book"]
    expiry: Float[Any, "*#book"]
    underlying_expiry: Float[Any, "*#book"] | None = None
    is_call: Bool[Any, "*#book"] = True
    _: dataclasses.KW_ONLY
    underlying_type: str = eqx.field(default="future", static=True)
    underlying_price: Float[Any, "*#book"] | None = None

    def __check_init__(self) -> None:
        kind = self.underlying_type
        if not isinstance(kind, str) or kind not in ("future", "forward"):
            raise InputError(f'underlying_type must be "future" or "forward", not {kind!r:.80}.')

    def _plan(self) -> Plan:
        if self.underlying_expiry is None:
            return Plan(EUROPEAN["spot"], side_by_side(self.expiry), self._payoff_terms())
        keys = side_by_side(self.expiry, self.underlying_expiry)
        return Plan(EUROPEAN[self.underlying_type], keys, self._payoff_terms())

    def _claim(self, today: Today) -> Claim:
        scale = None
        if self.underlying_expiry is None and self.underlying_price is not None:
            scale = (self.underlying_price + today.shift) / (today.futures(0.0)[0] + today.shift)
        elif self.underlying_expiry is not None and self.underlying_type == "forward":
            # At expiry, the forward over the future is not random.
            future = dataclasses.replace(self, underlying_type="future", underlying_price=None)
            own, plain = (float(today.evaluate(x).forward) + today.shift for x in (self, future))
            scale = own / plain
        return OptionClaim(today, self, scale)

    def _futures(self) -> list[Strip]:
        if self.underlying_expiry is None:  # a quote of the spot is not one of this future
            return [Strip.of_future(self.expiry, self.expiry)]
        return [Strip.of_future(self.expiry, self.underlying_expiry, "underlying_price")]

    def _is_on_one_future(self) -> bool:
        return self.underlying_expiry is not None and self.underlying_type == "future"

    def _cheapest(self) -> Contract:
        """An option on the spot has the price of one on the future that expires with it."""
        if self.underlying_expiry is self.underlying_price is None:
            return Option(self.strike, self.expiry, self.expiry, self.is_call)
        return self
