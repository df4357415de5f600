"""Which rows of a table of quotes are wanted: outright settlements of one product."""

from collections.abc import Sequence

import numpy as np

from jaxmem._errors import InputError
from jaxmem._files.messages import listed, option, quoted
from jaxmem._files.names.codes import contracts_in, read_contract
from jaxmem._files.quotes.layouts import SCHEMA
from jaxmem._files.tables.cells import MONTHS, Cell, clean, read_date
from jaxmem._files.tables.table import Table
from jaxmem._market.products.registry import find_product, product_in_text, symbol_of

_SETTLEMENTS = ("3", "3.0", "settlement", "settlement_price", "settle")  # 3 is Databento's number.


def with_contract_names(table: Table) -> Table:
    """Find contract names under the headers that they are also given: Symbol, Expiry, Month."""
    fields = table.fields
    if table.has("expiry", read_contract).any() and not table.has("expiry", read_date).any():
        fields["contract"] = fields.pop("expiry")
    if table.has("contract", read_contract).any():
        return table
    if "month" in table and "year" in table:
        names = [
            f"{_month_name(month)} {year.removesuffix('.0')}"
            for month, year in zip(table.texts("month"), table.texts("year"), strict=True)
        ]
        fields.pop("contract", None)
        table = table.with_field("contract", names)
        table.headers[-1] = f"{table.header('month')} and {table.header('year')}"
        return table
    for name in ("month", "product"):
        if table.has(name, read_contract).any():
            fields["contract"] = fields.pop(name)
            break
    return table


def _month_name(text: str) -> str:
    number = text.removesuffix(".0").lstrip("0")
    return next((name for name, month in MONTHS.items() if str(month) == number), text)


def outrights(table: Table) -> Table:
    """Leave out spreads, cash prices among futures, and statistics other than settlements."""
    if SCHEMA.claim(table, "statistic"):
        others = ~np.isin(np.strings.lower(table.texts("statistic")), _SETTLEMENTS)
        table = table.without(others, f"no settlement in {quoted(table.header('statistic'))}")
    for name in ("contract", "product"):
        units = contracts_in(table, name).unit
        if (units != "").any():
            is_cash = np.isin(np.strings.lower(table.texts(name)), ("cash", "spot"))
            is_cash |= units == "cash"
            if not is_cash.all():
                table = table.without(is_cash, "a cash price, which is no future")
                table = table.without(units[~is_cash] == "spread", "a spread between contracts")
    return table


def choose_product(table: Table, product: str | Sequence[str] | None) -> tuple[Table, str]:
    """Return the rows of the product asked for, or of the only one, and its best known name."""
    asked = [] if product is None else [product] if isinstance(product, str) else list(product)
    wanted = [name.strip().upper() for name in asked]
    if len(set(map(symbol_of, wanted))) > 1 and any(map(find_product, wanted)):
        raise InputError(
            f"{listed(wanted)} are different commodities, and a model describes one. "
            f"Choose it with {option('product', wanted[0])}."
        )
    named, roots = table.each("product", _product_name, ""), contracts_in(table, "contract").root
    codes = np.where(named == "", roots, named)
    found = sorted(set(codes.tolist()) - {""})
    if not wanted and len(set(map(symbol_of, found))) > 1:
        example = "CL" if "CL" in found else found[0]
        raise InputError(
            f"{table.source} holds {len(found)} products: {listed(found, 20)}. "
            f"Choose one with {option('product', example)}."
        )
    if wanted and found:
        chosen = np.isin(codes, [code for name in wanted for code in _codes_of(table, name, found)])
        if not chosen.all():
            table.note(f"Kept the {chosen.sum()} of {len(table)} rows for {listed(wanted)}.")
        table, roots = table.select(chosen), roots[chosen]
    names = (wanted or found) + [root for root in np.unique(roots).tolist() if root][:1]
    return table, next(filter(find_product, names), names[0]) if names else _in_captions(table)


def _codes_of(table: Table, name: str, found: list[str]) -> list[str]:
    """The file's own code if it has it, as it may list one product under several; else any."""
    codes = (
        [name] if name in found else [code for code in found if symbol_of(code) == symbol_of(name)]
    )
    if not codes:
        raise InputError(f"{table.source} has no product {name!r}. It holds {listed(found, 20)}.")
    return codes


def _product_name(cell: Cell) -> str:
    return contract.root if (contract := read_contract(cell)) else clean(cell)[:200].upper()


def _in_captions(table: Table) -> str:
    named = {product.symbol for product in map(product_in_text, table.captions()) if product}
    return named.pop() if len(named) == 1 else ""
