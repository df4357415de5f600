"""`jaxmem simulate`."""

from pathlib import Path
from typing import Any

import click

from jaxmem._cli.options import FOLDER, PATH, SEED
from jaxmem._cli.runtime import start_jax, tell
from jaxmem._errors import InputError

_MAX_VALUES = 10_000_000


@click.command()
@click.argument("model_file", metavar="MODEL", type=PATH)
@click.option(
    "--measure",
    type=click.Choice(["P", "Q"]),
    default="Q",
    show_default=True,
    help="P is the real-world measure, Q the pricing measure.",
)
@click.option(
    "--horizon", default="1", show_default=True, metavar="TIME", help="In years, or a date."
)
@click.option("--paths", type=click.IntRange(1), default=1000, show_default=True, help="How many.")
@click.option(
    "--points",
    type=click.IntRange(1),
    default=52,
    show_default=True,
    help="Equally spaced times to record after today.",
)
@click.option("--steps", type=click.IntRange(1, 10**6), help="Time steps.  [default: 100 a year]")
@click.option("--seed", type=SEED, metavar="N", default=0)
@click.option("-o", "--output", type=FOLDER, default="jaxmem-paths", show_default=True)
def simulate(model_file: Path, horizon: str, points: int, output: Path, **settings: Any) -> None:
    """Simulate paths, and draw a fan chart.

    The output folder gets the spot price in paths.csv, quantiles.csv and fan.png.
    """
    if settings["paths"] * points > _MAX_VALUES:
        raise InputError(
            f"--paths times --points is more than the limit of {_MAX_VALUES:,} prices. "
            "Lower one, or use jm.monte_carlo in Python, which keeps no paths."
        )
    start_jax()
    import numpy as np

    from jaxmem._cli.path_files import path_files
    from jaxmem._contracts.schedule import LONGEST
    from jaxmem._files.models.reader import load_model
    from jaxmem._files.writing import write_folder
    from jaxmem._pricing.simulated import simulation

    model = load_model(model_file)
    try:
        years = float(horizon)
    except ValueError:
        years = float(model.years(horizon))
    if not 0 < years <= LONGEST:
        raise InputError(
            f"--horizon must lie after the valuation date and within {LONGEST:g} years, but it "
            f"is {horizon}. Give years such as 0.5, or a date such as 2027-01-01."
        )
    times = np.linspace(0, years, points + 1)
    spot = np.asarray(simulation.simulate(model, times, **settings).spot)
    files = path_files(times, spot, settings["measure"], model.valuation_date)
    write_folder(output, files)
    tell(f"Wrote {', '.join(files)} to {output}.")
