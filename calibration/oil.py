"""The default fit to each whole WTI file, beside Schwartz-Smith, with its cost.

JAXMEM_MARKET_DATA=<folder> python calibration/oil.py
"""

import os
import sys
import time
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import schwartz_smith

import jaxmem as jm

FILES = ("curve_wti_weekly_1990_1995.csv", "curve_wti_daily_2007_2015.csv")


def study(path: Path) -> None:
    """Print both models' errors and volatilities on one file."""
    quotes, before = jm.read_quotes(path), time.process_time()
    fit = jm.calibrate(quotes)
    seconds = time.process_time() - before
    table = pd.DataFrame(quotes.columns()).sort_values(["date", "expiry"], ignore_index=True)
    yardstick = schwartz_smith.fit(table, fit.model.season.cos.size)
    error = np.sqrt((schwartz_smith.residuals(yardstick, table).residual ** 2).mean())
    assert fit.volatilities is not None
    volatilities = fit.volatilities.rename(columns={"model": "jaxmem"})
    maturity = volatilities.maturity.to_numpy()
    volatilities["Schwartz-Smith"] = schwartz_smith.volatility(yardstick, maturity)
    figures = f"CPU time of the fit: {seconds:.0f} s. RMSE of Schwartz-Smith: {error:.3%}."
    print(f"\n=== {path.name} ===", fit.summary(), figures, volatilities.round(3), sep="\n\n")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jm.JaxmemWarning)  # each summary repeats them
    if "JAXMEM_MARKET_DATA" not in os.environ:
        sys.exit(__doc__)
    for name in FILES:
        study(Path(os.environ["JAXMEM_MARKET_DATA"]) / name)
