"""The first and last day of each quoted period, however a file marks its end."""

import numpy as np

from jaxmem._errors import InputError
from jaxmem._files.messages import option, quoted
from jaxmem._files.names.maturities import is_name, period_from_names
from jaxmem._files.tables.cells import read_minute
from jaxmem._files.tables.table import Table
from jaxmem._market.quotes import DATE_FIELDS, DAY, MONTH, Dates, Flags

_START, _END = "delivery_start", "delivery_end"
_SHORTEST_MONTH = 27
_LATE_EVENING = 21 * 60
_STRIPS = {1: "months", 3: "quarters", 6: "seasons", 12: "years"}


def delivery_periods(table: Table, date: Dates, end_exclusive: bool | None) -> tuple[Dates, Dates]:
    """Return the first and last day of delivery, from names, from both ends or from starts."""
    if "delivery_day" in table:
        days = table.dates("delivery_day", DATE_FIELDS)
        return days, _ends_of_strip(table, date, days, fallback=days)
    is_named = "contract" in table and (_START not in table or is_name(table, "contract").any())
    if is_name(table, _START).any():
        start, end = period_from_names(table, _START, date)
        if is_name(table, _END).any():
            end = np.where(table.has(_END), period_from_names(table, _END, date)[1], end)
        elif table.has(_END).any():
            end = np.where(table.has(_END), _last_days(table, date, start, end_exclusive), end)
    elif is_named and _END not in table:
        return period_from_names(table, "contract", date)
    else:
        table.require(_START, "which a delivery period needs")
        table.refuse(
            _START,
            table.each(_START, read_minute, -1) >= _LATE_EVENING,
            "looks like the UTC time of a local midnight. Write the local day of delivery.",
        )
        start = table.dates(_START, DATE_FIELDS)
        if not table.has(_END).any():
            return start, _ends_of_strip(table, date, start)
        end = _last_days(table, date, start, end_exclusive)
    if _END in table:
        table.refuse(_END, end < start, "ends before delivery starts. Correct the row.")
    return start, end


def _last_days(table: Table, date: Dates, start: Dates, exclusive: bool | None) -> Dates:
    end = table.dates(_END, DATE_FIELDS)
    if exclusive is None and (exclusive := _end_is_exclusive(table, date, start, end)):
        table.note(
            f"Column {quoted(table.header(_END))} holds the day after delivery ends, so the day "
            "before it was taken as the last. If it is delivered too, pass "
            f"{option('end_exclusive', False, '--end-inclusive')}."
        )
    return end - int(exclusive) * DAY


def _end_is_exclusive(table: Table, date: Dates, start: Dates, end: Dates) -> bool:
    """Whole months and weeks settle which convention is in use. Failing those, the rows vote."""

    def is_whole(after: Dates) -> Flags:
        days = (after - start).astype(int)
        months = _opens_month(start) & _opens_month(after) & (days > _SHORTEST_MONTH)
        return months | (_falls_on(start, "Mon") & (days == 7))

    def is_usual(after: Dates) -> Flags:
        """A weekend, a working week, or the rest of a month."""
        days = (after - start).astype(int)
        weekend, week = _falls_on(start, "Sat") & (days == 2), _falls_on(start, "Mon") & (days == 5)
        return weekend | week | (_opens_month(after) & (days > 3))

    def meets_another(after: Dates) -> Flags:
        quoted_on = date.astype(np.int64) << 20
        return np.isin(quoted_on + after.astype(np.int64), quoted_on + start.astype(np.int64))

    minutes, exclusive = table.each(_END, read_minute, -1), is_whole(end)
    inclusive = is_whole(end + DAY) | (end == start) | (minutes >= _LATE_EVENING)
    if exclusive.any() and inclusive.any():
        raise InputError(
            f"{table.source}: the end date looks included in row {table.rows[inclusive.argmax()]} "
            f"but excluded in row {table.rows[exclusive.argmax()]}. Correct one, or pass "
            f"{option('end_exclusive', True)} or "
            f"{option('end_exclusive', False, '--end-inclusive')}."
        )
    if exclusive.any() or inclusive.any():
        return bool(exclusive.any())
    is_instant, is_next_day = minutes >= 0, end - start == DAY
    votes = np.select(  # The first sign that applies to a row is its vote.
        [
            np.isnat(start) | np.isnat(end),
            meets_another(end) | is_usual(end) | (is_instant & is_next_day),
            is_usual(end + DAY) | meets_another(end + DAY),
            is_instant | is_next_day,
        ],
        [0, 1, -1, 1],
    )
    return bool(votes.sum() > 0)


def _ends_of_strip(table: Table, date: Dates, start: Dates, fallback: Dates | None = None) -> Dates:
    """Return the ends of periods that follow one another evenly on every date."""
    known = ~np.isnat(start)
    pairs = np.unique(np.column_stack([date, start])[known].astype(np.int64), axis=0)
    starts, follows = pairs[:, 1].astype("datetime64[D]"), np.diff(pairs[:, 0]) == 0
    months = set(np.diff(starts.astype("datetime64[M]"))[follows].astype(int).tolist())
    days = set(np.diff(starts)[follows].astype(int).tolist())
    if _opens_month(starts).all() and len(months) == 1 and (length := months.pop()) in _STRIPS:
        name = _STRIPS[length]
        end = (start.astype("datetime64[M]") + length * MONTH).astype("datetime64[D]") - DAY
    elif days == {7} and _falls_on(starts, "Mon").all():
        name, end = "weeks", start + 6 * DAY
    elif days == {1} or fallback is not None:
        name, end = "days", start
    else:
        raise InputError(
            f"{table.source} gives the start of each period but no 'delivery_end', and the starts "
            "are not evenly spaced, so the lengths cannot be told. Add the end of each period, or "
            "write a label such as Jan-21, Q1-21 or Cal-22 in place of its start."
        )
    table.note(f"With no end given, the periods were read as calendar {name}.")
    return end


def _opens_month(date: Dates) -> Flags:
    return date == date.astype("datetime64[M]")


def _falls_on(date: Dates, weekday: str) -> Flags:
    return np.is_busday(date, weekmask=weekday)
