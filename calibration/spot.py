"""The default fit to daily spot prices beside plain mean reversion, on later dates.

    JAXMEM_MARKET_DATA=<folder> python calibration/spot.py [german-power henry-hub]

The rival has the same season and jumps, with alpha held at 1. A later log-likelihood is that of
the whole history less that of the fitted dates, with the parameters held.
"""

import time
from pathlib import Path

import pandas as pd
from common import filtered, main, rms

import jaxmem as jm

# The file; the first date, the last that the fits see, and the last of all; and the shift.
MARKETS = {
    "german-power": (
        "spot_de_power_day_ahead_daily.csv",
        ("2016-01-01", "2018-12-31", "2020-12-31"),
        100.0,
    ),
    "henry-hub": ("spot_henry_hub_daily.csv", ("1997-01-01", "2014-12-31", "2025-12-31"), None),
}


def study(name: str, folder: Path) -> None:
    """Print one market's fit, and the later scores of it and of its rival."""
    file, (first, split, last), shift = MARKETS[name]
    quotes = pd.DataFrame(jm.read_quotes(folder / file).columns()).filter(["date", "price"])
    quotes = quotes.loc[quotes.date.between(first, last)]
    seen, began = quotes.loc[quotes.date <= split], time.perf_counter()
    fit = jm.calibrate(seen, shift=shift)
    print(fit.summary(), f"The fit took {time.perf_counter() - began:.0f} s.", sep="\n\n")
    plain = jm.calibrate(seen, start=fit.model, fix={"kernel.alpha": 1.0})

    def scores(each: jm.Fit) -> dict[str, float]:
        whole = filtered(each.model, quotes)
        later = whole.residuals.loc[whole.residuals.date > split]
        return {
            "log-likelihood": whole.metrics["log_likelihood"] - each.metrics["log_likelihood"],
            "forecast error, %": 100 * rms(later.forecast_residual),
        }

    print("", pd.DataFrame({"jaxmem": scores(fit), "alpha = 1": scores(plain)}).round(3), sep="\n")


if __name__ == "__main__":
    main(__doc__, study, MARKETS)
