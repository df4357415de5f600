"""How long `jaxmem risk` takes for a simulated book of 10,000 mixed rows.

    python benchmarks/risk_page.py [oil gas]

The first run has an empty cache, and the second is that of the next day.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from timing import hardware

import jaxmem as jm

ROWS, DAYS = 10_000, ("2025-01-16", "2025-01-17")
MONTHS = [f"{code}{year}" for year in (25, 26, 27) for code in "FGHJKMNQUVXZ"][2:]
KINDS = {  # type and style, and the share of the rows
    ("future", ""): 0.2,
    ("swap", ""): 0.15,
    ("call", "european"): 0.25,
    ("put", "american"): 0.2,
    ("call", "asian"): 0.15,
    ("call", "spread"): 0.05,
}


def files(folder: Path, symbol: str, level: float) -> None:
    """A model with two factors and jumps, marked to 34 futures and 24 expiries; and the rest."""
    random, codes = np.random.default_rng(0), np.array([symbol + month for month in MONTHS])
    prices = level * np.exp(0.05 * np.cos(np.arange(codes.size) * np.pi / 6))
    model = jm.Model(
        level,
        noise=jm.Noise(diffusion=0.3),
        jumps=jm.KouJumps(2.0, 0.4, 12.0, 8.0, measure="unchanged"),
        premium=jm.Premium(shock=-0.8, reversion=0.5, volatility=0.15),
        rate=jm.Rate(0.04),
    )
    for day in DAYS:
        curve = pd.DataFrame({"date": day, "contract": codes, "price": prices})
        options = curve[:24].rename(columns={"price": "strike"})
        options = options.assign(underlying_price=prices[:24], iv=np.linspace(0.4, 0.28, 24))
        jm.save_model(model := jm.mark(model, curve, options), folder / f"{day}.toml")
    dates = np.busday_offset(DAYS[0], np.arange(-500, 1))
    moves = np.exp(random.normal(0, 0.02, dates.size).cumsum())[:, None] * prices
    history = pd.DataFrame(moves, pd.Index(dates, name="date"), pd.Index(codes, name="contract"))
    history.stack().rename("price").to_csv(folder / "history.csv")
    kinds = np.array([*KINDS])[random.choice(len(KINDS), ROWS, p=[*KINDS.values()])]
    month, is_spread = random.integers(0, 24, ROWS), kinds[:, 1] == "spread"
    strike = prices[month] * (
        random.normal(0, 0.1, ROWS) * np.where(is_spread, 0.2, 1) + ~is_spread
    )
    book = {"type": kinds[:, 0], "style": kinds[:, 1], "contract": codes[month]}
    book["second_expiry"] = np.where(is_spread, codes[month + random.integers(1, 7, ROWS)], "")
    book["strike"] = np.where(kinds[:, 1] == "", np.nan, strike.round(2))
    book |= {"quantity": random.integers(-50, 50, ROWS), "lot_size": 1000, "trade_price": 1.0}
    pd.DataFrame(book).to_csv(folder / "book.csv", index=False)


def seconds(folder: Path, *arguments: str) -> float:
    """Of one new process."""
    own = {k: v for k, v in os.environ.items() if not k.startswith(("JAX_", "XLA_"))}
    began, own = time.perf_counter(), own | {"XDG_CACHE_HOME": str(folder)}
    subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=own, capture_output=True, check=True
    )
    return time.perf_counter() - began


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jm.JaxmemWarning)
    print(hardware())
    markets = {"oil": ("CL", 75.0), "gas": ("NG", 3.5)}
    for name in sys.argv[1:] or markets:
        with tempfile.TemporaryDirectory() as scratch:
            files(folder := Path(scratch), *markets[name])
            unit = seconds(folder, "-c", "import jax, diffrax, optax, pandas")
            rest = ("book.csv", "--history", "history.csv", "--hedge", markets[name][0] + "M25")
            taken = [seconds(folder, "-m", "jaxmem", "risk", f"{x}.toml", *rest) for x in DAYS]
            print(f"{name}: {taken[0]:.0f} s, then {taken[1]:.0f} s; importing takes {unit:.1f} s")
