"""The days that count towards an expiry."""

from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np

from jaxmem._errors import InputError
from jaxmem._market.quotes import Dates


@dataclass(frozen=True)
class BusinessDays:
    """The weekdays that are not holidays of `library`, less those `closed`, plus those `open`."""

    library: str = ""
    closed: tuple[date, ...] = ()
    open: tuple[date, ...] = ()

    def holidays(self) -> Dates:
        """Return the weekdays that do not count."""
        return _numpy_calendar(self).holidays

    def before(self, days: Dates, count: int) -> Dates:
        """Return the `count`-th business day before each day, or with 0 the last one up to it."""
        roll = "forward" if count else "backward"
        found = np.busday_offset(days, -count, roll=roll, busdaycal=_numpy_calendar(self))
        if self.library:
            known = library_holidays(self.library)[1]
            years = np.append(found, days - np.timedelta64(1, "D")).astype("datetime64[Y]")
            for year in np.unique(years).astype(int) + 1970:
                if year not in known:
                    raise InputError(
                        f"The holidays of {self.library} are known from {known[0]} to {known[-1]}, "
                        f"so no expiry can be set in {year}. Check the contract's year, or give "
                        "its expiry as a date."
                    )
        return found


@cache
def library_holidays(code: str) -> tuple[frozenset[date], range]:
    """Return the holidays of a market ("XNYS") or a place ("GB-ENG"), and the years covered."""
    import holidays

    place, _, part = code.partition("-")
    is_market = code in holidays.list_supported_financial()
    load = holidays.financial_holidays if is_market else holidays.country_holidays
    calendar = load(place, subdiv=part or None)
    years = range(max(calendar.start_year, 1950), calendar.end_year + 1)
    return frozenset(load(place, subdiv=part or None, years=years)), years


@cache
def _numpy_calendar(days: BusinessDays) -> np.busdaycalendar:
    holidays = library_holidays(days.library)[0] if days.library else frozenset()
    closed = holidays.difference(days.open).union(days.closed)
    return np.busdaycalendar(holidays=np.array(list(closed), "datetime64[D]"))
