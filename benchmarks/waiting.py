"""What a user of `jaxmem price` waits for, in units of the time to import JAX and its companions.

    python benchmarks/waiting.py

The model has the form of a fit to gas options. The first day starts from an empty cache; the next
has another model file, with other steps and futures, and more rows.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
from timing import hardware, seconds

import jaxmem as jm

HEADER = "type,style,expiry,underlying_expiry,delivery_start,delivery_end,strike,quantity"
CALL, FUTURE = "call,european,2025-05-27,2025-05-28,,,3,10", "future,,2025-09-26,,,,,3"
BOOKS = {
    "Options and a future": [CALL, "put,european,2025-07-28,2025-07-29,,,3,-5", FUTURE],
    "With an American option": [CALL, "put,american,2025-07-28,2025-07-29,,,3,-5", FUTURE],
    "With an average and a swap": [
        CALL,
        "call,asian,,,2025-07-01,2025-07-31,3,-5",
        "swap,,,,2025-10-01,2025-12-31,,3",
    ],
}


def gas(day: int) -> jm.Model:
    """Monthly steps in the size, the rate and the side of shocks."""
    times = (np.arange(23 - day) + 0.5) / 12
    wave = np.cos(2 * np.pi * np.append(times, 2) + day)
    steps = [jm.Steps(times, level * (1 + 0.3 * wave)) for level in (1.0, 0.5, 2.0)]
    model = jm.Model(
        3.0,
        noise=jm.Noise(scale=steps[0], diffusion=0.4),
        jumps=jm.KouJumps(1.5, steps[1], 4.0, 6.0, activity=steps[2], measure="unchanged"),
        premium=jm.Premium(shock=-1.7, reversion=0.8, volatility=0.2),
        season=jm.Season(amplitude=jm.Steps(times + 0.04, steps[0].values)),
        rate=jm.Rate(0.04),
        valuation_date=f"2025-01-1{3 + day}",
    )
    return jm.pin(model, jm.Curve(times, 3 + 0.3 * wave[:-1]))


def waited(folder: str, *arguments: str) -> float:
    """The seconds of one process, whose cache is in the folder."""
    own = {name: x for name, x in os.environ.items() if not name.startswith(("JAX_", "XLA_"))}
    settings = {"cwd": folder, "env": own | {"XDG_CACHE_HOME": folder}, "capture_output": True}
    return seconds(
        lambda: subprocess.run([sys.executable, *arguments], check=True, **settings).args
    )


def two_days(rows: list[str], flags: list[str]) -> list[float]:
    """The wait on each day, over that for the imports."""
    with tempfile.TemporaryDirectory() as folder:
        found = []
        for day in (0, 1):
            jm.save_model(gas(day), Path(folder, "model.toml"))
            Path(folder, "book.csv").write_text("\n".join([HEADER, *rows * (1 + day)]))
            unit = waited(folder, "-c", "import jax, diffrax, optax, pandas")
            command = ("-m", "jaxmem", "price", "model.toml", "book.csv", *flags)
            found.append(waited(folder, *command) / unit)
        return found


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print(hardware(), "| Book | First day | Next day | `--risk`, first day | Next day |", sep="\n")
    for name, rows in BOOKS.items():
        units = two_days(rows, []) + two_days(rows, ["--risk"])
        print(f"| {name} |", *(f"{each:.1f} |" for each in units), flush=True)
