"""`jaxmem demo`."""

import sys
from pathlib import Path

import click

from jaxmem._cli.calibrate import publish
from jaxmem._cli.options import FOLDER
from jaxmem._cli.runtime import INCOMPLETE, start_jax, tell
from jaxmem._errors import InputError

_SAMPLE = Path(__file__).parents[1] / "sample"
_QUOTES = ("simulated_curve.csv", "simulated_options.csv")
_BOOK = "book.csv"
_RATE = 0.04


@click.command()
@click.option("-o", "--output", type=FOLDER, default="jaxmem-demo", show_default=True)
def demo(output: Path) -> None:
    """Calibrate, price and report on a simulated sample."""
    output = output.expanduser()
    inputs = {name: (_SAMPLE / name).read_bytes() for name in (*_QUOTES, _BOOK)}
    for name, content in inputs.items():
        if (path := output / name).is_file() and path.read_bytes() != content:
            raise InputError(
                f"{path} differs from the sample, and the demo would replace it. Move it, or "
                "choose another folder with -o."
            )
    tell(
        "Fitting simulated futures and options, not market data. A first run compiles for a while."
    )
    start_jax()
    from jaxmem._api.calibrate import calibrate
    from jaxmem._cli.tables import aligned, save_table
    from jaxmem._files.books.pricing import GREEKS, PROBLEM, price_book
    from jaxmem._files.writing import write_folder

    write_folder(output, inputs)
    fit = calibrate(*(output / name for name in _QUOTES), rate=_RATE)
    publish(fit, output)

    tell("Pricing a book with Greeks.")
    book = price_book(fit.model, output / _BOOK, greeks=True)
    save_table(book, output / "prices.csv")
    shown = ["type", "expiry", "strike", "model_price", "implied_vol", *GREEKS]
    click.echo(f"\n{aligned(book.filter(shown))}\n")
    tell(
        f"Open {output / 'report.html'}. To repeat these steps, or try your own files:\n"
        f"  cd {output}\n"
        f"  jaxmem calibrate {' '.join(_QUOTES)} --rate {_RATE} -o .\n"
        f"  jaxmem price model.toml {_BOOK} --greeks -o prices.csv"
    )
    if not fit.converged or any(book[PROBLEM]):
        sys.exit(INCOMPLETE)
