"""`jaxmem plan`."""

from pathlib import Path
from typing import Any

import click

from jaxmem._cli.options import FOLDER, PATH, SEED, book_options, protect_inputs
from jaxmem._cli.runtime import start_jax, tell
from jaxmem._errors import InputError


@click.command()
@click.argument("model_file", metavar="MODEL", type=PATH)
@click.argument("book_file", metavar="BOOK", type=PATH)
@click.option("-o", "--output", type=FOLDER, default="jaxmem-plan", show_default=True)
@click.option("--method", type=click.Choice(["grid", "regression"]), help="By default as suits.")
@click.option("--paths", type=click.IntRange(1, 10**7), default=8192, help="Fresh paths.")
@click.option("--seed", type=SEED, metavar="N", default=0, help="For those paths.")
@click.option("--rebalances", type=click.IntRange(1), default=26, help="Of the rolling intrinsic.")
@book_options
def plan(model_file: Path, book_file: Path, output: Path, **options: Any) -> None:
    """Value each swing and storage of a book, with its hedges and its plan.

    The figures are for one contract of each row, whatever its quantity.
    """
    start_jax()
    import pandas as pd

    from jaxmem._api import plan as api
    from jaxmem._cli.books import book_inputs, stop_if_incomplete
    from jaxmem._contracts.base import rows_of
    from jaxmem._files.books.contracts import groups
    from jaxmem._files.books.periods import Periods
    from jaxmem._files.models.reader import load_model

    protect_inputs([output.expanduser() / name for name in api.FILES], [model_file, book_file])
    model = load_model(model_file)
    rows, settings = book_inputs(book_file, model, options)
    book = rows.terms.loc[rows.terms["type"].isin(["swing", "storage"])]
    if book.empty:
        raise InputError(f"{book_file.name} has no row whose type is swing or storage. Add one.")
    own = {name: options[name] for name in ("method", "paths", "seed", "rebalances")}
    plans, problems = {}, pd.Series("", book.index)
    for part in groups(model, book, Periods.of(**settings)):
        for place, row in enumerate(book.index[part.positions]):
            try:
                if part.contract is None:
                    raise InputError(part.problem)
                plans[row] = api.plan(model, rows_of(part.contract, place), **own)
            except InputError as error:
                problems[row] = str(error).rstrip(".")
    for row in sorted(plans):
        click.echo(f"Row {row}: {plans[row].summary()}")
    if plans:
        named = {f"Row {row}: {book['type'][row]}": plans[row] for row in sorted(plans)}
        failed = [f"Row {row} is left out. {why}." for row, why in problems.items() if why]
        api.save_plans(output, named, failed)
        tell(f"Wrote {output / 'report.html'}, and its tables beside it.")
    stop_if_incomplete(book_file, problems)
