"""`jaxmem calibrate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from jaxmem._cli.options import (
    FOLDER,
    PATH,
    QUOTE_READING,
    TIME_ZONE,
    protect_inputs,
    quote_options,
    split_commas,
)
from jaxmem._cli.runtime import INCOMPLETE, start_jax, tell

if TYPE_CHECKING:
    from jaxmem._api.fit import Fit

_ANSWERS = {"yes": 1, "true": 1, "no": 0, "false": 0}


def _held(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> dict:
    """Parse `a,b=0.3` into the values to hold, with None for the start's own."""
    held: dict[str, float | None] = {}
    for entry in split_commas(context, option, values) or ():
        name, equals, value = entry.partition("=")
        try:
            held[name.strip()] = float(value) if equals else None
        except ValueError:
            raise click.BadParameter(f"{entry!r} is not NAME or NAME=NUMBER.") from None
    return held


def _form(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> dict:
    """Parse `factors=3,memory=no`."""
    form: dict[str, int] = {}
    for entry in split_commas(context, option, values) or ():
        key, _, word = (part.strip().lower() for part in entry.partition("="))
        if not (word.isdecimal() or word in _ANSWERS):
            raise click.BadParameter(f"{entry!r} is not like factors=3 or memory=no.")
        form[key] = int(_ANSWERS.get(word, word))
    return form


@click.command()
@click.argument("quote_files", metavar="QUOTES...", nargs=-1, required=True, type=PATH)
@click.option("-o", "--output", type=FOLDER, default="jaxmem-fit", show_default=True)
@click.option("--start", type=PATH, metavar="MODEL", help="The model's form and first values.")
@click.option(
    "--free", multiple=True, callback=split_commas, metavar="A,B", help="Fit exactly these."
)
@click.option("--fix", multiple=True, callback=_held, metavar="A,B=0.3", help="Hold these.")
@click.option(
    "--form",
    multiple=True,
    callback=_form,
    metavar="KEY=N",
    help="Override a history's choice of factors, seasonal, harmonics, weekdays, memory or jumps; "
    "or for options, of variance.",
)
@click.option("--rate", metavar="RATE", help="The short rate, as 0.04 or 4%.")
@click.option("--drop-nonpositive", is_flag=True, help="Leave out zero and negative prices.")
@click.option("--shift", type=float, help="Model price + SHIFT, to allow negative prices.")
@click.option("--robust", is_flag=True, help="Give outliers less weight.")
@click.option("--starts", type=click.IntRange(1), help="How many starts to try.")
@click.option("--max-steps", type=click.IntRange(0), help="The most steps from each start.")
@click.option("--pin", is_flag=True, help="Then reprice the last date exactly, as `pin` does.")
@TIME_ZONE
@quote_options
def calibrate(quote_files: tuple[Path, ...], output: Path, **options: Any) -> None:
    """Fit a model to quotes, and write a report.

    QUOTES are CSV or Excel files of futures, delivery periods, options or spot prices, of one
    date or many. The output folder gets model.toml, fit.json, residuals.csv and report.html.
    """
    protect_inputs([output / "residuals.csv"], quote_files)
    start_jax()
    from jaxmem._files.quotes.reader import read_quotes

    reading = {name: options.pop(name) for name in QUOTE_READING}
    quotes = [read_quotes(path, **reading) for path in quote_files]

    from jaxmem._api import calibrate as api

    settings = {name: value for name, value in options.items() if value is not None}
    fit = api.calibrate(*quotes, **settings)
    publish(fit, output)
    if not fit.converged:
        sys.exit(INCOMPLETE)


def publish(fit: "Fit", output: Path) -> None:
    """Save a fit, and print its summary."""
    fit.save(output)
    click.echo(fit.summary())
    tell(f"Wrote the model to {output / 'model.toml'} and the report to {output / 'report.html'}.")
