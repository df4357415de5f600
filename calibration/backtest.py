"""The value at risk and the hedges of a model fitted to WTI 2007-12, on each day of 2013-15.

    JAXMEM_MARKET_DATA=<folder> python calibration/backtest.py

Each day the model is pinned to the settlements, with its parameters held. Historical simulation
takes the 500 moves up to that day. A contract that ends that day is not counted.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import main
from scipy.special import xlogy
from scipy.stats import chi2

import jaxmem as jm
from jaxmem._pricing.desk.futures import futures_of
from jaxmem._pricing.desk.moves import model_moves, past_moves
from jaxmem._pricing.desk.tails import best_hedge, removed, tail

SPLIT, CONFIDENCE, WINDOW, PATHS = np.datetime64("2013-01-01"), 0.99, 500, 50_000
BOOKS = {  # barrels by the rank of the contract
    "Long future 2": {2: 1},
    "Short future 2": {2: -1},
    "Long 2, short 12": {2: 1, 12: -1},
    "Short 2, long 12": {2: -1, 12: 1},
}
FAR, HEDGES = 24, ([2], [2, 6], [2, 6, 12])


def _log_likelihood(counts: Any, chance: float | None = None) -> float:
    """Of so many quiet days and breaches; by default at their own frequency."""
    chance = counts[1] / max(sum(counts), 1) if chance is None else chance
    return xlogy(counts[0], 1 - chance) + xlogy(counts[1], chance)


def p_values(breaches: np.ndarray) -> tuple[float, float]:
    """By likelihood ratios: of their number (Kupiec), and their independence (Christoffersen)."""
    counts = np.bincount(breaches, minlength=2)
    number = _log_likelihood(counts) - _log_likelihood(counts, 1 - CONFIDENCE)
    pairs = np.bincount(2 * breaches[:-1] + breaches[1:], minlength=4).reshape(2, 2)
    runs = sum(map(_log_likelihood, pairs)) - _log_likelihood(pairs.sum(0))
    return chi2.sf(2 * number, 1), chi2.sf(2 * runs, 1)


def one_day(model: Any, past: Any, tomorrow: Any) -> dict[tuple, float]:
    """Each book's gain and values at risk, and the far future's gain under each hedge."""
    model, futures = futures_of(model, np.zeros(0), None)
    ends = model.dates(futures.expiry)
    real = pd.Series(tomorrow.price, tomorrow.expiry).reindex(ends).to_numpy() - futures.price
    moves = {"model": model_moves(model, futures, 1, PATHS, 0)}
    moves["history"] = past_moves(model, futures, past, 1)
    first, found = int(futures.expiry[0] == 0) - 1, {}
    for name, book in BOOKS.items():
        places, units = first + np.array([*book]), np.array([*book.values()])
        found[name, "gain"] = real[places] @ units
        found |= {(name, x): tail(y[:, places] @ units, CONFIDENCE)[0] for x, y in moves.items()}
    far = np.abs(futures.expiry - FAR / 12).argmin()
    found["far", "gain"], found["far", "One for one in 2"] = real[far], real[far] - real[first + 2]
    for ranks in HEDGES:
        places, gains = first + np.array(ranks), moves["model"][:, far]
        units = best_hedge(gains, moves["model"][:, places])
        found["far", f"The model's in {ranks}"] = real[far] + real[places] @ units
        found["claim", f"The model's in {ranks}"] = removed(
            gains, gains + moves["model"][:, places] @ units
        )
    return found | {("far", "years"): futures.expiry[far]}


def backtest(_: str, folder: Path) -> None:
    """Print both tables."""
    quotes = jm.read_quotes(folder / "curve_wti_daily_2007_2015.csv")
    fit = jm.calibrate(quotes.select(quotes.date < SPLIT))
    print(fit.choice.form, fit.converged)
    model, dates, rows = fit.model, np.unique(quotes.date), {}
    for day in range(np.searchsorted(dates, SPLIT), dates.size - 1):
        model = jm.mark(model, quotes.select(quotes.date == dates[day]))
        past = quotes.select((dates[day - WINDOW] <= quotes.date) & (quotes.date <= dates[day]))
        rows[dates[day]] = one_day(model, past, quotes.select(quotes.date == dates[day + 1]))
    table = pd.DataFrame(rows).T
    print(f"{len(table)} days, {len(table := table.dropna())} with every price, to {dates[-1]}")
    print("| Book | By | Breaches | By year | p of their number | p of independence |")
    for name in BOOKS:
        for source in ("model", "history"):
            breaches = (table[name, "gain"] < -table[name, source]).astype(int)
            years = ", ".join(map(str, breaches.groupby(table.index.year).sum()))
            number, runs = p_values(breaches.to_numpy())
            print(f"| {name} | {source} | {breaches.sum()} | {years} | {number:.3f} | {runs:.3f} |")
    far = table["far"]
    print("Years to the far future:", far.pop("years").describe().round(2).to_dict())
    print("| Hedge | Variance removed | The model's claim |")
    for name in far.columns[1:]:
        claim = f"{table['claim', name].mean():.1%}" if ("claim", name) in table else ""
        print(f"| {name} | {removed(far['gain'].to_numpy(), far[name].to_numpy()):.1%} | {claim} |")


if __name__ == "__main__":
    main(__doc__, backtest, ["wti"])
