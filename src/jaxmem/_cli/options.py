"""Options and argument types that several commands share."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from jaxmem._errors import InputError

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path, readable=False)  # The readers say what is wrong with a path.
FOLDER = click.Path(path_type=Path, file_okay=False)
SEED = click.IntRange(0, 2**63 - 1)
QUOTE_READING = (
    *("product", "date", "kind", "american", "end_exclusive", "duplicates"),
    *("columns", "sheet", "encoding", "decimal", "day_first"),
)


def _pairs(_: click.Context, __: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    for value in values:
        if "=" not in value:
            raise click.BadParameter(f"{value!r} is not FIELD=HEADER, such as price=Settle.")
    return {field.strip(): header for field, header in (value.split("=", 1) for value in values)}


def split_commas(
    _: click.Context, __: click.Parameter, values: tuple[str, ...]
) -> list[str] | None:
    """Callback for a repeatable option whose values may also be joined by commas."""
    names = [name.strip() for value in values for name in value.split(",") if name.strip()]
    return names if values else None


def _add_products(_: click.Context, __: click.Parameter, paths: tuple[Path, ...]) -> None:
    for path in paths:
        from jaxmem._market.products.registry import add_products

        add_products(path)


def table_options(command: Command) -> Command:
    """Add the options that settle how a table is read, named as the readers' keywords."""
    options = (
        click.option(
            "--column",
            "columns",
            multiple=True,
            callback=_pairs,
            metavar="FIELD=HEADER",
            help="Which column holds a field, such as expiry=Maturity. Repeatable.",
        ),
        click.option(
            "--products",
            type=PATH,
            multiple=True,
            callback=_add_products,
            expose_value=False,
            metavar="FILE",
            help="A TOML file with the expiry rules of more products.",
        ),
        click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
        click.option("--encoding", metavar="NAME", help="Of a text file, such as cp1251."),
        click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
        click.option("--day-first/--month-first", default=None, help="How to read 01/02/2024."),
    )
    return _with_options(command, options)


def _with_options(command: Command, options: Sequence[Callable]) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


TIME_ZONE = click.option(
    "--time-zone",
    metavar="NAME",
    help="Whose hours weigh days of delivery, such as Europe/Berlin. By default the model's, the "
    "product's, or UTC.",
)


def quote_options(command: Command) -> Command:
    """Add the options of `read_quotes`, whose names are `QUOTE_READING`."""
    options = (
        click.option(
            "--product",
            multiple=True,
            callback=split_commas,
            metavar="SYMBOL",
            help="The product to keep. A known one also sets the expiry rule.",
        ),
        click.option(
            "--date", metavar="YYYY-MM-DD", help="The one date to keep, or that of undated quotes."
        ),
        click.option(
            "--kind",
            type=click.Choice(["curve", "delivery", "options", "spot"]),
            help="In place of what the columns suggest.",
        ),
        click.option("--american/--european", default=None, help="For options with no style."),
        click.option(
            "--end-exclusive/--end-inclusive",
            default=None,
            help="Of the end date of a delivery period.",
        ),
        click.option(
            "--duplicates",
            type=click.Choice(["first", "last"]),
            help="Which of conflicting rows to keep.",
        ),
    )
    return _with_options(table_options(command), options)


def book_options(command: Command) -> Command:
    """Add the options that `book_inputs` takes."""
    options = (
        TIME_ZONE,
        click.option(
            "--holidays",
            multiple=True,
            callback=split_commas,
            metavar="DATE,DATE",
            help="Weekdays on which an average takes no fixing.",
        ),
        click.option(
            "--fixings",
            type=PATH,
            multiple=True,
            metavar="FILE",
            help="Past spot prices or settlements, for begun periods and expired rows. Repeatable.",
        ),
    )
    return _with_options(table_options(command), options)


def protect_inputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse to write over a file that the command reads."""
    existing = [path for path in inputs if path is not None and path.is_file()]
    for output in outputs:
        if output is not None and output.is_file() and any(map(output.samefile, existing)):
            raise InputError(f"The output would replace the input {output}. Choose another -o.")
