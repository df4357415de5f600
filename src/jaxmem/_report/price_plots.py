"""Plots of futures, delivery-period and spot prices against the model's."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from jaxmem._fitting.result import Result
from jaxmem._report.style import FAINT, MARKET, MODEL, Plot, date_axis, legend, tidy

_CURVES_SHOWN = 12
_MATURITY_BINS = 12


def _price_rows(result: Result) -> pd.DataFrame:
    """The rows that are not options, with the `first` and `last` day of each delivery."""
    rows = pd.DataFrame(result.residuals)
    if "strike" in rows:
        rows = rows.loc[rows["strike"].isna()]
    if rows.empty:
        return rows
    for name, own in (("first", "delivery_start"), ("last", "delivery_end")):
        sources = [column for column in (own, "expiry", "date") if column in rows]
        rows[name] = rows[sources].bfill(axis=1).iloc[:, 0]
    rows["middle"] = rows["first"] + (rows["last"] - rows["first"]) / 2
    rows["years"] = (rows["middle"] - rows["date"]).dt.days / 365
    return rows.sort_values(["date", "middle"])


def _curve(axes: Axes, rows: pd.DataFrame, *, labelled: bool = True, size: float = 3.5) -> None:
    market, model = ("Market", "Model") if labelled else ("", "")
    if np.any(rows["last"] > rows["first"]):
        half = pd.Timedelta(hours=12)
        span = (rows["first"] - half, rows["last"] + half)
        axes.hlines(rows["price"], *span, color=MARKET, linewidth=1.6, label=market)
        axes.plot(rows["middle"], rows["price"], "|", color=MARKET, markersize=size)
        axes.plot(rows["middle"], rows["model_price"], "o", c=MODEL, ms=size, label=model)
    else:
        axes.plot(rows["middle"], rows["price"], "o", color=MARKET, markersize=size, label=market)
        marker = "x" if len(rows) < 3 else ""
        axes.plot(rows["middle"], rows["model_price"], c=MODEL, lw=1.3, marker=marker, label=model)


def _one_date(rows: pd.DataFrame) -> Plot:
    def draw(figure: FigureBase) -> None:
        top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(2.4, 1))
        _curve(top, rows)
        tidy(top, y="Price")
        legend(top)
        bottom.axhline(0, color=FAINT, linewidth=0.8)
        bottom.plot(rows["middle"], 100 * rows["residual"], "o", color=MODEL, markersize=2.5)
        tidy(bottom, "Maturity", "Residual (%)")
        date_axis(bottom)

    caption = "Residuals are model less market, in log price."
    return Plot(f"Market and model on {rows['date'].iloc[0]:%Y-%m-%d}", caption, 4.8, draw)


def _history(rows: pd.DataFrame) -> Plot:
    def draw(figure: FigureBase) -> None:
        axes, front = figure.subplots(), rows.groupby("date").head(1)
        axes.plot(front["date"], front["price"], color=FAINT, lw=0.8, label="Nearest quote")
        on_curves = rows.loc[rows["date"].duplicated()]
        days = np.unique((on_curves if len(on_curves) else front)["date"])
        chosen = np.unique(days[np.linspace(0, days.size - 1, _CURVES_SHOWN).astype(int)])
        for index, day in enumerate(chosen):
            _curve(axes, rows.loc[rows["date"] == day], labelled=index == 0, size=2)
        tidy(axes, "Date and maturity", "Price")
        date_axis(axes)
        legend(axes)

    caption = "Curves on evenly spaced dates, each at the filtered state of its date."
    return Plot("Market and model through time", caption, 3.8, draw)


def _spot_history(rows: pd.DataFrame) -> Plot:
    def draw(figure: FigureBase) -> None:
        top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(2.4, 1))
        top.plot(rows["date"], rows["price"], color=MARKET, linewidth=1.6, label="Market")
        top.plot(rows["date"], rows["model_price"], color=MODEL, linewidth=0.6, label="Model")
        tidy(top, y="Price")
        legend(top)
        bottom.plot(rows["date"], 100 * rows["forecast_residual"], color=MODEL, linewidth=0.6)
        tidy(bottom, "Date", "Forecast error (%)")
        date_axis(bottom)

    caption = "Prices, and the error in each as expected from the date before: model less market."
    return Plot("Spot prices", caption, 4.6, draw)


def _history_residuals(rows: pd.DataFrame) -> Plot:
    def draw(figure: FigureBase) -> None:
        by_date, by_maturity = figure.subplots(1, 2, width_ratios=(1.6, 1))
        parts = rows.assign(square=rows["residual"] ** 2)
        daily: Any = parts.groupby("date")[["square"]].mean()
        by_date.plot(daily.index, 100 * daily["square"] ** 0.5, color=MODEL, linewidth=0.8)
        by_date.set_ylim(bottom=0)
        tidy(by_date, "Date", "RMSE of log prices (%)")
        date_axis(by_date)
        bins = (parts["years"].rank(pct=True) * _MATURITY_BINS).clip(upper=_MATURITY_BINS - 1) // 1
        means: Any = parts.groupby(bins)[["years", "square", "residual"]].mean()
        by_maturity.axhline(0, color=FAINT, linewidth=0.8)
        by_maturity.plot(
            means["years"], 100 * means["square"] ** 0.5, "o-", c=MODEL, ms=3, label="RMSE"
        )
        by_maturity.plot(
            means["years"], 100 * means["residual"], "o-", c=MARKET, ms=3, label="Mean"
        )
        tidy(by_maturity, "Years to maturity", "Residual (%)")
        legend(by_maturity)

    return Plot("Residuals", "Model less market in log price, by date and by maturity.", 2.9, draw)


def price_plots(result: Result) -> Iterator[Plot]:
    """The plots that suit the fitted prices."""
    if (rows := _price_rows(result)).empty:
        return
    last = rows.loc[rows["date"] == rows["date"].max()]
    if len(last) == len(rows):
        yield _one_date(rows)
    elif np.all(rows["last"] == rows["date"]):
        yield _spot_history(rows)
    else:
        yield _history(rows)
        if len(last) > 2:
            yield _one_date(last)
        yield _history_residuals(rows)
