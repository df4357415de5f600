"""The default fit to weekly curves beside Schwartz-Smith, on later dates.

    JAXMEM_MARKET_DATA=<folder> python calibration/markets.py [wti-1990 wti-2007 henry-hub corn]

Both models are fitted up to a date. With their parameters held, both then filter the whole
history, and the later dates are scored. Daily files are thinned to Wednesdays.
"""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import schwartz_smith
from common import filtered, main, rms

import jaxmem as jm

# The file, and the last date that the fits see.
MARKETS = {
    "wti-1990": ("curve_wti_weekly_1990_1995.csv", "1993-06-30"),
    "wti-2007": ("curve_wti_daily_2007_2015.csv", "2012-12-31"),
    "henry-hub": ("curve_henry_hub_daily_2007_2015.csv", "2012-12-31"),
    "corn": ("curve_corn_daily_1997_2010.csv", "2005-12-31"),
}
RANKS = (2, 6, 12)


def weekly_quotes(path: Path) -> pd.DataFrame:
    """The file's curves, at most one a week, in order of date and expiry."""
    quotes = pd.DataFrame(jm.read_quotes(path).columns()).filter(["date", "expiry", "price"])
    if quotes.date.drop_duplicates().diff().median() < pd.Timedelta(days=5):
        quotes = quotes.loc[quotes.date.dt.day_name() == "Wednesday"]
    return quotes.sort_values(["date", "expiry"], ignore_index=True)


def scores(residuals: pd.DataFrame, split: str) -> pd.Series:
    """RMSE of log prices in percent: of the filtered curve, and of its forecast a week before."""
    seen = residuals[(residuals.date <= split) & (residuals.date > residuals.date.min())]
    later = residuals[residuals.date > split]
    errors = {
        "filtered, in sample": seen.residual,
        "filtered, later": later.residual,
        "forecast, later": later.forecast_residual,
    }
    return pd.Series({name: 100 * rms(each) for name, each in errors.items()})


def option_volatility(model: jm.Model, maturity: np.ndarray) -> np.ndarray:
    """That of one-week options at the money on such futures, over the seasons of a year."""
    found = []
    for month in range(12):
        later = jm.advance(model, model.valuation_date + pd.Timedelta(days=30 * month))
        week, ends = 7 / 365, maturity + 3.5 / 365
        future = jm.price(later, jm.Future(ends))
        premium = jm.price(later, jm.Option(future, week, underlying_expiry=ends))
        terms = {"forward": future, "strike": future, "expiry": week}
        found.append(jm.implied_volatility(premium, **terms).value)
    return np.sqrt(np.mean(np.square(found), 0))


def volatilities(quotes: pd.DataFrame, model: jm.Model, yardstick: np.ndarray) -> pd.DataFrame:
    """Of the futures of each rank: from their moves, and from each model."""
    before = quotes.groupby("expiry")[["date", "price"]].shift()
    moves = quotes.assign(
        rank=quotes.groupby("date").cumcount() + 1,
        square=np.log(quotes.price / before.price) ** 2,
        years=(quotes.date - before.date).dt.days / 365,
        maturity=(quotes.expiry - quotes.date).dt.days / 365,
    ).dropna()
    means = moves[moves["rank"].isin(RANKS)].groupby("rank").mean(numeric_only=True)
    maturity = (means.maturity + means.years / 2).to_numpy()
    return pd.DataFrame(
        {
            "realised": np.sqrt(means.square / means.years),
            "jaxmem": option_volatility(model, maturity),
            "Schwartz-Smith": schwartz_smith.volatility(yardstick, maturity),
        }
    )


def study(name: str, folder: Path) -> None:
    """Print one market's fit, errors and volatilities."""
    file, split = MARKETS[name]
    quotes = weekly_quotes(folder / file)
    seen, began = quotes.loc[quotes.date <= split], time.perf_counter()
    fit = jm.calibrate(seen)
    print(fit.summary(), f"The fit took {time.perf_counter() - began:.0f} s.", sep="\n\n")
    yardstick = schwartz_smith.fit(seen, fit.model.season.cos.size)
    errors = {
        "jaxmem": scores(filtered(fit.model, quotes).residuals, split),
        "Schwartz-Smith": scores(schwartz_smith.residuals(yardstick, quotes), split),
    }
    for table in (pd.DataFrame(errors), volatilities(seen, fit.model, yardstick), fit.spreads):
        print("", table.round(3), sep="\n")


if __name__ == "__main__":
    main(__doc__, study, MARKETS)
