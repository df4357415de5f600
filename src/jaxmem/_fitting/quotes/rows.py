"""Quotes as the rows of a table of results."""

from collections.abc import Sequence

import numpy as np

from jaxmem._fitting.objective import Columns
from jaxmem._market.quotes import OptionQuotes, Quotes

_BLANKS = {"M": np.datetime64("NaT", "D"), "U": "", "O": ""}


def rows_of(quotes: Quotes) -> Columns:
    """The columns of the quotes, as a quote file names them."""
    rows = quotes.columns()
    if isinstance(quotes, OptionQuotes):
        rows["type"] = np.where(rows.pop("is_call"), "call", "put")
        rows["style"] = np.where(rows.pop("is_american"), "american", "european")
    return rows


def stacked(tables: Sequence[Columns]) -> Columns:
    """The tables one below the other, with blanks where one lacks a column."""
    tables = [table for table in tables if table and len(table["price"])]
    kinds = {name: np.asarray(column).dtype for table in tables for name, column in table.items()}

    def column(table: Columns, name: str) -> np.ndarray:
        if name in table:
            return table[name]
        blank = _BLANKS.get(kinds[name].kind)
        size = len(table["price"])
        return np.full(size, np.nan) if blank is None else np.full(size, blank, kinds[name])

    return {name: np.concatenate([column(table, name) for table in tables]) for name in kinds}


def set_aside(quotes: Quotes, reasons: np.ndarray) -> Columns:
    """The rows of the quotes that have a reason, with it."""
    chosen = reasons != ""
    return rows_of(quotes.select(chosen)) | {"reason": reasons[chosen].astype(str)}
