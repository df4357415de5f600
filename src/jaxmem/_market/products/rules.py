"""An exchange's rule for a last trading day: so many business days before a given day."""

from dataclasses import dataclass

import numpy as np

from jaxmem._market.products.business_days import BusinessDays
from jaxmem._market.quotes import DAY, MONTH, Dates, Flags

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday")
AVOIDABLE = {
    "Friday": "a Friday",
    "holiday eve": "the eve of a holiday",
    "Christmas Eve": "the last one before Christmas",
    "New Year's Eve": "the last one of the year",
    "future": "the future's last day",
}
_MONTHS = {-1: "the month before delivery", 0: "the delivery month", 1: "the month after delivery"}


@dataclass(frozen=True)
class Rule:
    """The fields are the keys of a rule in products.toml."""

    business_days: int
    before: str = "day"
    month: int = 0
    day: int = 1
    weekday: str = ""
    avoid: tuple[str, ...] = ()
    since: str = ""

    def apply(self, month: Dates, days: BusinessDays, future: Dates | None) -> Dates:
        """Return the last trading days of contract months, given their futures' for an option."""
        start = _day_of(month + self.month * MONTH, self.day)
        if self.before == "future" and future is not None:
            start = future
        last = days.before(start, self.business_days)
        if self.weekday:
            last = np.busday_offset(last, 0, roll="backward", weekmask=self.weekday[:3])
            last = days.before(last, 0)
        avoided = np.zeros(last.shape, bool)
        for kind in self.avoid:
            avoided |= _falls_on(kind, last, days, future)
        return np.where(avoided, days.before(last, 1), last)

    def describe(self) -> str:
        """Return the rule in words."""
        side = "before" if self.month < 0 else "after"
        start = _MONTHS.get(self.month, f"the month {abs(self.month)} months {side} delivery")
        if self.before == "future":
            start = "the future expires"
        elif self.day > 1:
            start = f"day {self.day} of {start}"
        elif self.day < 0:
            start = f"the day {-self.day} calendar days before {start}"
        count = {0: "the last business day on or", 1: "the last business day"}
        words = f"{count.get(self.business_days, f'{self.business_days} business days')} before"
        words = f"{words} {start}"
        if self.weekday:
            words = f"the last {self.weekday} up to {words}"
        if self.avoid:
            avoided = " or ".join(AVOIDABLE[kind] for kind in self.avoid)
            words += f", or a business day earlier if that is {avoided}"
        return words


def _day_of(month: Dates, day: int) -> Dates:
    """Day 1 is the first of the month and -1 the day before it. Short months end early."""
    found = month.astype("datetime64[D]") + (day - 1 if day > 0 else day) * DAY
    return np.minimum(found, (month + MONTH).astype("datetime64[D]") - DAY)


def _falls_on(kind: str, last: Dates, days: BusinessDays, future: Dates | None) -> Flags:
    if kind == "future":
        return last == future
    if kind == "Friday":
        return np.is_busday(last, weekmask="Fri")
    if kind == "holiday eve":
        return days.before(np.busday_offset(last, 1), 0) == last
    december = last.astype("datetime64[Y]").astype("datetime64[M]") + 11 * MONTH
    feast = _day_of(december, 25) if kind == "Christmas Eve" else _day_of(december + MONTH, 1)
    return days.before(feast, 1) == last
