"""The terms of option quotes, given by premium or by implied volatility."""

from typing import Any

import numpy as np

from jaxmem._errors import InputError
from jaxmem._files.messages import option, quoted
from jaxmem._files.names.codes import read_contract
from jaxmem._files.names.maturities import expiries, expiry_from_names
from jaxmem._files.quotes.layouts import SCHEMA
from jaxmem._files.tables.cells import Cell, Number, clean, read_number
from jaxmem._files.tables.headers import OPTION_TYPES
from jaxmem._files.tables.schema import normalised
from jaxmem._files.tables.table import Table
from jaxmem._market.quotes import DATE_FIELDS, Dates, Flags, Numbers, OptionQuotes

_STYLES = {"european": "european", "e": "european", "american": "american", "a": "american"}
# Without a sign, a volatility above the first is in per cent, and one below the second is not.
_HIGHEST_DECIMAL, _LOWEST_PER_CENT = 5.0, 1.5


def has_volatilities(table: Table) -> bool:
    """Whether options are quoted by volatility. Beside premiums, "Vol" is the volume."""
    if "strike" not in table or table.has("price").all() or not SCHEMA.claim(table, "implied_vol"):
        return False
    is_volume = normalised(table.header("implied_vol")) == "vol" and table.has("price").any()
    return not is_volume or "implied_vol" in (table.options.columns or {})


def read_options(
    table: Table, common: dict[str, Any], product: str, american: bool | None
) -> OptionQuotes:
    """Return the options of a table, given the columns that every kind of quote has."""
    for name in ("strike", "underlying_price"):
        table.require(name, "which option quotes need")
    strike, future = table.numbers("strike"), table.numbers("underlying_price")
    unpriced = np.isnan(common["price"])
    volatility = _volatilities(table, unpriced) if has_volatilities(table) else None
    if "type" not in table and volatility is not None and unpriced.all():
        table.note("With no type, each option is the one that is out of the money.")
        is_call = strike >= future
    else:
        table.require("type", "which option premiums need")
        types = table.words("type", OPTION_TYPES)
        table.refuse("type", types == "", "is blank. Write C for a call or P for a put.")
        is_call = types == "call"
    styles = table.words("style", _STYLES, "american" if american else "european")
    if american is None and not table.has("style").all() and not unpriced.all():
        table.note(
            "Options with no style were read as European. If they are American, as NYMEX's WTI "
            f"options are, pass {option('american', True)}."
        )
    expiry, underlying_expiry = _expiries(table, common["date"], product)
    return OptionQuotes(
        expiry=expiry,
        underlying_expiry=underlying_expiry,
        underlying_price=future,
        is_call=is_call,
        strike=strike,
        is_american=styles == "american",
        implied_vol=volatility,
        **common,
    )


def _expiries(table: Table, date: Dates, product: str) -> tuple[Dates, Dates]:
    is_named = table.has("contract", read_contract).any()
    if is_named and not table.has("expiry").any():
        expiry = expiry_from_names(table, "contract", date, product, "option")
    else:
        table.require("expiry", "which option quotes need")
        expiry = table.dates("expiry", DATE_FIELDS)
    if table.has("underlying_expiry").any():
        underlying = expiries(table, "underlying_expiry", date, product)
    elif is_named:
        underlying = expiry_from_names(table, "contract", date, product, "underlying")
    else:
        underlying = expiry
        table.note(f"With no {quoted('underlying_expiry')}, each future expires with its option.")
    late = "is after the underlying expires. Correct the row."
    table.refuse("expiry" if "expiry" in table else "contract", expiry > underlying, late)
    return expiry, underlying


def _read_per_cent(cell: Cell) -> Number | None:
    return read_number(cell.strip().removesuffix("%") if isinstance(cell, str) else cell)


def _volatilities(table: Table, wanted: Flags) -> Numbers:
    """Return the volatilities of the `wanted` rows as decimals."""
    name = "implied_vol"
    table = table.only(name, wanted)
    values = table.numbers(name, _read_per_cent)
    table.refuse(name, values < 0, "is no volatility. Correct it, or leave it blank.")
    values[values == 0] = np.nan  # What vendors write where they have none.
    per_cent = table.has(name, lambda cell: clean(cell).endswith("%") or None)
    bare = values[~per_cent & ~np.isnan(values)]
    if len(bare):
        column = quoted(table.header(name))
        low, middle = bare.min(), np.median(bare)
        if low < _LOWEST_PER_CENT and bare.max() > 2 * _HIGHEST_DECIMAL:
            raise InputError(
                f"{table.source}, column {column} has volatilities from {low:g} to {bare.max():g}, "
                "as if some were decimals and some per cent. Write all one way, as 0.35 or 35%."
            )
        says_so = any(mark in table.header(name).lower() for mark in ("%", "pct", "percent"))
        is_per_cent = middle > (_LOWEST_PER_CENT if says_so else _HIGHEST_DECIMAL)
        if is_per_cent != says_so and (is_per_cent or says_so or middle > _LOWEST_PER_CENT):
            shown = middle if is_per_cent else 100 * middle
            table.note(f"In column {column}, {middle:g} was read as a volatility of {shown:g}%.")
        per_cent |= is_per_cent
    return np.where(per_cent, values / 100, values)
