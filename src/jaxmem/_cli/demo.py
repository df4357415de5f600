"""`jaxmem demo`."""

import sys
import warnings
from pathlib import Path
from typing import Any

import click

from jaxmem._cli.calibrate import publish
from jaxmem._cli.options import FOLDER
from jaxmem._cli.runtime import INCOMPLETE, start_jax, tell
from jaxmem._errors import InputError

_SAMPLE = Path(__file__).parents[1] / "sample"
_QUOTES = ("simulated_curve.csv", "simulated_options.csv")
_BOOK = "book.csv"
_DESK = ("desk/simulated_settlements.csv", "desk/simulated_volatilities.csv", "desk/book.csv")
_DAYS, _HEDGE = ("2025-01-16", "2025-01-17"), "CLH25,CLM25"
_RATE = 0.04


@click.command()
@click.option("-o", "--output", type=FOLDER, default="jaxmem-demo", show_default=True)
def demo(output: Path) -> None:
    """Calibrate, price, and walk a desk's day, on a simulated sample."""
    output = output.expanduser()
    inputs = {name: (_SAMPLE / name).read_bytes() for name in (*_QUOTES, _BOOK, *_DESK)}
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
    _desk_round(fit.model, output)
    quotes, (old, new) = " ".join(_DESK[:2]), (f"desk/{day}.toml" for day in _DAYS)
    tell(
        f"Open {output / 'report.html'} and {output / 'desk/risk/report.html'}.\n"
        "To repeat these steps, or try your own files:\n"
        f"  cd {output}\n"
        f"  jaxmem calibrate {' '.join(_QUOTES)} --rate {_RATE} -o .\n"
        f"  jaxmem price model.toml {_BOOK} --greeks -o prices.csv\n"
        f"  jaxmem pin model.toml {quotes} --date {_DAYS[0]} -o {old}\n"
        f"  jaxmem pin {old} {quotes} --date {_DAYS[1]} -o {new}\n"
        f"  jaxmem price {new} {_DESK[2]} -o desk/prices.csv\n"
        f"  jaxmem explain {old} {new} {_DESK[2]} -o desk/explained.csv\n"
        f"  jaxmem risk {new} {_DESK[2]} --history {_DESK[0]} --hedge {_HEDGE} -o desk/risk"
    )
    if not fit.converged or any(book[PROBLEM]):
        sys.exit(INCOMPLETE)


def _desk_round(model: Any, output: Path) -> None:
    """Pin the fit to the next two days, and price, explain and report on a book."""
    import jaxmem as jm
    from jaxmem._api.explain import CAUSES
    from jaxmem._cli.tables import aligned, save_table

    tell("Pinning the model to the next two days' settlements and volatilities.")
    settlements, volatilities, book = (output / name for name in _DESK)
    models = [model]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\w+\.csv: ", jm.JaxmemWarning)  # how they are read
        for day in _DAYS:
            quotes = (jm.read_quotes(path, date=day) for path in (settlements, volatilities))
            models.append(jm.mark(models[-1], *quotes))
            jm.save_model(models[-1], output / f"desk/{day}.toml")
        save_table(jm.price_book(models[-1], book), output / "desk/prices.csv")
        save_table(
            explained := jm.explain(models[1], models[2], book), output / "desk/explained.csv"
        )
        shown = explained.filter(["trade", "contract", *CAUSES, "total", "pnl"]).round(0)
        click.echo(f"{aligned(shown)}\n")
        tell("Measuring the book's risk.")
        report = jm.risk_report(models[-1], book, history=settlements, hedge=_HEDGE)
    report.save(output / "desk/risk")
    click.echo(f"{report.summary()}\n")
