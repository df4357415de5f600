"""Plots of option quotes against the model's smiles."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import FigureBase

from jaxmem._fitting.result import Result
from jaxmem._report.style import FAINT, INK, MARKET, MODEL, Plot, date_axis, legend, tidy

_COLUMNS, _MOST_SMILES = 4, 24
_SERIES = ["expiry", "underlying_expiry"]


def _smiles(rows: pd.DataFrame) -> Plot:
    series = [group for _, group in rows.groupby(_SERIES)]
    largest = sorted(np.argsort([-len(group) for group in series], kind="stable")[:_MOST_SMILES])
    columns = min(_COLUMNS, len(largest))
    lines = -(-len(largest) // columns)

    def draw(figure: FigureBase) -> None:
        for place, index in enumerate(largest):
            group, axes = series[index], figure.add_subplot(lines, columns, place + 1)
            strike, marker = group["strike"], "x" if len(group) < 3 else ""
            axes.axvline(group["underlying_price"].iloc[0], color=FAINT, linewidth=0.8)
            axes.plot(strike, 100 * group["market_vol"], "o", c=MARKET, ms=2.2, label="Market")
            axes.plot(
                strike, 100 * group["model_vol"], c=MODEL, lw=1.3, marker=marker, label="Model"
            )
            axes.set_title(f"{group['expiry'].iloc[0]:%Y-%m-%d}", fontsize=9, color=INK)
            bottom, left = place + columns >= len(largest), place % columns == 0
            tidy(axes, "Strike" * bottom, "Volatility (%)" * left)
            if place == 0:
                legend(axes)

    caption = "Black volatilities by option expiry. The grey line marks the future."
    if len(series) > len(largest):
        caption += f" These are the {len(largest)} of {len(series)} with the most quotes."
    return Plot("Smiles", caption, max(3.4, 1.75 * lines), draw)


def _errors(rows: pd.DataFrame) -> Plot:
    def draw(figure: FigureBase) -> None:
        distance = (rows["strike"] - rows["underlying_price"]).abs()
        nearest = rows.loc[distance.groupby([rows[name] for name in _SERIES]).idxmin()]
        panels = figure.subplots(1, 1 + (len(nearest) > 1), squeeze=False)[0]
        errors = panels[-1]
        errors.axhline(0, color=FAINT, linewidth=0.8)
        place = rows["strike"] - rows["underlying_price"]
        errors.plot(place, 100 * rows["residual"], "o", color=MODEL, markersize=2, alpha=0.6)
        tidy(errors, "Strike less future", "Model less market (volatility points)")
        if len(nearest) > 1:
            term, expiry = panels[0], nearest["expiry"]
            term.plot(expiry, 100 * nearest["market_vol"], "o", c=MARKET, ms=3.5, label="Market")
            term.plot(expiry, 100 * nearest["model_vol"], color=MODEL, lw=1.3, label="Model")
            tidy(term, "Expiry", "Volatility nearest the money (%)")
            date_axis(term)
            legend(term)

    return Plot(
        "Volatility errors",
        "The residual of each fitted option, by its distance from the money.",
        3.2,
        draw,
    )


def option_plots(result: Result) -> Iterator[Plot]:
    """The plots of the fitted options, if there are any."""
    if "strike" in result.residuals:
        rows = pd.DataFrame(result.residuals).dropna(subset="strike").sort_values("strike")
        rows = rows.loc[rows["date"] == rows["date"].max()]
        yield _smiles(rows)
        yield _errors(rows)
