"""jaxmem's default fit beside Schwartz-Smith, in sample and on a later period.

    JAXMEM_MARKET_DATA=<folder> python calibration/markets.py [wti-1990 wti-2007 henry-hub corn]

Both models are fitted up to a date. With their parameters held, both then filter the whole
history, and the later dates are scored. Daily files are thinned to Wednesdays.
"""

import os
import sys
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import schwartz_smith

import jaxmem as jm

# The file, and the last date that the fits see.
MARKETS = {
    "wti-1990": ("curve_wti_weekly_1990_1995.csv", "1993-06-30"),
    "wti-2007": ("curve_wti_daily_2007_2015.csv", "2012-12-31"),
    "henry-hub": ("curve_henry_hub_daily_2007_2015.csv", "2012-12-31"),
    "corn": ("curve_corn_daily_1997_2010.csv", "2005-12-31"),
}


def weekly_quotes(path: Path) -> pd.DataFrame:
    """The file's curves, at most one a week, in order of date and expiry."""
    quotes = pd.DataFrame(jm.read_quotes(path).columns()).filter(["date", "expiry", "price"])
    if quotes.date.drop_duplicates().diff().median() < pd.Timedelta(days=5):
        quotes = quotes.loc[quotes.date.dt.day_name() == "Wednesday"]
    return quotes.sort_values(["date", "expiry"], ignore_index=True)


def scores(fitted: pd.DataFrame, whole: pd.DataFrame) -> pd.Series:
    """RMSE of log prices in percent: of the filtered curve, and of its forecast a week before."""
    later = whole[whole.date > fitted.date.max()]
    errors = {
        "filtered, in sample": fitted.residual,
        "filtered, later": later.residual,
        "forecast, in sample": fitted.forecast_residual[fitted.date > fitted.date.min()],
        "forecast, later": later.forecast_residual,
    }
    return pd.Series({name: 100 * np.sqrt((each**2).mean()) for name, each in errors.items()})


def study(name: str, folder: Path) -> None:
    """Print one market's fit, errors and volatilities."""
    file, split = MARKETS[name]
    quotes = weekly_quotes(folder / file)
    seen = quotes.loc[quotes.date <= split]
    fit = jm.calibrate(seen)
    # Held at 0, the kernel leaves the same model without memory, and nothing compiles again.
    no_kernel = {"kernel.scale": 0.0, "kernel.alpha": 0.5, "premium.memory": 0.0}
    plain = jm.calibrate(seen, fix=no_kernel | {"season.level": None})
    yardstick = schwartz_smith.fit(seen, fit.model.season.cos.size)

    errors = pd.DataFrame(
        {
            label: scores(each.residuals, jm.calibrate(quotes, start=each.model, free=[]).residuals)
            for label, each in (("jaxmem", fit), ("without memory", plain))
        }
    )
    errors["Schwartz-Smith"] = scores(
        schwartz_smith.residuals(yardstick, seen), schwartz_smith.residuals(yardstick, quotes)
    )
    assert fit.volatilities is not None
    volatilities = fit.volatilities.rename(columns={"model": "jaxmem"})
    maturity = volatilities.pop("maturity").to_numpy()
    volatilities["Schwartz-Smith"] = schwartz_smith.volatility(yardstick, maturity)
    volatilities.index = pd.Index(np.round(12 * maturity).astype(int), name="months")
    print(f"\n=== {name} ===", fit.summary(), errors.round(3), volatilities.round(3), sep="\n\n")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jm.JaxmemWarning)  # each summary repeats them
    names = sys.argv[1:] or list(MARKETS)
    if "JAXMEM_MARKET_DATA" not in os.environ or not set(names) <= set(MARKETS):
        sys.exit(__doc__)
    for market in names:
        study(market, Path(os.environ["JAXMEM_MARKET_DATA"]))
