"""Default fits to one date's prices: the figures of docs/calibration.md.

JAXMEM_MARKET_DATA=folder python calibration/one_date.py [curves power]
"""

import os
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxmem as jm


def read(name: str, **options: Any) -> Any:
    """The quotes in a file of market data."""
    return jm.read_quotes(Path(os.environ["JAXMEM_MARKET_DATA"]) / f"{name}.csv", **options)


def show(title: str, quotes: Any, **settings: Any) -> None:
    """Fit quotes, and print the error and the processor time, with compilation."""
    began = time.process_time()
    fit = jm.calibrate(quotes, **settings)
    error = fit.metrics["rmse_log_price"]
    print(
        f"{title}: {len(fit.residuals)} quotes, RMSE {100 * error:.2f}, converged {fit.converged}, "
        f"grid error {fit.metrics['grid_error']:.0e}, {time.process_time() - began:.0f} s",
        flush=True,
    )


def show_dates(title: str, history: Any, count: int, **settings: Any) -> None:
    """Fit evenly spaced dates of a history, each on its own."""
    dates, began = np.unique(history.date), time.process_time()
    chosen = dates[np.linspace(0, dates.size - 1, count).astype(int)]
    fits = [jm.calibrate(history.select(history.date == date), **settings) for date in chosen]
    errors = [100 * fit.metrics["rmse_log_price"] for fit in fits]
    print(
        f"{title}: {sum(fit.converged for fit in fits)} of {count} dates converged, RMSE median "
        f"{np.median(errors):.2f} and worst {max(errors):.2f}, {time.process_time() - began:.0f} s",
        flush=True,
    )


def curves() -> None:
    """Whole listed curves, and dates from nine years of WTI."""
    show("WTI curve", read("curve_wti_2014-12-29"))
    show("Henry Hub curve", read("curve_henry_hub_2014-12-29"))
    show_dates("WTI 2007-15", read("curve_wti_daily_2007_2015"), 40)


def power() -> None:
    """Delivery periods from days to years."""
    history = read("delivery_eex_de_power_base_2023_2024")
    show_dates("German power", history, 4, drop_nonpositive=True)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jm.JaxmemWarning)
    studies = {study.__name__: study for study in (curves, power)}
    for name in sys.argv[1:] or studies:
        studies[name]()
