"""Default fits to options, judged by what they were not shown.

    JAXMEM_MARKET_DATA=<folder> python calibration/options.py [gas gas-history others waiting]

The next day is simulated: futures move 3%, every volatility 2 points, and each quote 0.3 points at
random, and 5% of the quotes are gone.
"""

import dataclasses
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import main, rms

import jaxmem as jm

GAS, GAS_HISTORY = "options_henry_hub_2020-05-11.csv", "curve_henry_hub_daily_2007_2015.csv"


def out_of_the_money(quotes: Any, least: float) -> Any:
    """Those with a price of at least `least` and at most two years to run."""
    outside = quotes.is_call == (quotes.strike >= quotes.underlying_price)
    return quotes.select(outside & (quotes.expiry <= quotes.date + 730) & (quotes.price >= least))


def fitted(title: str, *quotes: Any, **settings: Any) -> jm.Fit:
    """A fit, whose error is printed."""
    fit = jm.calibrate(*quotes, **settings)
    count, error = fit.residuals.strike.count(), 100 * fit.metrics["rmse_vol"]
    print(f"{title}: {count} options, RMSE {error:.2f}, converged {fit.converged}", flush=True)
    print(*(f"  {text}\n" for text in fit.model.evidence.cautions), end="")
    return fit


def quoted(quotes: Any) -> np.ndarray:
    """The quotes' Black volatilities."""
    terms = {"forward": quotes.underlying_price, "strike": quotes.strike, "is_call": quotes.is_call}
    expiry = (quotes.expiry - quotes.date).astype(int) / 365
    return np.asarray(jm.implied_volatility(quotes.price, expiry=expiry, **terms).value)


def missed(model: Any, quotes: Any) -> float:
    """The RMSE of these quotes in volatility points."""
    times = (model.years(quotes.expiry), model.years(quotes.underlying_expiry))
    own = jm.Option(quotes.strike, *times, quotes.is_call, underlying_price=quotes.underlying_price)
    return 100 * rms(pd.Series(jm.model_volatility(model, own).value - quoted(quotes)))


def next_day(quotes: Any) -> Any:
    """The quotes a day later, by volatility."""
    random = np.random.default_rng(0)
    volatility = quoted(quotes) + 0.02 + 0.003 * random.standard_normal(len(quotes))
    changes = {"date": quotes.date + 1, "underlying_price": 1.03 * quotes.underlying_price}
    moved = dataclasses.replace(quotes, price=np.nan, implied_vol=volatility, **changes)
    return moved.select(random.random(len(quotes)) < 0.95)


def soon(model: Any) -> pd.DataFrame:
    """From 30-day options at the money: the volatility of futures 2 to 13, and of their spreads."""
    ends, futures, month = model.curve.times[1:14], model.curve.values[1:14], 30 / 365
    calls = jm.model_volatility(model, jm.Option(futures[:-1], month, ends[:-1])).value
    spreads = jm.price(model, jm.SpreadOption(-np.diff(futures), month, ends[:-1], ends[1:]))
    spreads = spreads / futures[:-1] * np.sqrt(2 * np.pi / month)
    return pd.DataFrame({"future": calls, "spread": spreads}, index=pd.RangeIndex(2, 14))


def realised(history: Any) -> pd.Series:
    """The volatility of the future of each rank."""
    table = pd.DataFrame(history.columns()).sort_values(["date", "expiry"])
    moves = np.log(table.price).groupby(table.expiry).diff()
    return moves.groupby(table.groupby("date").cumcount() + 1).std() * np.sqrt(252)


def gas(folder: Path, *, with_history: bool = False) -> None:
    """Near-term volatilities, expiries left out, and the next day."""
    quotes = out_of_the_money(jm.read_quotes(folder / GAS), 0.01)
    history = jm.read_quotes(folder / GAS_HISTORY)
    weekly = [history.select(history.date.astype(int) % 7 == 6)] * with_history
    today = fitted("Henry Hub", *weekly, quotes).model
    table = soon(today)
    moves = soon(fitted("The next day", next_day(quotes), start=today).model) / table - 1
    table["over realised"] = table.future / realised(history)
    print(table.join(moves.add_suffix(", next day")).round(3).to_string())
    for first in (0, 1):
        seen = np.isin(quotes.expiry, np.unique(quotes.expiry)[first::2])
        model = fitted(f"Every other expiry from {first + 1}", *weekly, quotes.select(seen)).model
        print(f"  The rest: RMSE {missed(model, quotes.select(~seen)):.2f}")


def others(folder: Path) -> None:
    """Surfaces that the priors were not chosen on."""
    quotes = jm.read_quotes(folder / "options_wti_2012-10-01.csv", american=True)
    fitted("WTI 2012", out_of_the_money(quotes, 0.05), rate=0.003)
    fitted("WTI 2026", jm.read_quotes(folder / "options_wti_2026-02-11.csv", american=True))
    fitted("Henry Hub to nine years", folder / GAS)


def waiting(folder: Path) -> None:
    """The command on two days, from an empty cache, in units of the time to import JAX."""
    quotes = out_of_the_money(jm.read_quotes(folder / GAS), 0.01)
    with tempfile.TemporaryDirectory() as scratch:
        own = {k: v for k, v in os.environ.items() if not k.startswith(("JAX_", "XLA_"))}

        def seconds(*arguments: str) -> float:
            began, environment = time.perf_counter(), own | {"XDG_CACHE_HOME": scratch}
            settings = {"cwd": scratch, "env": environment, "capture_output": True}
            subprocess.run([sys.executable, *arguments], check=True, **settings)
            return time.perf_counter() - began

        unit = min(seconds("-c", "import jax, diffrax, optax, pandas") for _ in range(3))
        for day, each in enumerate((quotes, next_day(quotes))):
            table = pd.DataFrame(each.columns()).assign(type=np.where(each.is_call, "C", "P"))
            table = table.drop(columns=["is_call", "is_american", "row"])
            table.dropna(axis=1).to_csv(Path(scratch, f"{day}.csv"), index=False)
            start = ["--start", "0/model.toml"] * day
            taken = seconds("-m", "jaxmem", "calibrate", f"{day}.csv", "-o", str(day), *start)
            print(f"Day {day + 1}: {taken:.1f} s, or {taken / unit:.1f} units of {unit:.2f} s")


STUDIES = {
    "gas": gas,
    "gas-history": lambda folder: gas(folder, with_history=True),
    "others": others,
    "waiting": waiting,
}

if __name__ == "__main__":
    main(__doc__, lambda name, folder: STUDIES[name](folder), STUDIES)
