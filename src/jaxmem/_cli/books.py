"""What the commands that take a book share."""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from jaxmem._cli.runtime import INCOMPLETE, tell
from jaxmem._cli.tables import print_table, save_table
from jaxmem._files import messages
from jaxmem._files.books.fixings import PastPrices
from jaxmem._files.books.pricing import PROBLEM
from jaxmem._files.books.reader import Rows, read_rows
from jaxmem._files.tables.table import TableOptions
from jaxmem._models.base import AbstractModel

_REASONS_TOLD = 10


def shared_reading(options: dict[str, Any]) -> dict[str, Any]:
    """The options about the book that hold for other files too."""
    return {name: options[name] for name in ("decimal", "day_first")}


def book_inputs(path: Path, model: AbstractModel, options: dict[str, Any]) -> tuple[Rows, dict]:
    """The book, and the keywords `time_zone`, `holidays` and `fixings`."""
    names = ("columns", "sheet", "encoding", "decimal", "day_first")
    reading = TableOptions(*(options[name] for name in names))
    rows = read_rows(path, model.valuation_date, reading, model.product)
    fixings = PastPrices.of(options["fixings"], model.product, **shared_reading(options))
    holidays = options["holidays"] or ()
    return rows, {"time_zone": options["time_zone"], "holidays": holidays, "fixings": fixings}


def send(table: pd.DataFrame, output: Path | None) -> None:
    """Write a table to its file, or else to standard output."""
    if output is None:
        print_table(table)
    else:
        save_table(table, output)
        tell(f"Wrote {output}.")


def tell_totals(table: pd.DataFrame, names: list[str]) -> None:
    """Write the sums of these columns, and how many rows they count."""
    count = int(table[names[-1]].notna().sum())  # pyright: ignore[reportArgumentType]
    sums = ", ".join(f"{name} {round(table[name].sum(), 2) + 0.0:,.2f}" for name in names)
    tell(f"{'All' if count == len(table) else f'Only {count:,} of'} {len(table):,} rows: {sums}.")


def stop_if_incomplete(source: Path, problems: Any) -> None:
    """Name the rows that have a problem, if there are any, and exit."""
    reasons = (problems := problems.loc[problems != ""]).unique()
    for reason in reasons[:_REASONS_TOLD]:
        rows = messages.rows(problems.loc[problems == reason].index)
        tell(f"Not priced: {source.name}, {rows}: {reason}.")
    if len(reasons) > _REASONS_TOLD:
        tell(f"In all {len(problems)} rows were not priced; see the column {PROBLEM}.")
    if len(reasons):
        sys.exit(INCOMPLETE)
