"""The default fit to a history of power futures, by kind of delivery period.

JAXMEM_MARKET_DATA=<folder> python calibration/power.py
"""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import main

import jaxmem as jm

MARKETS = {"eex": "delivery_eex_de_power_base_2023_2024.csv"}
LONGEST = {"day": 1, "weekend": 2, "week": 7, "month": 31, "quarter": 92, "year": 366}


def study(name: str, folder: Path) -> None:
    """Print the fit, and the median error of each kind."""
    began = time.perf_counter()
    fit = jm.calibrate(folder / MARKETS[name], drop_nonpositive=True)
    print(fit.summary(), f"The fit took {time.perf_counter() - began:.0f} s.", sep="\n\n")
    rows = fit.residuals
    days = (rows.delivery_end - rows.delivery_start).dt.days + 1
    errors = 100 * np.abs(rows.model_price / rows.price - 1)
    kinds = pd.cut(days, [0, *LONGEST.values()], labels=list(LONGEST))
    print("", errors.groupby(kinds, observed=True).agg(["size", "median"]).round(2), sep="\n")
    print(f"Months, quarters and years: {errors[days > 7].median():.2f}%")


if __name__ == "__main__":
    main(__doc__, study, MARKETS)
