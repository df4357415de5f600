"""Expiries and delivery periods from the names of contracts, in quotes and in books."""

from typing import Any, Literal

import numpy as np

from jaxmem._files.messages import option
from jaxmem._files.names.codes import contracts_in, read_contract
from jaxmem._files.tables.cells import read_date
from jaxmem._files.tables.table import Table
from jaxmem._market.products.product import Product
from jaxmem._market.products.registry import FALLBACK, find_product
from jaxmem._market.quotes import DATE_FIELDS, Dates, Flags

# Whose last day a name stands for: its future's, its option's, or that of its option's future.
Role = Literal["future", "option", "underlying"]

_ADD_PRODUCT = "describe the product with jm.add_products (--products FILE)"


def is_name(table: Table, field: str) -> Flags:
    """Return where a field holds a contract's name, and no date."""
    return table.has(field, read_contract) & ~table.has(field, read_date)


def names_periods(table: Table) -> bool:
    """Whether any contract name is a delivery period other than a month."""
    return not np.isin(contracts_in(table, "contract").unit, ("", "month", "nearby", "cash")).all()


def expiries(table: Table, field: str, date: Dates, product: str) -> Dates:
    """Return a field of dates, with the last trading day where it names a contract instead."""
    named = is_name(table, field)
    if not named.any():
        return table.dates(field, DATE_FIELDS)
    dates = table.only(field, ~named).dates(field, DATE_FIELDS)
    dates[named] = expiry_from_names(table.select(named), field, date[named], product, "future")
    return dates


def expiry_from_names(table: Table, field: str, date: Dates, product: str, role: Role) -> Dates:
    """Return the last trading day of each named contract, and note the rule.

    Each name follows the rules of `product`, or if that is "", those of its own symbol.
    """
    names = _all_named(table, field)
    is_other = ~np.isin(names.unit, ("", "month", "nearby"))
    table.refuse(
        field, is_other, "is no single future, so it has no expiry. Give expiries as dates."
    )
    rank = names.number * (names.unit == "nearby")
    symbols = np.full(len(table), product) if product else names.root
    if role != "future":
        table.refuse(field, rank > 0, "is a nearby contract. Name an option's month, as in CLZ24.")
    table.refuse(
        field,
        (rank > 0) & (symbols == ""),
        "is a nearby contract, counted from the front, and nothing names its product. "
        f"Pass {option('product', 'CL')}, with the product's symbol.",
    )
    month = _periods(table, field, date)[0]
    expiry = month.copy()
    for symbol in np.unique(symbols[table.has(field)]).tolist():
        rows, rules = symbols == symbol, _rules(table, field, symbols == symbol, symbol, role)
        listed = rules.underlying_month(month[rows]) if role == "underlying" else month[rows]
        expiry[rows] = rules.expiry(listed, option=role == "option")
        if (nearby := rows & (rank > 0)).any():
            expiry[nearby] = rules.nearby(date[nearby], rank[nearby])
            table.note("Contract 1 is the nearest on each date, up to its last trading day.")
    return expiry


def _rules(table: Table, field: str, rows: Flags, symbol: str, role: Role) -> Product:
    rules = find_product(symbol) or FALLBACK
    if role == "option" and not rules.options:
        table.refuse(
            field,
            rows,
            "does not say when the option expires, as there is no rule for this product. Give the "
            f"date in an 'expiry' column, name the product with {option('product', 'CL')}, or "
            f"{_ADD_PRODUCT}.",
        )
    note = f"Expiries were set from the contract names by {rules.describe(role == 'option')}."
    if rules is FALLBACK:
        cause = f"The product {symbol!r} is not known" if symbol else "No product is named"
        name_it = "" if symbol else f"name it with {option('product', 'CL')}, "
        note += (
            f" {cause}, so this is a guess, and may be a month out. For the true dates give them "
            f"in an 'expiry' column, {name_it}or {_ADD_PRODUCT}."
        )
    table.note(note)
    return rules


def period_from_names(table: Table, field: str, date: Dates) -> tuple[Dates, Dates]:
    """Return the first and last day of each named delivery period, and note the convention."""
    names = _all_named(table, field)
    table.refuse(
        field,
        (names.unit != "") & (names.year == ""),
        "is not a period such as Dec-22, Q1-25 or Cal-26. Correct it, or give dates.",
    )
    table.note(
        "Delivery periods were set from the contract names: calendar months, quarters and years, "
        "ISO weeks, summer from April and winter from October."
    )
    return _periods(table, field, date)


def _all_named(table: Table, field: str) -> Any:
    table.refuse(
        field,
        table.has(field) & ~table.has(field, read_contract),
        "is not a contract name such as CLZ22, Dec-22, Q1-25 or Cal-26. "
        "Correct it, or add an 'expiry' column.",
    )
    return contracts_in(table, field)


def _periods(table: Table, field: str, date: Dates) -> tuple[Dates, Dates]:
    contracts, index = table.parsed(field, read_contract)
    year = np.where(np.isnat(date), 0, date.astype("datetime64[Y]").astype(int) + 1970)
    pairs, first, inverse = np.unique(
        np.column_stack([index, year]), axis=0, return_index=True, return_inverse=True
    )
    periods = np.full((len(pairs), 2), "NaT", "datetime64[D]")
    for pair, (which, quote_year) in enumerate(pairs.tolist()):
        contract = contracts[which]
        if contract and contract.year and quote_year:
            try:
                periods[pair] = contract.period(quote_year)
            except ValueError as error:
                problem = "is not in the calendar. Correct it."
                raise table.error(field, first[pair], problem) from error
    start, end = periods[inverse.ravel()].T
    return start.copy(), end.copy()
