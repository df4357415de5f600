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
        if "future" in self.avoid and future is not None:
            last = np.minimum(last, future)  # Easter at the month's end can bring the future first
        avoided = np.any([_falls_on(kind, last, days, future) for kind in self.avoid], axis=0)
        return np.where(avoided, days.before(last, 1), last)

    def describe(self) -> str:
        """Return the rule in words."""
        count, month = self.business_days, _month_in_words(self.month)
        lead = {0: "the last business day up to", 1: "the business day before"}
        words = lead.get(count, f"{count} business days before")
        if self.before == "future":
            words += " the future's last day"
        elif self.day < 0:
            words += f" the day {-self.day} calendar days before {month}"
        elif self.day == count == 1:
            words = f"the last business day of {_month_in_words(self.month - 1)}"
        elif self.day == 1 and count:
            words += f" the start of {month}"
        else:
            words += f" day {self.day} of {month}"
        if self.weekday:
            words = f"the last {self.weekday} up to {words}"
        if self.avoid:
            avoided = " or ".join(AVOIDABLE[kind] for kind in self.avoid)
            words += f", or a business day earlier if that is {avoided}"
        return words


def _month_in_words(shift: int) -> str:
    side = "before" if shift < 0 else "after"
    if abs(shift) > 1:
        return f"the month {abs(shift)} months {side} delivery"
    return f"the month {side} delivery" if shift else "the delivery month"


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
    new_year = (last.astype("datetime64[Y]") + np.timedelta64(1, "Y")).astype("datetime64[D]")
    feast = _day_of(new_year.astype("datetime64[M]"), -7) if kind == "Christmas Eve" else new_year
    return days.before(feast, 1) == last
