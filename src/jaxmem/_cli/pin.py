"""`jaxmem pin`."""

from pathlib import Path
from typing import Any

import click

from jaxmem._cli.options import PATH, TIME_ZONE, protect_inputs, quote_options
from jaxmem._cli.runtime import start_jax, tell


@click.command()
@click.argument("model_file", metavar="MODEL", type=PATH)
@click.argument("quote_files", metavar="QUOTES...", nargs=-1, required=True, type=PATH)
@click.option("-o", "--output", type=PATH, metavar="FILE", help="The new model's file.")
@click.option("--rate", metavar="RATE", help="Today's short rate, as 0.04 or 4%.")
@click.option(
    "--fixings",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="Past spot prices, for periods in delivery.",
)
@TIME_ZONE
@quote_options
def pin(
    model_file: Path,
    quote_files: tuple[Path, ...],
    output: Path | None,
    rate: str | None,
    time_zone: str | None,
    fixings: tuple[Path, ...],
    **reading: Any,
) -> None:
    """Move a model to today, and reprice today's settlements exactly.

    QUOTES are futures or delivery periods. Options among them also mark each expiry's volatility
    at the money. Nothing is fitted. Without -o the model goes to standard output.
    """
    protect_inputs([output], [model_file, *quote_files, *fixings])
    start_jax()
    from jaxmem._api.inputs import known_product
    from jaxmem._api.mark import mark
    from jaxmem._files.models.reader import load_model
    from jaxmem._files.models.writer import model_text, save_model
    from jaxmem._files.quotes.reader import read_quotes

    model = load_model(model_file)
    reading["product"] = reading["product"] or known_product(model)
    quotes = [read_quotes(path, **reading) for path in quote_files]
    model = mark(model, *quotes, rate=rate, time_zone=time_zone, fixings=fixings)
    if output is None:
        click.echo(model_text(model), nl=False)
    else:
        save_model(model, output)
    assert model.curve is not None
    periods, pinned = len(model.marks.delivery_start), f"{model.curve.times.size} futures"
    pinned = f"{periods} delivery periods" if periods else pinned
    if any(hasattr(each, "strike") for each in quotes):
        pinned += f" and {len(model.marks.option_expiry)} volatilities"
    tell(f"Pinned to {pinned} of {model.valuation_date}{f', in {output}' if output else ''}.")
