"""Reading a book of contracts."""

import datetime
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from jaxmem._contracts.base import BOOK_WORDS
from jaxmem._files import messages
from jaxmem._files.books.codes import with_contracts, with_products
from jaxmem._files.books.columns import CODED_IN, PRODUCT, WORDS, is_time, own_columns
from jaxmem._files.books.times import read_times, with_dates_for_names
from jaxmem._files.quotes.dating import read_day
from jaxmem._files.tables.cells import clean
from jaxmem._files.tables.finding import Source, read_table
from jaxmem._files.tables.headers import BOOK_HEADERS, DESK_HEADERS, OPTION_TYPES
from jaxmem._files.tables.raw_rows import Formula
from jaxmem._files.tables.schema import Schema, normalised
from jaxmem._files.tables.table import Table, TableOptions
from jaxmem._market.products.registry import find_product, known_products

# Desks' own headers for what a field says. They may mean something else, so they are only noted.
_HINTS = {
    "quantity": "position|lots|volume|size|contracts|units",
    "underlying_expiry": "underlying(contract|symbol)?|contract(code|month)?|futures?",
    "style": "exercise(type)?",
    "trade_price": "(entry|deal|fill)price",
    "lot_size": "lotssize|multiplier",
}
_RATES = {"hour": "hour", "h": "hour", "day": "day", "d": "day"}
_SIDES = {"buy", "sell", "b", "s", "long", "short"}
_AS_WRITTEN = np.frompyfunc(lambda cell: str(cell) if isinstance(cell, Formula) else cell, 1, 1)


def _meanings(name: str) -> dict[str, str] | None:
    """Return the standard word for each that a column may hold; None if it is not of words."""
    words = BOOK_WORDS | {
        "underlying_type": ("future", "forward"),
        "fixing_days": ("business", "calendar"),
    }
    if name not in words:
        return None
    found = {word: word for word in words[name]} | (OPTION_TYPES if name == "type" else {})
    return found | {"futures": "future"} if "future" in found else found


def _schema(own: Iterable[str]) -> Schema:
    """Return the standard columns, and on request any others among these."""
    new = {name: (re.escape(normalised(name)),) for name in own if name not in BOOK_HEADERS}
    types = _meanings("type") or {}
    return Schema(
        BOOK_HEADERS | DESK_HEADERS | new,
        example="type,expiry,strike",
        is_value=lambda cell: clean(cell).lower() in types,
        on_request=("period", *DESK_HEADERS, *new),
    )


class Rows(NamedTuple):
    """A book as `read_book` shows it, and the terms of its contracts, with those of its codes."""

    shown: pd.DataFrame
    terms: pd.DataFrame
    table: Table

    def sizes(self) -> pd.DataFrame:
        """Return `lot_size`, `volume_per` and `trade_price`. They are read only when needed."""
        table, names = replace(self.table, notes=[]), ("lot_size", "volume_per", "trade_price")
        _schema(()).claim(table, *names)
        size, price = table.numbers("lot_size"), table.numbers("trade_price")
        table.refuse("lot_size", size <= 0, "is no size. A short position has a negative quantity.")
        columns = (size, table.words("volume_per", _RATES), price)
        messages.announce(table.source, table.notes)
        return pd.DataFrame(dict(zip(names, columns, strict=True)), self.terms.index)

    def has_trade_prices(self) -> bool:
        """Return whether a column is headed so."""
        fields = (_schema(()).field_of(x, self.table.options) for x in self.table.headers)
        return "trade_price" in fields and "trade_price" not in self.terms


def read_book(
    source: Source,
    *,
    date: str | datetime.date | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read a book, one contract a row.

    Args:
        source: The path of a CSV or Excel file, an open file, or a DataFrame. It needs a column
            `type`, and those that its contracts need, such as `expiry` and `strike`. Times are
            dates, years or contract codes. A row with none may name its `contract`.
        date: The day from which a code's year counts, as in CLZ4; today by default.
        columns: The header for any field whose own is not recognised, as in {"strike": "K"}.
        sheet, encoding, decimal, day_first: As in `read_quotes`.

    Returns:
        The book, indexed by its rows in the source. The columns that describe contracts have
        their standard names and hold numbers, dates and standard words. Others are untouched.

    Raises:
        InputError: If the source is unreadable or ambiguous, or a cell makes no sense.

    Example:
        >>> import io
        >>> book = jm.read_book(io.StringIO("Type,Maturity,Strike\\nC,0.5,80"))
        >>> book.to_dict("records")
        [{'type': 'call', 'expiry': 0.5, 'strike': 80.0}]
    """
    return read_rows(source, date, TableOptions(columns, sheet, encoding, decimal, day_first)).shown


def read_rows(
    source: Source,
    date: str | datetime.date | None,
    options: TableOptions | None = None,
    product: str | None = None,
) -> Rows:
    """Read a book. The `product` is that of contracts whose names have none."""
    schema = _schema(own_columns(BOOK_WORDS["type"], BOOK_WORDS["style"]))
    table = read_table(source, schema, options or TableOptions())
    schema.assign(table).require("type", "which says what each contract is")
    words = _parsed(table, "type", True), _parsed(table, "style", True)
    own = own_columns(*words)
    new = [name for name in own if name not in BOOK_HEADERS]
    replace(schema, patterns={name: schema.patterns[name] for name in new}).claim(table, *new)
    if not table.has("delivery_start").any():
        schema.claim(table, "period")
    day = read_day(datetime.date.today() if date is None else date)
    table = with_dates_for_names(with_products(table), day, words[0])
    table.fields.pop("period", None)  # It passes through, as a label for the row.
    coded = replace(table, fields=dict(table.fields))
    if "contract" not in own:
        coded = with_contracts(coded, schema, day, words, product or "")
    if not ({"expiry", "delivery_end"} & coded.fields.keys() or new):
        table.require("expiry", "which says when each contract matures")
    passing = DESK_HEADERS.keys() - own
    is_text = own | {PRODUCT: True, CODED_IN: True}
    terms = {x: _parsed(coded, x, is_text.get(x, False)) for x in coded.fields if x not in passing}
    used = coded.fields["contract"] if (terms[CODED_IN] == "contract").any() else None
    shown = _shown(table, is_text, passing, used)
    messages.announce(table.source, table.notes, depth=3)
    return Rows(shown, pd.DataFrame(terms, shown.index), coded)


def _shown(table: Table, is_text: dict[str, bool], passing: set, used: int | None) -> pd.DataFrame:
    """Return the standard columns as values, and the others as they are written."""
    fields = {name: column for name, column in table.fields.items() if name not in passing}
    names, kept = {column: name for name, column in fields.items()}, {}
    for column, header in enumerate(table.headers):
        if names.get(column) in (PRODUCT, CODED_IN):
            continue
        if column in names:
            kept[column] = _parsed(table, names[column], is_text.get(names[column], False))
            _note_missing_marks(table, names[column])
        elif clean(header) or any(map(clean, table.cells[:, column])):
            kept[column] = _AS_WRITTEN(table.cells[:, column])
            names[column] = f"input_{header}" if header in fields else header
            _note_near_miss(table, clean(header))
            if column != used:
                _note_unused(table, column)
    _note_quoted_underlying(table)
    book = pd.DataFrame(kept, index=pd.Index(table.rows))
    book.columns = [names[column] for column in kept]
    return book


def _parsed(table: Table, name: str, is_text: bool) -> np.ndarray:
    if meanings := _meanings(name):
        return table.words(name, meanings)
    if name == "front_month":
        return _products(table, name)
    if is_text or name in WORDS:
        return table.each(name, clean, "")
    if not is_time(name):
        return table.numbers(name)
    dates, years = read_times(table, name)
    if np.isnat(dates).all():
        return years
    return np.where(np.isnan(years), dates.astype(object), years)


def _products(table: Table, name: str) -> np.ndarray:
    symbols = messages.listed((product.symbol for product in known_products()), 25)
    found = table.each(name, lambda cell: (one := find_product(clean(cell))) and one.symbol, "")
    table.refuse(name, table.has(name) & (found == ""), f"is not a known product: {symbols}.")
    return found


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
        is_moot = (
            field == "underlying_expiry" and "delivery_start" in table and "expiry" not in table
        )
        if field not in table and not is_moot and re.fullmatch(pattern, name):
            table.note(f"Column {header} is passed through and not used. Give it as {field!r}.")
    words = {clean(cell).lower() for cell in table.cells[:1000, column]} - {""}
    if words <= _SIDES and words & {"sell", "s", "short"}:
        table.note(f"Column {header} is not used. A short position needs a negative quantity.")


def _note_near_miss(table: Table, header: str) -> None:
    """A mistyped optional column would otherwise pass through, and change prices unseen."""
    absent = [name for name in BOOK_HEADERS if name not in table and name != "period"]
    if nearest := messages.nearest(header, absent, cutoff=0.85):
        table.note(
            f"Column {messages.quoted(header)} is passed through and not used. If it is the "
            f"{nearest}, rename it or pass {messages.column_option(nearest, header)}."
        )
