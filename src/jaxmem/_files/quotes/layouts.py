"""Bringing a table of quotes to one layout: one quote a row.

Wide curves, blocks under tickers, calls beside puts and grids of strikes are one thing: columns
that carry a label. Each label's columns become rows, with the label in a column of its own.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxmem._errors import InputError
from jaxmem._files.messages import quoted
from jaxmem._files.names.codes import in_words, read_contract
from jaxmem._files.tables.cells import Cell, clean, is_blank, read_date, read_number, read_price
from jaxmem._files.tables.headers import OPTION_TYPES, QUOTE_HEADERS
from jaxmem._files.tables.schema import Schema, key
from jaxmem._files.tables.table import Table

MATURITY_FIELDS = {"expiry", "contract", "delivery_start", "delivery_end", "strike"}

_SIDE = re.compile(r"(?<![a-z])(calls?|puts?|^[cp](?=[ _]))(?![a-z])", re.IGNORECASE)
_NOT_STRIKES = re.compile(r"delta|moneyness|\batm\b|^\d+ ?(%|d?[cp]|d)$", re.IGNORECASE)
_VOLATILITY = re.compile(r"\b(vols?|volatilit(y|ies)|iv)\b", re.IGNORECASE)
_STEEPEST_SMILE = 4  # Across its strikes a volatility varies less than this, and a premium more.
_LONG_OPTIONS = (
    "date, expiry, underlying_expiry, underlying_price, strike, and price or implied_vol"
)


def _is_heading(header: Cell) -> bool:
    return bool(read_contract(header) or read_date(header))


SCHEMA = Schema(
    QUOTE_HEADERS,
    example="date,expiry,price",
    is_value=lambda cell: bool(read_contract(cell)) or key(cell) in OPTION_TYPES,
    is_heading=_is_heading,
    on_request=("implied_vol", "time", "delivery_day", "statistic"),
)


class _Labels(NamedTuple):
    """The field that the labels fill, and each labelled column's label and own header."""

    field: str
    columns: dict[int, tuple[Cell, Cell]]


def long_layout(table: Table) -> Table:
    """Return the table with one quote a row, and its columns recognised."""
    table = _with_upper_headers(table)
    fields = {
        column: SCHEMA.field_of(header, table.options)
        for column, header in enumerate(table.headers)
        if not all(map(is_blank, table.cells[:, column]))
    }
    price = SCHEMA.named(table.options).get("price")
    if [key(header) for header in table.headers].count(price or "?") != 1:
        for find in (_blocks, _sides, _strikes, _maturities):
            if labels := find(table, fields):
                return SCHEMA.assign(_stacked(table, labels))
    SCHEMA.assign(table)
    others = [column for column in fields if not fields[column]]
    if len(others) == 1 and set(table.fields) <= {"date"} and len(others) < len(fields):
        table.fields["price"] = others[0]
        table.note(f"Took the price from column {quoted(table.header('price'))}.")
    return table


def _with_upper_headers(table: Table) -> Table:
    """Name the first column by the row above, where a header of two rows leaves it blank."""
    if not clean(table.headers[0]):
        for _, cells in reversed(table.titles):
            if SCHEMA.match(cells[0]) and sum(map(_is_heading, cells)) > 1:
                return replace(table, headers=[cells[0], *table.headers[1:]])
    return table


def _side(header: Cell) -> tuple[str, str] | None:
    """Split "Call Settle" into the type of option and the rest."""
    if len(found := _SIDE.findall(clean(header))) != 1:
        return None
    return found[0][0].upper(), _SIDE.sub("", clean(header)).strip(" _-")


def _blocks(table: Table, fields: dict[int, str]) -> _Labels | None:
    """Find a row of tickers, or of "Calls" and "Puts", each above its own block of columns."""
    named = [field for field in fields.values() if field]
    if len(set(named)) == len(named):
        return None
    for _, cells in reversed(table.titles):
        sides = {column: side[0] for column, cell in enumerate(cells) if (side := _side(cell))}
        tickers = {column: cell for column, cell in enumerate(cells) if _is_heading(cell)}
        if len(set(tickers.values())) > 1:
            field, labels = _maturity_field(list(tickers.values())), tickers
        elif len(set(sides.values())) > 1:
            field, labels = "type", sides
        else:
            continue
        dates = [column for column, name in fields.items() if name == "date"]
        if len(dates) == len(labels):  # The ticker may stand above either column of its pair.
            labels = dict(zip(dates, labels.values(), strict=True))
        shared = {field for field in named if named.count(field) == 1} - {"price"}
        return _Labels(
            field,
            {
                column: (labels[max(at for at in labels if at <= column)], table.headers[column])
                for column in fields
                if column >= min(labels) and fields[column] not in shared
            },
        )
    return None


def _sides(table: Table, fields: dict[int, str]) -> _Labels | None:
    """Find the columns of calls and of puts on either side of a chain's strikes."""
    if "strike" not in fields.values() or "type" in fields.values():
        return None
    sides = {column: side for column in fields if (side := _side(table.headers[column]))}
    columns = {column: (type_, rest or "price") for column, (type_, rest) in sides.items()}
    return _Labels("type", columns) if columns else None


def _strikes(table: Table, fields: dict[int, str]) -> _Labels | None:
    """Find a grid of options with a row for each expiry and a column for each strike."""
    known = set(fields.values())
    if not known & {"expiry", "contract", "month"} or known & {"strike", "price", "bid"}:
        return None
    others = [column for column in fields if not fields[column]]
    strikes = [column for column in others if read_price(table.headers[column])]
    headers = [clean(table.headers[column]) for column in others]
    captions = table.captions() if len(strikes) > 1 else []
    if relative := next(filter(_NOT_STRIKES.search, headers + captions), None):
        raise InputError(
            f"{table.source} is a grid of options by delta or moneyness ({quoted(relative)}), "
            "and only strikes are read. Head each column with its strike."
        )
    if len(strikes) < 2:
        return None
    if "underlying_price" not in known:
        raise InputError(
            f"{table.source} is a grid of options, expiries by strikes, which lacks the price of "
            "each future. Add the columns 'underlying_price' and 'underlying_expiry'."
        )
    field = _grid_content(table, strikes, "type" in known)
    return _Labels("strike", {column: (table.headers[column], field) for column in strikes})


def _grid_content(table: Table, strikes: list[int], is_typed: bool) -> str:
    cells = table.cells[:, strikes]
    if any("%" in str(cell) for cell in cells.flat) or any(
        map(_VOLATILITY.search, table.captions())
    ):
        return "implied_vol"
    rows = [[min(one.by_mark.values()) for one in map(read_price, row) if one] for row in cells]
    if all(max(row) < _STEEPEST_SMILE * min(row) for row in rows if row) and not is_typed:
        table.note("The numbers in the grid were read as implied volatilities.")
        return "implied_vol"
    raise InputError(
        f"{table.source} is a grid of options, and nothing says that it holds volatilities. If it "
        "does, put a title such as 'Implied volatility' above it. Premiums need one option a row, "
        f"with the columns type, {_LONG_OPTIONS}."
    )


def _maturities(table: Table, fields: dict[int, str]) -> _Labels | None:
    """Find a wide curve, with a column for each contract or expiry."""
    known = set(fields.values())
    others = [column for column in fields if not fields[column]]
    headings = [column for column in others if _is_heading(table.headers[column])]
    if not headings or known & {"price", "bid"}:
        return None
    if "strike" in known:
        lacking = "the futures' prices" if "date" in known else "the date and the futures' prices"
        raise InputError(
            f"{table.source} is a grid of options, strikes by expiries, which lacks {lacking}. "
            f"Write one option a row, with the columns {_LONG_OPTIONS}; or one expiry a row, with "
            "the first four of these and a column for each strike."
        )
    is_one_series = len(headings) == 1 and in_words(table.headers[headings[0]])
    if known & MATURITY_FIELDS or is_one_series:
        return None
    ignored = [column for column in others if column not in headings]
    if "date" not in known and 0 in ignored:  # pandas leaves the header of an index blank.
        table.headers[ignored.pop(0)] = "date"
    for column in ignored:
        if any(map(read_number, table.cells[:, column])):
            raise InputError(
                f"{table.source} has one column per contract, but {quoted(table.headers[column])} "
                "names no contract. Rename it like CLZ22, Dec-22 or 2022-11-21, or delete it."
            )
    field = _maturity_field([table.headers[column] for column in headings])
    return _Labels(field, {column: (table.headers[column], "price") for column in headings})


def _maturity_field(labels: list[Cell]) -> str:
    return "contract" if all(map(read_contract, labels)) else "expiry"


def _stacked(table: Table, labels: _Labels) -> Table:
    """Return a row for each label and row of the table, unless its cells are all blank."""
    shared = [column for column in range(len(table.headers)) if column not in labels.columns]
    own = {key(header): header for _, header in labels.columns.values()}
    headers = [*(table.headers[column] for column in shared), *own.values(), labels.field]
    blocks: list[tuple[Cell, dict[int, int]]] = []
    for column, (label, header) in labels.columns.items():
        place = len(shared) + list(own).index(key(header))
        block = next((b for name, b in blocks if name == label and place not in b), None)
        if block is None:
            blocks.append((label, block := {}))
        block[place] = column
    cells = np.full((len(table), len(blocks), len(headers)), "", object)
    origins = np.full(cells.shape[1:], "", object)
    cells[..., : len(shared)] = table.cells[:, None, shared]
    for number, (label, block) in enumerate(blocks):
        cells[:, number, -1] = label
        for place, column in block.items():
            cells[:, number, place] = table.cells[:, column]
            origins[number, place] = table.headers[column]
    rows, picks = np.nonzero(~np.vectorize(is_blank)(cells[..., len(shared) : -1]).all(-1))
    return replace(
        table,
        headers=headers,
        cells=cells[rows, picks],
        rows=table.rows[rows],
        origins=origins[picks],
        fields={},
    )
