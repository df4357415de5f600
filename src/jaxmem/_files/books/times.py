"""The times of a book's rows, given as dates, years, contract codes or names of periods."""

import re

import numpy as np

from jaxmem._contracts.schedule import LONGEST
from jaxmem._files import messages
from jaxmem._files.books.columns import is_time
from jaxmem._files.names.codes import contracts_in
from jaxmem._files.names.maturities import Role, expiry_from_names, is_name, period_from_names
from jaxmem._files.tables.cells import read_date, read_number
from jaxmem._files.tables.table import Table
from jaxmem._market.quotes import Dates, Flags, Numbers

_LONG_YEARS = 40  # beyond any quoted curve
_OTHER_UNIT = re.compile(r"days|weeks|months|\bdte\b|[(\[] *(d|w|m|day|week|month) *[)\]]", re.I)


def with_dates_for_names(table: Table, day: np.datetime64, types: np.ndarray) -> Table:
    """Return the table with dates in place of contract codes and the names of periods.

    Args:
        day: The date from which a year of one digit counts, as in CLZ4.
        types: The standard word for each row's type.
    """
    is_option = np.isin(types, ("call", "put"))
    table = _with_periods(table, day, (types == "swap") | ~table.has("expiry"))
    coded = named_rows(table, "expiry", day)
    if (on_future := coded & is_option & ~table.has("underlying_expiry")).any():
        futures = _expiries(table, "expiry", on_future, day, "underlying")
        table = table.with_field("underlying_expiry", futures, on_future)
    if (coded & is_option & ~table.has("style")).any():
        table.note("An option named by its code is European, unless its 'style' is 'american'.")
    steps: list[tuple[str, Flags, Role]] = [
        ("expiry", coded & is_option, "option"),
        ("expiry", coded & ~is_option, "future"),
        *((x, named_rows(table, x, day), "future") for x in table.fields if x.endswith("_expiry")),
    ]
    for name, rows, role in steps:
        if rows.any():
            table = table.with_field(name, _expiries(table, name, rows, day, role), rows)
    return table


def named_rows(table: Table, name: str, day: np.datetime64) -> Flags:
    """Return where a field names one contract or period."""
    rows = is_name(table, name) & ~table.has(name, read_number)
    names = contracts_in(table, name)
    table.refuse(name, rows & (names.unit == "nearby"), "rolls. Name one contract, as in CLZ24.")
    if (rows & (np.strings.str_len(names.year) == 1)).any():
        table.note(f"A year of one digit in a contract code is the first such from {day} on.")
    return rows


def _expiries(table: Table, name: str, rows: Flags, day: np.datetime64, role: Role) -> Dates:
    return expiry_from_names(table.select(rows), name, np.full(rows.sum(), day), "", role)


def _with_periods(table: Table, day: np.datetime64, needs_period: Flags) -> Table:
    """Fill both ends of a period from its name, which may stand in any of three columns."""
    lacks_period = ~table.has("delivery_start") & ~table.has("delivery_end")
    if (unused := is_name(table, "period") & lacks_period & ~needs_period).any():
        table.note(
            f"Column {messages.quoted(table.header('period'))} is not used in "
            f"{messages.rows(table.rows[unused])}, which have an expiry. For an option on a swap, "
            "name the period under 'delivery_start'."
        )
    for name in ("period", "delivery_end", "delivery_start"):
        rows = named_rows(table, name, day) & (lacks_period & needs_period | (name != "period"))
        if rows.any():
            start, end = period_from_names(table.select(rows), name, np.full(rows.sum(), day))
            open_ended = rows & (~table.has("delivery_end") | (name == "delivery_end"))
            if name != "delivery_end":
                table = table.with_field("delivery_start", start, rows)
            table = table.with_field("delivery_end", end[open_ended[rows]], open_ended)
    return table


def read_times(table: Table, name: str) -> tuple[Dates, Numbers]:
    """Return the cells that are dates, and those that are years; NaT or NaN for the others."""
    is_years = table.has(name, read_number) & ~table.has(name, read_date)
    years = table.only(name, is_years).numbers(name)
    table.refuse(
        name,
        (years > 0) & bool(_OTHER_UNIT.search(table.header(name))),
        "would be read as years, but the header names another unit. Give years or dates.",
    )
    table.refuse(
        name,
        years > LONGEST,
        "is too large for a time in years. Give years such as 0.5, or a date such as 2025-03-31.",
    )
    if (years > _LONG_YEARS).any():
        table.note(
            f"Column {messages.quoted(table.header(name))} is read as years, which makes it over "
            f"{_LONG_YEARS} years in {messages.rows(table.rows[years > _LONG_YEARS])}."
        )
    return table.only(name, ~is_years).dates(name, filter(is_time, table.fields)), years
