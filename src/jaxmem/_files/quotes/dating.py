"""The date of each quote: from its row, from a title or a footer, or from the caller."""

import datetime
import re

import numpy as np

from jaxmem._errors import InputError
from jaxmem._files.messages import option, quoted
from jaxmem._files.quotes.intraday import daily_means
from jaxmem._files.quotes.layouts import MATURITY_FIELDS, SCHEMA
from jaxmem._files.tables.cells import Date, read_date
from jaxmem._files.tables.table import Table
from jaxmem._market.quotes import DATE_FIELDS, DAY, Dates

# Labels for the date of the quotes, best first. A time of download may be a later day.
_LABELS = [
    re.compile(rf"{label}(?: (?:on|at|of|is))?\W*(.{{6,60}})", re.IGNORECASE)
    for label in (
        r"\b(?:valuation|value|trad(?:e|ing)|curve|business|pricing|quote|settlement).?da(?:te|y)",
        r"(?:\bas[ _-]?(?:of|at)(?:[ _]date)?|^\W*(?:date|datum|stand)\b|\bsettlements? for)",
        r"\b(?:downloaded|exported|report date)",
    )
]
_AMERICAN_ZONE = re.compile(r"\b[ecmp][sd]?t\b", re.IGNORECASE)
_DAYS_AHEAD = 4  # Day-ahead prices are known across a long weekend, and no further.
_RECENT = 31 * DAY


def read_day(date: str | datetime.date) -> np.datetime64:
    """Return a caller's `date=`."""
    parsed = read_date(date)
    if parsed is None or parsed.day_first != parsed.month_first:
        raise InputError(f"date={date!r} is not a date written as YYYY-MM-DD.")
    return np.datetime64(parsed.day_first)


def dated(
    table: Table, day: np.datetime64 | None, kind: str | None, keep_hours: bool
) -> tuple[Table, Dates]:
    """Return the rows of the `day` asked for, or all, and the date on which each was quoted.

    A series of hours becomes one of days, unless `keep_hours`. A series of days that follow the
    date of the quotes is a forward curve, and its days become the field `delivery_day`.
    """
    _find_days(table)
    if "date" not in table:
        day = _stated_date(table) if day is None else day
        if day is None:
            table.require("date", f"and no {option('date', 'YYYY-MM-DD')} was given")
        return table, np.full(len(table), day)
    is_series = not any(name in table for name in (*MATURITY_FIELDS, "delivery_day"))
    if is_series and not keep_hours:
        table = daily_means(table)
    dates = table.dates("date", DATE_FIELDS)
    known = dates[~np.isnat(dates)]
    if is_series and kind != "spot" and len(known):
        quoted_on = _date_of_curve(table, known, day, kind)
        if quoted_on is not None:
            table.note(f"The dates follow {quoted_on}, so this is a forward curve of that day.")
            table.fields["expiry" if kind == "curve" else "delivery_day"] = table.fields.pop("date")
            return table, np.full(len(table), quoted_on)
    if day is None:
        return table, dates
    if not (dates == day).any():
        hint = f"The nearest is {known[np.abs(known - day).argmin()]}." if len(known) else ""
        raise InputError(f"{table.source} has no quotes dated {day}. {hint}")
    return table.select(dates == day), dates[dates == day]


def _find_days(table: Table) -> None:
    """Find the dates of a series under other headers, and the days of a curve of several dates."""
    fields = table.fields
    if "date" not in table and MATURITY_FIELDS & set(fields) <= {"delivery_start", "delivery_end"}:
        starts = [date for date in table.parsed("delivery_start", read_date)[0] if date]
        if len({date.minute for date in starts}) > 2:  # Hours, and not periods of days.
            fields["date"] = fields.pop("delivery_start")
            fields.pop("delivery_end", None)
    if MATURITY_FIELDS & set(fields):
        return
    for name in ("delivery_day", "time"):
        if "date" not in table and SCHEMA.claim(table, name) and table.has(name, read_date).any():
            fields["date"] = fields.pop(name)
    if "date" in table and SCHEMA.claim(table, "delivery_day"):
        pairs = set(zip(table.texts("date"), table.texts("delivery_day"), strict=True))
        if len(pairs) == len(set(table.texts("date"))):  # One day for each date is a spot history.
            del fields["delivery_day"]


def _date_of_curve(
    table: Table, days: Dates, asked: np.datetime64 | None, kind: str | None
) -> np.datetime64 | None:
    """Return the date on which a series of prices was quoted, or None if it is a history."""
    today, first = np.datetime64(datetime.date.today()), days.min()
    ahead = len(np.unique(days[days > today]))
    is_future = ahead > _DAYS_AHEAD and first > today - _RECENT
    if asked is not None:
        return asked if asked < first or (asked == first and (is_future or kind)) else None
    before = max(days.max() - _DAYS_AHEAD * DAY, first + DAY)
    stated = _stated_date(table, before) if days.max() > first else None
    if stated is not None and (stated <= first or kind):
        return stated
    as_history = f"For a history, simulated or not, pass {option('kind', 'spot')}."
    as_curve = f"A forward curve needs its valuation date: pass {option('date', 'YYYY-MM-DD')}."
    if stated is not None:
        raise InputError(
            f"{table.source} is dated {stated}, but its prices run from {first} to {days.max()}. "
            f"For a forward curve pass {option('kind', 'delivery')}. {as_history}"
        )
    if is_future:
        raise InputError(
            f"{table.source} has dates in the future, up to {days.max()}, so it is no history of "
            f"spot prices. {as_curve} {as_history}"
        )
    if days.max() > today + _DAYS_AHEAD * DAY:
        table.note(f"Read as a spot history, though its dates reach into the future. {as_curve}")
    return None


def _stated_date(table: Table, before: np.datetime64 | None = None) -> np.datetime64 | None:
    """Return the date that a title or a footer gives, if it can be `before` a day."""
    for label in _LABELS:
        for caption in table.captions():
            words = match[1].split() if (match := label.search(caption)) else []
            starts = (" ".join(words[:count]).strip(",;.)") for count in range(len(words), 0, -1))
            if date := next(filter(None, map(read_date, starts)), None):
                if before is not None and np.datetime64(max(filter(None, date[:2]))) >= before:
                    return None
                day = np.datetime64(_settled(table, date, caption))
                table.note(f"Took the date {day} from {quoted(caption)}.")
                return day
    return None


def _settled(table: Table, date: Date, caption: str) -> datetime.date | None:
    """Choose between the two readings of a date such as 01/02/2024."""
    readings = set(filter(None, date[:2]))
    if len(readings) == 1:
        return readings.pop()
    order = table.date_order(DATE_FIELDS, dotted=date.spelling == "dotted")
    if order is None and _AMERICAN_ZONE.search(caption):
        order = False
    if order is None:
        raise InputError(
            f"{table.source}: the date in {quoted(caption)} could have the day or the month "
            f"first. Pass {option('date', 'YYYY-MM-DD')}."
        )
    return date.day_first if order else date.month_first
