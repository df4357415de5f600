"""`jaxmem explain`."""

from pathlib import Path
from typing import Any

import click

from jaxmem._cli.options import PATH, book_options, protect_inputs
from jaxmem._cli.runtime import start_jax


@click.command()
@click.argument("old_file", metavar="OLD", type=PATH)
@click.argument("new_file", metavar="NEW", type=PATH)
@click.argument("book_file", metavar="BOOK", type=PATH)
@click.option("-o", "--output", type=PATH, metavar="FILE", help="Write to a .csv or .xlsx file.")
@book_options
def explain(
    old_file: Path, new_file: Path, book_file: Path, output: Path | None, **options: Any
) -> None:
    """Split each row's change in pnl by cause.

    OLD and NEW are the model files of two days. The causes are time, curve, volatility and rate,
    in that order.
    """
    protect_inputs([output], [old_file, new_file, book_file, *options["fixings"]])
    start_jax()
    from jaxmem._api import explain as api
    from jaxmem._cli.books import book_inputs, send, stop_if_incomplete, tell_totals
    from jaxmem._files.books.pricing import PROBLEM
    from jaxmem._files.models.reader import load_model

    old, new = load_model(old_file), load_model(new_file)
    rows, settings = book_inputs(book_file, api.alike(old, new)[0], options)
    table = api.explain(old, new, rows, **settings)
    send(table, output)
    tell_totals(table, [*api.CAUSES, "unexplained", "total"])
    stop_if_incomplete(book_file, table[PROBLEM])
