"""Which contracts a model was marked to. Their prices and volatilities are the model's own."""

import dataclasses
import datetime
from typing import Any

from jaxmem._errors import InputError
from jaxmem._market.calendars import hours
from jaxmem._market.quotes import as_dates

Days = tuple[datetime.date, ...]


@dataclasses.dataclass(frozen=True)
class Marks:
    """It changes no price of `jm.price`. Futures that deliver on one day are the curve's times.

    Attributes:
        delivery_start, delivery_end: The periods that the daily curve was built from.
        time_zone: Whose hours weigh their days.
        option_expiry, underlying_expiry: The options whose at-the-money volatility was marked.
    """

    delivery_start: Days = ()
    delivery_end: Days = ()
    time_zone: str = "UTC"
    option_expiry: Days = ()
    underlying_expiry: Days = ()

    def __post_init__(self) -> None:
        for pair in (("delivery_start", "delivery_end"), ("option_expiry", "underlying_expiry")):
            first, last = (as_dates(getattr(self, x), f"Each of marks.{x}").ravel() for x in pair)
            if first.size != last.size or (first > last).any():
                raise InputError(
                    f"marks.{pair[1]} needs one date, at or after each of marks.{pair[0]}. Delete "
                    "the table [marks], or pin the model again."
                )
            for name, days in zip(pair, (first, last), strict=True):
                object.__setattr__(self, name, tuple(days.tolist()))
        hours(as_dates([], ""), self.time_zone)

    def __bool__(self) -> bool:
        return bool(self.delivery_start or self.option_expiry)

    def changed(self, **fields: Any) -> "Marks":
        """A copy with other fields."""
        return dataclasses.replace(self, **fields)


NO_MARKS = Marks()
