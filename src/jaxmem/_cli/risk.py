"""`jaxmem risk`."""

from pathlib import Path
from typing import Any

import click

from jaxmem._cli.options import FOLDER, PATH, SEED, book_options, protect_inputs, split_commas
from jaxmem._cli.runtime import start_jax, tell


@click.command()
@click.argument("model_file", metavar="MODEL", type=PATH)
@click.argument("book_file", metavar="BOOK", type=PATH)
@click.option("-o", "--output", type=FOLDER, default="jaxmem-risk", show_default=True)
@click.option(
    "--history", type=PATH, metavar="FILE", help="Past curves, for historical simulation."
)
@click.option(
    "--hedge", multiple=True, callback=split_commas, metavar="A,B", help="Futures to hedge with."
)
@click.option("--confidence", default=0.99, show_default=True, help="Of the value at risk.")
@click.option("--days", type=click.IntRange(1, 252), default=1, help="Its horizon; 1 by default.")
@click.option("--paths", type=click.IntRange(100, 10**6), default=50_000, help="Simulated moves.")
@click.option("--seed", type=SEED, metavar="N", default=0, help="For those moves.")
@book_options
def risk(
    model_file: Path, book_file: Path, output: Path, history: Path | None, **options: Any
) -> None:
    """Write a page of a book's risk, and its tables.

    It shows delta by contract, gamma, vega by expiry, scenarios, the value at risk, and the best
    hedge in the futures that you name, such as --hedge CLZ24,CLM25.
    """
    start_jax()
    from jaxmem._api.inputs import known_product
    from jaxmem._api.risk.report import FILES
    from jaxmem._api.risk.verb import risk_report
    from jaxmem._cli.books import book_inputs, shared_reading, stop_if_incomplete
    from jaxmem._files.books.pricing import PROBLEM
    from jaxmem._files.models.reader import load_model
    from jaxmem._files.quotes.reader import read_quotes

    inputs = [model_file, book_file, history, *options["fixings"]]
    protect_inputs([output.expanduser() / name for name in FILES], inputs)
    model = load_model(model_file)
    rows, settings = book_inputs(book_file, model, options)
    if history is not None:
        reading = shared_reading(options)
        settings["history"] = read_quotes(history, product=known_product(model), **reading)
    settings |= {name: options[name] for name in ("confidence", "days", "paths", "seed")}
    report = risk_report(model, rows, hedge=options["hedge"] or (), **settings)
    report.save(output)
    click.echo(report.summary())
    tell(f"Wrote {output / 'report.html'}, and its tables beside it.")
    stop_if_incomplete(book_file, report.positions[PROBLEM])
