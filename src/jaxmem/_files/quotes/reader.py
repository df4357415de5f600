"""Reading market quotes."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np

from jaxmem._errors import InputError
from jaxmem._files import messages
from jaxmem._files.names import maturities
from jaxmem._files.names.codes import contracts_in
from jaxmem._files.quotes.cleaning import Duplicates, tidy
from jaxmem._files.quotes.dating import dated, read_day
from jaxmem._files.quotes.layouts import SCHEMA, long_layout
from jaxmem._files.quotes.options import has_volatilities, read_options
from jaxmem._files.quotes.periods import delivery_periods
from jaxmem._files.quotes.selection import choose_product, outrights, with_contract_names
from jaxmem._files.tables.finding import Source, read_table
from jaxmem._files.tables.headers import OPTION_TYPES
from jaxmem._files.tables.table import Table, TableOptions
from jaxmem._market.products.registry import find_product, symbol_of
from jaxmem._market.quotes import CurveQuotes, Dates, DeliveryQuotes, Numbers, Quotes, SpotQuotes

Kind = Literal["curve", "delivery", "options", "spot"]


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
        product: The symbol to keep, if there are several. A known product, such as "CL" or
            "Brent", also gives its expiry rule to plain months and nearby contracts.
        date: The one date to keep; or the date of the quotes, if the file has none or is a
            daily forward curve.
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

    Example:
        >>> import io
        >>> quotes = jm.read_quotes(io.StringIO("date,symbol,settle\\n2024-10-15,CLZ24,71.38"))
        >>> print(quotes.expiry, quotes.price)
        ['2024-11-20'] [71.38]
    """
    for name, value, allowed in (("kind", kind, Kind), ("duplicates", duplicates, Duplicates)):
        if value is not None and value not in get_args(allowed):
            hint = messages.suggestion(str(value), get_args(allowed))
            raise InputError(f"{name}={value!r} is not known. {hint}")
    table = read_table(source, SCHEMA, TableOptions(columns, sheet, encoding, decimal, day_first))
    table, symbol = choose_product(outrights(with_contract_names(long_layout(table))), product)
    day = None if date is None else read_day(date)
    table, dates = dated(table, day, kind, keep_hours=duplicates is not None)
    common: dict[str, Any] = {"date": dates, **_common_columns(table)}
    match kind or _kind(table):
        case "options":
            quotes = read_options(table, common, symbol, american)
        case "delivery":
            start, end = delivery_periods(table, dates, end_exclusive)
            quotes = DeliveryQuotes(delivery_start=start, delivery_end=end, **common)
        case "curve":
            quotes = CurveQuotes(expiry=_expiry(table, dates, symbol), **common)
        case "spot":
            quotes = SpotQuotes(**common)
            if len(table.headers) > 2 and kind is None:
                table.note("No column gives an expiry or a contract, so these are spot prices.")
    quotes = tidy(quotes, table, duplicates)
    messages.announce(table.source, table.notes)
    is_named = find_product(symbol) or (symbol and symbol in contracts_in(table, "contract").root)
    return replace(quotes, product=symbol_of(symbol) if is_named else None, notes=(*table.notes,))


def _kind(table: Table) -> Kind:
    if "strike" in table or np.isin(np.strings.lower(table.texts("type")), [*OPTION_TYPES]).all():
        return "options"
    if any(name in table for name in ("delivery_start", "delivery_end", "delivery_day")):
        return "delivery"
    if table.has("expiry").any():
        return "curve"
    if "contract" in table:
        return "delivery" if maturities.names_periods(table) else "curve"
    return "curve" if "expiry" in table else "spot"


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
        if not has_volatilities(table):
            table.require("price", "nor a bid and an ask, nor an option's 'implied_vol'")
        price = table.numbers("price")
    label = table.texts("contract") if table.has("contract").any() else None
    return optional | {"price": price, "label": label, "row": table.rows, "source": table.source}


def _expiry(table: Table, date: Dates, symbol: str) -> Dates:
    if table.has("contract").any() and not table.has("expiry").any():
        return maturities.expiry_from_names(table, "contract", date, symbol, "future")
    table.require("expiry", "nor contract names")
    return maturities.expiries(table, "expiry", date, symbol)
