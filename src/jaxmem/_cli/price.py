"""`jaxmem price`."""

import sys
from pathlib import Path
from typing import Any

import click

from .options import PATH, protect_inputs, table_options
from .runtime import INCOMPLETE, start_jax, tell


@click.command()
@click.argument("model_file", metavar="MODEL", type=PATH)
@click.argument("book_file", metavar="BOOK", type=PATH)
@click.option("--greeks", is_flag=True, help="Add delta, gamma, vega, theta and d_<parameter>.")
@click.option("-o", "--output", type=PATH, metavar="FILE", help="Write to a .csv or .xlsx file.")
@table_options
def price(
    model_file: Path, book_file: Path, greeks: bool, output: Path | None, **reading: Any
) -> None:
    """Price a book of contracts.

    MODEL is a TOML file. BOOK is a CSV or Excel file with one contract a row, such as:

    \b
        type,expiry,underlying_expiry,strike
        call,0.5,0.55,80
        future,1,,
    """
    protect_inputs([output], [model_file, book_file])
    start_jax()
    from .._files import messages
    from .._files.book_file import read_book
    from .._files.book_pricing import PROBLEM, book_results, joined
    from .._files.model_reader import load_model
    from .tables import print_table, save_table

    model, book = load_model(model_file), read_book(book_file, **reading)
    results = book_results(model, book, greeks=greeks)
    if output is None:
        print_table(joined(book, results))
    else:
        save_table(joined(book, results), output)
        tell(f"Wrote {output}.")
    problems = results[PROBLEM][results[PROBLEM] != ""]
    for reason in problems.unique():
        tell(
            f"Not priced: {book_file.name}, {messages.rows(problems.index[problems == reason])}: {reason}."
        )
    if len(problems):
        sys.exit(INCOMPLETE)
