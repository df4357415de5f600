"""Reading a book of contracts."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from jaxmem._contracts.base import LONGEST
from jaxmem._files import messages
from jaxmem._files.cells import clean, read_date, read_number
from jaxmem._files.expiry_rules import EXCHANGE_RULES
from jaxmem._files.headers import BOOK_HEADERS, Schema, normalised
from jaxmem._files.quote_file import OPTION_TYPES
from jaxmem._files.table import Table, TableOptions
from jaxmem._files.table_reader import Source, read_table
from jaxmem._market.quotes import Dates, Numbers

TIME_COLUMNS = ("expiry", "underlying_expiry", "second_expiry", "delivery_start", "delivery_end")
NUMBER_COLUMNS = ("strike", "underlying_price", "second_price", "realised", "quantity")
TEXT_COLUMNS = ("time_zone",)

_LONG_YEARS = 40  # beyond any quoted curve
# Desks' own headers for what a field says. They may mean something else, so they are only noted.
_HINTS = {
    "quantity": "position|lots|volume|size|contracts|units",
    "underlying_expiry": "underlying(contract|symbol)?|contract(code|month)?|futures?",
    "style": "exercise(type)?",
}
_SIDES = {"buy", "sell", "b", "s", "long", "short"}
_OTHER_UNIT = re.compile(r"days|weeks|months|\bdte\b|[(\[] *(d|w|m|day|week|month) *[)\]]", re.I)


def _as_they_are(*words: str) -> dict[str, str]:
    return {word: word for word in words}


WORD_COLUMNS = {
    "type": _as_they_are("future", "forward", "bond", "swap")
    | OPTION_TYPES
    | {"futures": "future"},
    "underlying_type": _as_they_are("future", "forward") | {"futures": "future"},
    "style": _as_they_are("european", "american", "asian", "spread"),
    "fixing_days": _as_they_are("business", "calendar"),
    "front_month": {symbol.lower(): symbol for symbol in EXCHANGE_RULES},
}

_SCHEMA = Schema(
    BOOK_HEADERS,
    example="type,expiry,strike",
    is_value=lambda cell: clean(cell).lower() in WORD_COLUMNS["type"],
)


def read_book(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read a book, one contract a row. The options are those of `read_quotes`.

    Returns:
        The book, indexed by its rows in the source. The columns that describe contracts have
        their standard names and hold numbers, dates and standard words. Others are untouched.

    Raises:
        InputError: If the source is unreadable or ambiguous, or a cell makes no sense.
    """
    table = read_table(source, _SCHEMA, TableOptions(columns, sheet, encoding, decimal, day_first))
    table.require("type", "which says what each contract is")
    if "delivery_end" not in table:
        table.require("expiry", "which says when each contract matures")
    names = {column: name for name, column in table.fields.items()}
    kept = {}
    for column, header in enumerate(table.headers):
        if column in names:
            kept[column] = _parsed(table, names[column])
            _note_missing_marks(table, names[column])
        elif clean(header) or any(map(clean, table.cells[:, column])):
            kept[column] = table.cells[:, column]
            names[column] = f"input_{header}" if header in table else header
            _note_near_miss(table, clean(header))
            _note_unused(table, column)
    _note_quoted_underlying(table)
    book = pd.DataFrame(kept, index=pd.Index(table.rows))
    book.columns = [names[column] for column in kept]
    messages.announce(table.source, table.notes)
    return book


def _parsed(table: Table, name: str) -> np.ndarray:
    if name in WORD_COLUMNS:
        return table.words(name, WORD_COLUMNS[name])
    if name in TEXT_COLUMNS:
        return table.texts(name)
    if name in NUMBER_COLUMNS:
        return table.numbers(name)
    dates, years = _times(table, name)
    if np.isnat(dates).all():
        return years
    return np.where(np.isnan(years), dates.astype(object), years)


def _times(table: Table, name: str) -> tuple[Dates, Numbers]:
    """Return the cells that are dates, and those that are years; NaT or NaN for the others."""
    is_years = table.has(name, read_number) & ~table.has(name, read_date)

    def only(mask: np.ndarray) -> Table:
        cells = table.cells.copy()
        cells[~mask, table.fields[name]] = ""
        return replace(table, cells=cells)

    years = only(is_years).numbers(name)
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
    return only(~is_years).dates(name, TIME_COLUMNS), years


def _note_missing_marks(table: Table, name: str) -> None:
    """A failed look-up such as #N/A would otherwise take the column's default unseen."""
    blank = ~table.has(name)
    marked = [bool(clean(cell).strip("-")) for cell in table.cells[blank, table.fields[name]]]
    if any(marked):
        table.note(
            f"Column {messages.quoted(table.header(name))} is marked as missing (NaN or N/A) in "
            f"{messages.rows(table.rows[blank][marked])}, and was read as blank."
        )


def _note_quoted_underlying(table: Table) -> None:
    """A desk's own column of futures prices would otherwise replace the model's unseen."""
    name = "underlying_price"
    if name in table and normalised(table.header(name)) != normalised(name):
        table.note(
            f"Column {messages.quoted(table.header(name))} is used as the {name}, in place of "
            "the model's price. Rename it to pass it through."
        )


def _note_unused(table: Table, column: int) -> None:
    """Say so if a column that passes through seems meant to change a price or a position."""
    header, name = messages.quoted(table.headers[column]), normalised(table.headers[column])
    for field, pattern in _HINTS.items():
        if field not in table and re.fullmatch(pattern, name):
            table.note(f"Column {header} is passed through and not used. Give it as {field!r}.")
    words = {clean(cell).lower() for cell in table.cells[:1000, column]} - {""}
    if words <= _SIDES and words & {"sell", "s", "short"}:
        table.note(f"Column {header} is not used. A short position needs a negative quantity.")


def _note_near_miss(table: Table, header: str) -> None:
    """A mistyped optional column would otherwise pass through, and change prices unseen."""
    absent = [name for name in BOOK_HEADERS if name not in table]
    if nearest := messages.nearest(header, absent, cutoff=0.85):
        table.note(
            f"Column {messages.quoted(header)} is passed through and not used. If it is the "
            f"{nearest}, rename it or pass {messages.column_option(nearest, header)}."
        )
