"""Reading market quotes."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np

from jaxmem._errors import InputError
from jaxmem._files import maturities, messages
from jaxmem._files.cells import clean, read_date
from jaxmem._files.contract_codes import read_contract
from jaxmem._files.headers import QUOTE_HEADERS, Schema
from jaxmem._files.maturities import DATE_FIELDS
from jaxmem._files.messages import option, quoted
from jaxmem._files.quote_cleaning import Duplicates, tidy
from jaxmem._files.quote_layout import choose_product, is_contract_heading, long_layout
from jaxmem._files.table import Table, TableOptions
from jaxmem._files.table_reader import Source, read_table
from jaxmem._market.quotes import (
    CurveQuotes,
    Dates,
    DeliveryQuotes,
    Numbers,
    OptionQuotes,
    Quotes,
    SpotQuotes,
)

Kind = Literal["curve", "delivery", "options", "spot"]

OPTION_TYPES = {"call": "call", "c": "call", "put": "put", "p": "put"}
_STYLES = {"european": "european", "e": "european", "american": "american", "a": "american"}

_SCHEMA = Schema(
    QUOTE_HEADERS,
    example="date,expiry,price",
    is_value=lambda cell: bool(read_contract(cell)) or clean(cell).lower() in OPTION_TYPES,
    is_heading=is_contract_heading,
)


def read_quotes(
    source: Source,
    *,
    product: str | Sequence[str] | None = None,
    date: str | datetime.date | None = None,
    kind: Kind | None = None,
    american: bool | None = None,
    end_exclusive: bool | None = None,
    duplicates: Duplicates | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
) -> Quotes:
    """Read futures, delivery-period, option or spot quotes; the columns say which.

    Each convention used and each row left out is a `JaxmemWarning`, and is kept in the `notes`
    of the result. Zero and negative prices are kept. No option is needed unless an error asks.

    Args:
        source: A CSV, TSV or Excel file, an open file, or a DataFrame.
        product: The symbol to keep, if there are several. "CL" and "NG" also give plain months
            the expiry rule of WTI or Henry Hub.
        date: The one date to keep; or the date of the quotes, if the file has none.
        kind: "curve", "delivery", "options" or "spot", in place of what the columns suggest.
        american: Whether options without a `style` are American. They are European otherwise.
        end_exclusive: Whether the end of a delivery period is the day after its last.
        duplicates: Keep the "first" or "last" of different prices for one date and contract.
        columns: Headers by field, such as `{"price": "Close"}`.
        sheet: The sheet of a workbook.
        encoding: That of a text file, such as "cp1251".
        decimal: The decimal mark.
        day_first: Whether 01/02/2024 is the first of February.

    Returns:
        The quotes in order of date and maturity.

    Raises:
        InputError: If the source is unreadable or ambiguous.
    """
    for name, value, allowed in (("kind", kind, Kind), ("duplicates", duplicates, Duplicates)):
        if value is not None and value not in get_args(allowed):
            hint = messages.suggestion(str(value), get_args(allowed))
            raise InputError(f"{name}={value!r} is not known. {hint}")
    table = read_table(source, _SCHEMA, TableOptions(columns, sheet, encoding, decimal, day_first))
    table, symbol = choose_product(long_layout(table), product)
    table, dates = _dated(table, date)
    common: dict[str, Any] = {"date": dates, **_common_columns(table)}
    match kind or _kind(table):
        case "options":
            quotes = _options(table, common, symbol, american)
        case "delivery":
            quotes = _deliveries(table, common, end_exclusive)
        case "curve":
            quotes = CurveQuotes(expiry=_expiry(table, "expiry", dates, symbol), **common)
        case "spot":
            quotes = SpotQuotes(**common)
            if len(table.headers) > 2 and kind is None:
                table.note("No column gives an expiry or a contract, so these are spot prices.")
    quotes = tidy(quotes, table, duplicates)
    messages.announce(table.source, table.notes)
    return replace(quotes, notes=tuple(table.notes))


def _kind(table: Table) -> Kind:
    if "strike" in table or np.isin(np.strings.lower(table.texts("type")), [*OPTION_TYPES]).all():
        return "options"
    if "delivery_start" in table or "delivery_end" in table:
        return "delivery"
    if table.has("expiry").any():
        return "curve"
    if "contract" in table:
        return "delivery" if maturities.names_periods(table) else "curve"
    return "curve" if "expiry" in table else "spot"


def _dated(table: Table, date: str | datetime.date | None) -> tuple[Table, Dates]:
    """Return the rows of the date asked for, or all, and the date of each."""
    if date is None:
        table.require("date", f"and no {option('date', 'YYYY-MM-DD')} was given")
        return table, table.dates("date", DATE_FIELDS)
    parsed = read_date(date)
    if parsed is None or parsed.day_first != parsed.month_first:
        raise InputError(f"date={date!r} is not a date written as YYYY-MM-DD.")
    day = np.datetime64(parsed.day_first)
    if "date" not in table:
        return table, np.full(len(table), day)
    dates = table.dates("date", DATE_FIELDS)
    if not (dates == day).any():
        known = dates[~np.isnat(dates)]
        hint = f"The nearest is {known[np.abs(known - day).argmin()]}." if len(known) else ""
        raise InputError(f"{table.source} has no quotes dated {day}. {hint}")
    return table.select(dates == day), dates[dates == day]


def _common_columns(table: Table) -> dict[str, Any]:
    optional: dict[str, Numbers] = {
        name: table.numbers(name) for name in ("weight", "bid", "ask") if table.has(name).any()
    }
    if "weight" in optional:
        table.refuse("weight", optional["weight"] < 0, "is negative. A weight is 0 or more.")
    if "bid" in optional and "ask" in optional and not table.has("price").any():
        table.note("Each price is the middle of the bid and the ask.")
        price = (optional["bid"] + optional["ask"]) / 2
    else:
        table.require("price", "nor a bid and an ask")
        price = table.numbers("price")
    label = table.texts("contract") if table.has("contract").any() else None
    return optional | {"price": price, "label": label, "row": table.rows, "source": table.source}


def _expiry(table: Table, name: str, date: Dates, symbol: str) -> Dates:
    """Return the dates of the field `name`, or if it has none, those of the contract names."""
    if table.has("contract").any() and not table.has(name).any():
        return maturities.expiry_from_names(table, date, symbol)
    table.require(name, "nor contract names")
    return table.dates(name, DATE_FIELDS)


def _deliveries(table: Table, common: dict[str, Any], end_exclusive: bool | None) -> Quotes:
    if "contract" in table and "delivery_start" not in table and "delivery_end" not in table:
        start, end = maturities.period_from_names(table, common["date"])
    else:
        start, end = maturities.period_from_dates(table, end_exclusive)
    return DeliveryQuotes(delivery_start=start, delivery_end=end, **common)


def _options(table: Table, common: dict[str, Any], symbol: str, american: bool | None) -> Quotes:
    for name in ("strike", "type", "expiry", "underlying_price"):
        table.require(name, "which option quotes need")
    types = table.words("type", OPTION_TYPES)
    table.refuse("type", types == "", "is blank. Write C for a call or P for a put.")
    styles = table.words("style", _STYLES, "american" if american else "european")
    if american is None and not table.has("style").all():
        table.note(
            "Options with no style were read as European. If they are American, as NYMEX's WTI "
            f"options are, pass {option('american', True)}."
        )
    expiry = table.dates("expiry", DATE_FIELDS)
    if table.has("underlying_expiry").any() or table.has("contract", read_contract).any():
        underlying_expiry = _expiry(table, "underlying_expiry", common["date"], symbol)
    else:
        underlying_expiry = expiry
        table.note(f"With no {quoted('underlying_expiry')}, each future expires with its option.")
    table.refuse(
        "expiry", expiry > underlying_expiry, "is after the underlying expires. Correct the row."
    )
    return OptionQuotes(
        expiry=expiry,
        underlying_expiry=underlying_expiry,
        underlying_price=table.numbers("underlying_price"),
        is_call=types == "call",
        strike=table.numbers("strike"),
        is_american=styles == "american",
        **common,
    )
