"""From prices of hours, or of parts of an hour, to the mean price of each day."""

import re
from typing import Any

import numpy as np
import pandas as pd

from jaxmem._errors import InputError
from jaxmem._files import messages
from jaxmem._files.messages import quoted
from jaxmem._files.quotes.layouts import SCHEMA
from jaxmem._files.tables.cells import MINUTES_A_DAY, Cell, clean, read_minute, read_time
from jaxmem._files.tables.table import Table
from jaxmem._market.quotes import DAY, Dates, Numbers

_UTC = re.compile(r"\butc\b|\bgmt\b|\dz$|\+00:?00$", re.IGNORECASE)
_PERIOD = re.compile(r"(?:he?|hour)? ?(\d{1,3})(?:\.0|[ab]| ?- ?\d\d?)?")
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)


def daily_means(table: Table) -> Table:
    """Return one row a day if the table has regular times of day; else the table as it is."""
    days = table.dates("date")
    if "price" not in table or np.isnat(days).any() or len(np.unique(days)) == len(days):
        return table
    days, minutes = _hour_beginning(table, days, _minutes(table))
    rows: Any = pd.DataFrame({"day": days, "minute": minutes, "price": table.numbers("price")})
    steps = rows.sort_values("minute").groupby("day")["minute"].diff()
    steps = steps.where(steps > 0)
    if steps.isna().all() or not steps.median() <= 60 or (60 % steps.median()):
        return table
    rows["step"] = steps.groupby(rows["day"]).transform("median").fillna(steps.median())
    rows = _without_repeats(table, rows.dropna(subset="price"))
    by_day = rows.groupby("day")
    hours = _whole_days(table, by_day["step"].sum() / 60)
    sample = f"{table.header('date')} {table.texts('date')[0]}"
    zone = "in UTC, which may not be the market's" if _UTC.search(sample) else "as it is written"
    table.note(f"Each spot price is the mean of the prices within a day, taking the day {zone}.")
    first = rows.reset_index().groupby("day")["index"].first()[hours.index].to_numpy()
    daily = table.select(first).with_field("date", days[first])
    for name in ("bid", "ask", "weight"):
        daily.fields.pop(name, None)
    return daily.with_field("price", by_day["price"].mean()[hours.index].to_numpy())


def _minutes(table: Table) -> Numbers:
    """The time of each row, from its date or from a column of clock times or numbered periods."""

    def of_clock(cell: Cell) -> int | None:
        return read_minute(cell) or read_time(clean(cell).lower().split("-")[0].strip())[1]

    def of_period(cell: Cell) -> int | None:
        match = _PERIOD.fullmatch(clean(cell).lower())
        return int(match[1]) if match else None

    if (minutes := table.each("date", read_minute, 0.0)).any() or not SCHEMA.claim(table, "time"):
        return minutes
    if (minutes := table.each("time", of_clock, 0.0)).any():
        return minutes
    periods = table.each("time", of_period, 0.0)
    return periods * (60 if periods.max() <= 25 else 30 if periods.max() <= 50 else 15)


def _hour_beginning(table: Table, days: Dates, minutes: Numbers) -> tuple[Dates, Numbers]:
    """A series that opens at 01:00 and closes at 00:00 is stamped with the end of each hour."""
    first, last = minutes[days == days.min()], minutes[days == days.max()]
    if not (0 < first.min() <= 60 and last.max() == 0):
        return days, minutes
    table.note("Each time was read as the end of its period, so 00:00 belongs to the day before.")
    return days - (minutes == 0) * DAY, np.where(minutes == 0, MINUTES_A_DAY, minutes)


def _clocks_may_change(days: Any) -> np.ndarray:
    dates = pd.DatetimeIndex(days).to_series().dt
    return ((dates.day_of_week == 6) & dates.month.isin(_CLOCK_CHANGE_MONTHS)).to_numpy()


def _without_repeats(table: Table, rows: Any) -> Any:
    """A time may come twice only in the night when the clocks go back."""
    repeats = rows.duplicated(["day", "minute"])
    extra = (rows["step"] * repeats).groupby(rows["day"]).transform("sum")
    repeats &= ~(_clocks_may_change(rows["day"]) & (rows["minute"] <= 240) & (extra <= 60))
    conflicts = repeats & ~rows.duplicated(["day", "minute", "price"])
    if conflicts.any():
        second = int(np.asarray(rows.index[conflicts])[0])
        same = (rows["day"] == rows["day"][second]) & (rows["minute"] == rows["minute"][second])
        first = int(np.asarray(rows.index[same])[0])
        differ = np.flatnonzero(table.cells[first] != table.cells[second])
        raise InputError(
            f"{table.source}, rows {table.rows[first]} and {table.rows[second]} give different "
            f"prices for the same time. They differ in "
            f"{messages.listed(quoted(table.headers[column]) for column in differ)}. Keep the "
            "rows of one market and auction."
        )
    if repeats.any():
        shown = messages.rows(table.rows[rows.index[repeats]])
        table.note(f"Left out {shown}, with the same time and price as another row.")
    return rows.loc[~repeats]


def _whole_days(table: Table, hours: Any) -> Any:
    """Keep the days that have all their hours, as the mean of some would be another price."""
    whole = (hours == 24) | (hours.isin((23, 25)) & _clocks_may_change(hours.index))
    if whole.any():
        if not whole.all():
            days = messages.listed(hours.index[~whole].to_numpy("datetime64[D]"))
            table.note(f"Left out {days}, on which some hours have no price.")
        return hours.loc[whole]
    if hours.nunique() != 1:
        raise InputError(
            f"{table.source} has prices within the day, but no day has all its hours. If the "
            "times are in UTC, export them in the market's own time zone."
        )
    table.note(f"Each day has prices for only {hours.iloc[0]:g} of its hours.")
    return hours
