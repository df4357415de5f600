"""The look that all plots share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

MARKET, MODEL, FAINT, INK = "#1f5fa8", "#d9630f", "#9aa3ad", "#30363d"
WIDTH = 10.0  # inches


class Plot(NamedTuple):
    """A titled group of axes, `height` inches tall."""

    title: str
    caption: str
    height: float
    draw: Callable[[FigureBase], None]


def tidy(axes: Axes, x: str = "", y: str = "") -> None:
    """Label the axes, and give them a light grid and no box."""
    axes.set_xlabel(x, fontsize=9, color=INK)
    axes.set_ylabel(y, fontsize=9, color=INK)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT)
    axes.tick_params(which="both", labelsize=8, color=FAINT, labelcolor=INK)
    axes.grid(color="#e6e9ec", linewidth=0.6)
    axes.set_axisbelow(True)


def date_axis(axes: Axes) -> None:
    """Short labels for dates along x."""
    locator = dates.AutoDateLocator(minticks=3, maxticks=8)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def plain_log_axis(axes: Axes, values: np.ndarray) -> None:
    """A logarithmic x axis with ordinary numbers, if the values span a wide range."""
    if values.min() > 0 and values.max() > 30 * values.min():
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))


def legend(axes: Axes) -> None:
    """A small legend without a frame."""
    axes.legend(frameon=False, fontsize=8)
