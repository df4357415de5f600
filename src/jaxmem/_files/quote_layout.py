"""Bringing a table of quotes to one layout: one quote a row, of one product."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxmem._errors import InputError
from jaxmem._files import messages
from jaxmem._files.cells import MONTHS, clean, is_blank, read_date, read_number
from jaxmem._files.contract_codes import read_contract
from jaxmem._files.expiry_rules import EXCHANGE_RULES, exchange_symbol
from jaxmem._files.grids import Cell
from jaxmem._files.messages import option, quoted
from jaxmem._files.table import Table

_MATURITY_FIELDS = ("expiry", "contract", "delivery_start", "strike")


def is_contract_heading(header: Cell) -> bool:
    """Whether a header names a contract or an expiry, as those of a wide curve do."""
    return bool(read_contract(header) or read_date(header))


def long_layout(table: Table) -> Table:
    """Return the table with one quote a row and any contract names in the field `contract`."""
    table = _with_contract_names(table)
    if "price" in table or "bid" in table:
        return table
    others = [
        column
        for column in range(len(table.headers))
        if column not in table.fields.values() and not all(map(is_blank, table.cells[:, column]))
    ]
    headings = [column for column in others if is_contract_heading(table.headers[column])]
    sides = [column for column in others if clean(table.headers[column]).lower() in ("call", "put")]
    if "strike" in table and "type" not in table and sides:
        return _stacked(table, sides, "type")
    if headings and not any(name in table for name in _MATURITY_FIELDS):
        return _from_wide_curve(table, headings, others)
    if len(others) == 1 and list(table.fields) == ["date"]:
        table.fields["price"] = others[0]
        table.note(f"Took the price from column {quoted(table.header('price'))}.")
    return table


def choose_product(table: Table, product: str | Sequence[str] | None) -> tuple[Table, str]:
    """Return the rows of the product asked for, or of the only one, and its symbol."""
    wanted = [] if product is None else [product] if isinstance(product, str) else list(product)
    wanted = [exchange_symbol(name.strip()) for name in wanted]
    if len(set(wanted)) > 1 and set(wanted) & set(EXCHANGE_RULES):
        raise InputError(
            f"{messages.listed(wanted)} are different commodities, and a model describes one. "
            f"Choose it with {option('product', wanted[0])}."
        )
    products = _products(table)
    found = sorted(set(products.tolist()) - {""})
    if not wanted and len(found) > 1:
        example = "CL" if "CL" in found else found[0]
        raise InputError(
            f"{table.source} holds {len(found)} products: {messages.listed(found, 20)}. "
            f"Choose one with {option('product', example)}."
        )
    if not wanted or not found:
        return table, (wanted or found or [""])[0]
    for name in wanted:
        if name not in found:
            raise InputError(
                f"{table.source} has no product {name!r}. It holds {messages.listed(found, 20)}."
            )
    chosen = np.isin(products, wanted)
    if not chosen.all():
        table.note(f"Kept the {chosen.sum()} of {len(table)} rows for {messages.listed(wanted)}.")
    return table.select(chosen), wanted[0]


def _products(table: Table) -> np.ndarray:
    def root(cell: Cell) -> str:
        contract = read_contract(cell)
        return contract.root if contract else ""

    def named(cell: Cell) -> str:
        contract = read_contract(cell)
        return contract.root if contract else clean(cell)[:200]

    products = np.full(len(table), "")
    for name, parse in (("product", named), ("contract", root)):
        values, index = table.parsed(name, parse)
        symbols = np.array([exchange_symbol(value or "") for value in values])[index]
        products = np.where(products == "", symbols, products)
    return products


def _with_contract_names(table: Table) -> Table:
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
        header = f"{table.header('month')} and {table.header('year')}"
        return _extended(table, {"contract": (header, np.array(names, object))})
    for name in ("month", "product"):
        if table.has(name, read_contract).any():
            fields["contract"] = fields.pop(name)
            break
    return table


def _month_name(text: str) -> str:
    number = text.removesuffix(".0").lstrip("0")
    return next((name for name, month in MONTHS.items() if str(month) == number), text)


def _from_wide_curve(table: Table, headings: list[int], others: list[int]) -> Table:
    ignored = [column for column in others if column not in headings]
    if "date" not in table and 0 in ignored:  # pandas leaves the header of an index blank.
        table.fields["date"] = ignored.pop(0)
    for column in ignored:
        if any(map(read_number, table.cells[:, column])):
            raise InputError(
                f"{table.source} has one column per contract, but {quoted(table.headers[column])} "
                "names no contract. Rename it like CLZ22, Dec-22 or 2022-11-21, or delete it."
            )
    are_names = all(read_contract(table.headers[column]) for column in headings)
    return _stacked(table, headings, "contract" if are_names else "expiry")


def _stacked(table: Table, columns: list[int], field: str) -> Table:
    """Return one row for each filled cell of `columns`, with its header as `field`."""
    prices = []
    for column in columns:  # Read here, so that an error names the column as the file does.
        prices.append(replace(table, fields={"price": column}).numbers("price"))
    rows, picks = np.nonzero(~np.isnan(np.column_stack(prices)))
    if not len(rows):
        raise InputError(f"{table.source} holds no prices. Export or save it again.")
    kept = sorted(set(table.fields.values()))
    narrow = replace(
        table,
        headers=[table.headers[column] for column in kept],
        cells=table.cells[:, kept],
        fields={name: kept.index(column) for name, column in table.fields.items()},
    )
    headers = np.array([table.headers[column] for column in columns], object)
    added = {field: ("(header)", headers[picks]), "price": ("price", np.array(prices)[picks, rows])}
    return _extended(narrow.select(rows), added)


def _extended(table: Table, added: dict[str, tuple[str, np.ndarray]]) -> Table:
    return replace(
        table,
        headers=table.headers + [header for header, _ in added.values()],
        cells=np.column_stack([table.cells, *(cells for _, cells in added.values())]),
        fields=table.fields | {name: len(table.headers) + i for i, name in enumerate(added)},
    )
