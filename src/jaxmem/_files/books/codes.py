"""What the contract codes in a book say: each row's product, and the terms of undated rows."""

import contextlib

import numpy as np

from jaxmem._errors import InputError
from jaxmem._files.books.columns import CODED_IN, MONTH, PERIOD, PRODUCT, is_time
from jaxmem._files.books.times import named_rows
from jaxmem._files.names.codes import contracts_in, read_contract
from jaxmem._files.names.maturities import Role, expiry_from_names, is_name, period_from_names
from jaxmem._files.tables.schema import Schema
from jaxmem._files.tables.table import Table
from jaxmem._market.products.registry import find_product, symbol_of
from jaxmem._market.quotes import Flags

_FIELD = "contract"


def _symbols(table: Table, name: str) -> np.ndarray:
    roots, place = np.unique(contracts_in(table, name).root, return_inverse=True)
    return np.array([*map(symbol_of, roots.tolist())], object)[place]


def with_products(table: Table) -> Table:
    """Return the table with the product of any code that stands for a date."""
    symbols = np.full(len(table), "", object)
    for name in [x for x in table.fields if is_time(x) or x == "period"]:
        symbols = np.where(symbols == "", _symbols(table, name), symbols)
    table = table.with_field(PRODUCT, symbols)
    return table.with_field(CODED_IN, "expiry", is_name(table, "expiry"))


def with_contracts(
    table: Table, schema: Schema, day: np.datetime64, words: tuple, product: str
) -> Table:
    """Return the table with the terms of the `contract` in each row that has no dates.

    Args:
        day: The date from which a year of one digit counts.
        words: Each row's standard type and style.
        product: That of names such as Dec-24, which have none; or "".
    """
    undated = ~np.any([table.has(name) for name in ("expiry", *PERIOD)], 0)
    with contextlib.nullcontext() if undated.any() else contextlib.suppress(InputError):
        schema.claim(table, _FIELD)
    if product and (other := ~undated & _is_other(_symbols(table, _FIELD), product)).any():
        table.note(
            f"Row {table.rows[other][0]} has dates, so it is priced as {product}, although its "
            f"contract is {table.texts(_FIELD)[other][0]}."
        )
    if not (undated := undated & table.has(_FIELD)).any():
        return table
    coded = named_rows(table.only(_FIELD, undated), _FIELD, day)
    coded |= undated & table.has(_FIELD, read_contract)  # a spreadsheet makes Dec-24 a date
    if not any(name in table for name in ("expiry", *PERIOD)):
        table.refuse(_FIELD, undated & ~coded, "is no code such as CLZ24, Dec-24 or Q1-25.")
    symbols = np.where((own := _symbols(table, _FIELD)) == "", product, own)
    table = table.with_field(PRODUCT, symbols[coded], coded).with_field(CODED_IN, _FIELD, coded)
    for symbol in np.unique(symbols[coded]).tolist():
        table = _filled(table, coded & (symbols == symbol), symbol, day, *words)
    return table


def _is_other(symbols: np.ndarray, product: str) -> Flags:
    return np.isin(symbols, [x for x in set(symbols) - {symbol_of(product)} if find_product(x)])


def _filled(
    table: Table,
    rows: Flags,
    symbol: str,
    day: np.datetime64,
    types: np.ndarray,
    styles: np.ndarray,
) -> Table:
    """A future's code gives its last trading day. Any other name, or an average's, is a period."""
    product, is_option = find_product(symbol), np.isin(types, ("call", "put"))
    is_future = (contracts_in(table, _FIELD).unit == "month") & bool(symbol)
    is_future &= rows & ~np.isin(types, ("swap", "swing", "storage")) & (styles != "asian")
    roles: list[tuple[str, Flags, Role]] = [
        ("expiry", is_future & ~is_option, "future"),
        ("expiry", is_future & is_option, "option"),
        (
            "underlying_expiry",
            is_future & is_option & ~table.has("underlying_expiry"),
            "underlying",
        ),
    ]
    for name, chosen, role in roles:
        if chosen.any():
            days = np.full(chosen.sum(), day)
            found = expiry_from_names(table.select(chosen), _FIELD, days, symbol, role)
            table = table.with_field(name, found, chosen)
    if product and product.american:
        table = table.with_field("style", "american", is_future & is_option & (styles == ""))
    quiet = table.select(rows)
    quiet.notes = table.notes if (periods := rows & ~is_future).any() else []
    ends = period_from_names(quiet, _FIELD, np.full(rows.sum(), day))
    table = table.with_field(MONTH, ends[0][is_future[rows]], is_future)
    for name, end in zip(PERIOD, ends, strict=True):
        table = table.with_field(name, end[periods[rows]], periods)
    table = table.with_field("type", "swap", periods & (types == "forward"))
    if product and not product.delivers:
        table = table.with_field(
            "front_month",
            symbol,
            periods & ~table.has("front_month") & ~np.isin(types, ("swing", "storage")),
        )
    return table
