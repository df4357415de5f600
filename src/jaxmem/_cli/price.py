"""`jaxmem price`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from jaxmem._cli.options import PATH, SEED, protect_inputs, split_commas, table_options
from jaxmem._cli.runtime import INCOMPLETE, start_jax, tell

if TYPE_CHECKING:
    import pandas as pd

_REASONS_TOLD = 10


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
@click.option(
    "--time-zone",
    default="UTC",
    show_default=True,
    metavar="NAME",
    help="Whose hours weigh days of delivery, such as Europe/Berlin.",
)
@click.option(
    "--holidays",
    multiple=True,
    callback=split_commas,
    metavar="DATE,DATE",
    help="Weekdays on which an average takes no fixing.",
)
@click.option("--fixings", type=PATH, metavar="FILE", help="Past spot prices, for begun periods.")
@table_options
def price(
    model_file: Path,
    book_file: Path,
    greeks: bool,
    risk: bool,
    output: Path | None,
    monte_carlo: int | None,
    seed: int,
    time_zone: str,
    holidays: list[str] | None,
    fixings: Path | None,
    **reading: Any,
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
    protect_inputs([output], [model_file, book_file, fixings])
    start_jax()
    from jaxmem._cli.tables import print_table, save_table
    from jaxmem._files.books.periods import Periods
    from jaxmem._files.books.pricing import PROBLEM, book_results, joined
    from jaxmem._files.books.reader import read_book
    from jaxmem._files.books.totals import risk_table
    from jaxmem._files.models.reader import load_model
    from jaxmem._files.quotes.reader import read_quotes

    model = load_model(model_file)
    book = read_book(book_file, date=model.valuation_date, **reading)
    shared = {name: reading[name] for name in ("decimal", "day_first")}
    history = None if fixings is None else read_quotes(fixings, kind="spot", **shared)
    periods = Periods.of(time_zone, holidays or (), history)
    if risk:
        table, problems = risk_table(model, book, periods)
    else:
        results = book_results(model, book, periods, greeks, monte_carlo, seed)
        table, problems = joined(book, results), results.loc[results[PROBLEM] != "", PROBLEM]
    if output is None:
        print_table(table)
    else:
        save_table(table, output)
        tell(f"Wrote {output}.")
    if len(problems):
        _tell_problems(book_file.name, problems)
        sys.exit(INCOMPLETE)


def _tell_problems(source: str, problems: "pd.Series") -> None:
    from jaxmem._files import messages

    reasons = problems.unique()
    for reason in reasons[:_REASONS_TOLD]:
        rows = messages.rows(problems.loc[problems == reason].index)
        tell(f"Not priced: {source}, {rows}: {reason}.")
    if len(reasons) > _REASONS_TOLD:
        tell(f"In all {len(problems)} rows were not priced; see the column {problems.name}.")
