"""`jaxmem price`."""

from pathlib import Path
from typing import Any

import click

from jaxmem._cli.options import PATH, SEED, book_options, protect_inputs
from jaxmem._cli.runtime import start_jax


@click.command()
@click.argument("model_file", metavar="MODEL", type=PATH)
@click.argument("book_file", metavar="BOOK", type=PATH)
@click.option("--greeks", is_flag=True, help="Add delta, gamma, vega, theta and d_<parameter>.")
@click.option("--risk", is_flag=True, help="In place of the rows: totals, and delta by month.")
@click.option("-o", "--output", type=PATH, metavar="FILE", help="Write to a .csv or .xlsx file.")
@click.option(
    "--monte-carlo",
    type=click.IntRange(16, 10**9),
    metavar="PATHS",
    help="Price by simulation, and add std_error.",
)
@click.option("--seed", type=SEED, metavar="N", default=0, help="For --monte-carlo.")
@book_options
def price(
    model_file: Path,
    book_file: Path,
    greeks: bool,
    risk: bool,
    output: Path | None,
    monte_carlo: int | None,
    seed: int,
    **options: Any,
) -> None:
    """Price a book of contracts.

    MODEL is a TOML file. BOOK is a CSV or Excel file with one contract a row, such as:

    \b
        type,expiry,underlying_expiry,strike
        call,0.5,0.55,80
        future,1,,
    """
    if risk and monte_carlo:
        raise click.UsageError(
            "--risk takes derivatives of the default prices; drop --monte-carlo."
        )
    protect_inputs([output], [model_file, book_file, *options["fixings"]])
    start_jax()
    from jaxmem._cli.books import book_inputs, send, stop_if_incomplete, tell_totals
    from jaxmem._files.books.periods import Periods
    from jaxmem._files.books.pricing import PROBLEM, book_results, joined
    from jaxmem._files.books.totals import risk_table
    from jaxmem._files.models.reader import load_model

    model = load_model(model_file)
    rows, settings = book_inputs(book_file, model, options)
    periods = Periods.of(**settings)
    if risk:
        table, problems = risk_table(model, rows.terms, periods)
        send(table, output)
    else:
        results = book_results(model, rows, periods, greeks, monte_carlo, seed)
        send(joined(rows.shown, results), output)
        problems = results[PROBLEM]
        if "pnl" in results:
            tell_totals(results, ["pnl"])
    stop_if_incomplete(book_file, problems)
