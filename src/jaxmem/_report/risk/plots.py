"""The plots of a book's risk."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from jaxmem._market.quotes import Numbers
from jaxmem._report.risk.tables import Setting, Tables
from jaxmem._report.risk.words import SOURCES, horizon
from jaxmem._report.style import FAINT, MARKET, MODEL, Plot, legend, tidy

_MOST_LABELS = 14
THOUSANDS = "{x:,.10g}"


def bars(axes: Axes, names: list[str], values: Numbers, label: str, most: int) -> None:
    """Gains and losses in two colours, with at most so many labels."""
    axes.bar(np.arange(values.size), values, 0.7, color=np.where(values < 0, MODEL, MARKET))
    axes.axhline(0, color=FAINT, linewidth=0.8)
    every = max(-(-values.size // most), 1)
    axes.set_xticks(np.arange(0, values.size, every), names[::every], rotation=35, ha="right")
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter(THOUSANDS))
    tidy(axes, y=label)


def ladders(tables: Tables, setting: Setting) -> Plot:
    """Delta up to the last contract that has any, and vega."""
    lots, vegas = tables.deltas["delta_lots"].to_numpy(), tables.vegas
    count = 1 + np.flatnonzero(np.abs(lots) >= 1e-3 * np.abs(lots).max())[-1]

    def draw(figure: FigureBase) -> None:
        shares = [3] if vegas.empty else [3, 2]
        axes = figure.subplots(1, len(shares), squeeze=False, width_ratios=shares)[0]
        names = list(tables.deltas["contract"][:count])
        bars(axes[0], names, lots[:count], "Delta, lots", _MOST_LABELS)
        if not vegas.empty:
            names = [f"{x:.3g}" if isinstance(x, float) else str(x) for x in vegas["expiry"]]
            label = f"Vega, {setting.currency} per point".replace("  ", " ")
            bars(axes[1], names, vegas["vega"].to_numpy(), label, _MOST_LABELS // 2)

    caption = f"A lot is {setting.lot}. Vega is for one point of volatility at the money."
    return Plot("Delta by contract, and vega by expiry", caption, 2.5, draw)


def outcomes(tables: Tables, setting: Setting, gains: dict[str, Numbers]) -> Plot:
    """The law of the gain by each source, with its value at risk."""
    losses = dict(tables.value_at_risk[["source", "value_at_risk"]].to_numpy())
    reach = 1.5 * max(*losses.values(), np.quantile(np.abs(gains["model"]), 0.99)) or 1.0
    edges = np.linspace(-reach, reach, 51)

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        for (name, each), colour in zip(gains.items(), (MODEL, MARKET), strict=False):
            shares = 100 * np.histogram(each.clip(-reach, reach), edges)[0] / each.size
            axes.stairs(shares, edges, color=colour, label=SOURCES[name])
            axes.axvline(-losses[name], color=colour, linestyle="--", linewidth=1)
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter(THOUSANDS))
        tidy(axes, f"P&L {setting.currency}".strip(), "Share of moves, %")
        legend(axes)

    caption = (
        f"{horizon(setting)}, marked by the dashes. Only futures move: volatilities, rates and "
        "time are held. The outermost steps hold all that lies beyond."
    )
    return Plot("Value at risk", caption, 1.9, draw)
