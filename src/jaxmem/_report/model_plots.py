"""Plots of the fitted model itself: its volatilities, its kernel and its filtered states."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import FigureBase
from scipy import linalg

from jaxmem._fitting.objective import States, Volatilities
from jaxmem._fitting.result import Result
from jaxmem._models.kernels.base import Kernel
from jaxmem._models.kernels.power import PowerKernel
from jaxmem._report.style import FAINT, MARKET, MODEL, Plot, date_axis, legend, plain_log_axis, tidy


def _volatilities(found: Volatilities) -> Plot:
    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        axes.plot(found.maturity, 100 * found.realised, "o", c=MARKET, ms=4, label="Realised")
        marker = "x" if found.maturity.size < 3 else ""
        axes.plot(found.maturity, 100 * found.model, c=MODEL, lw=1.3, marker=marker, label="Model")
        axes.set_ylim(0, 110 * np.nanmax([found.model, found.realised]))
        tidy(axes, "Years to maturity", "Volatility (% a year)")
        legend(axes)

    caption = "A model that is far from the realised volatilities misprices options."
    return Plot("Futures volatility by maturity", caption, 3.0, draw)


def _states(states: States) -> Plot:
    series = {label: values for label, values in states.series.items() if values.any()}

    def draw(figure: FigureBase) -> None:
        panels = figure.subplots(len(series), 1, sharex=True, squeeze=False)[:, 0]
        for axes, (label, values) in zip(panels, series.items(), strict=True):
            axes.plot(states.dates, values, color=MODEL, linewidth=0.9)
            axes.set_title(label, fontsize=9, loc="left")
            tidy(axes)
        date_axis(panels[-1])

    caption = "Each state as estimated from the quotes up to its date."
    return Plot("Filtered states", caption, 0.4 + 1.5 * len(series), draw)


def _kernel(kernel: Kernel, identified: bool) -> Plot:
    instant, matrix, inflow, outflow = map(np.asarray, kernel.realisation())

    def draw(figure: FigureBase) -> None:
        left, right = figure.subplots(1, 2)
        lags, times = np.geomspace(1 / 52, 5, 60), np.linspace(0, 5, 101)
        weights = [outflow @ linalg.expm(matrix * s) @ inflow if inflow.size else 0 for s in lags]
        generator = np.block([[instant.reshape(1, 1), outflow[None]], [inflow[:, None], matrix]])
        response = [linalg.expm(generator * time)[0, 0] for time in times]
        for axes, x, y in ((left, lags, weights), (right, times, response)):
            axes.axhline(0, color=FAINT, linewidth=0.8)
            axes.plot(x, y, color=MODEL, linewidth=1.4)
        plain_log_axis(left, lags)
        tidy(left, "Lag (years)", "Kernel M")
        tidy(right, "Years since a shock", "Share of the shock that is left, H")

    caption = "The weight of the past from a week back, and the log price's response to a shock."
    if instant and not isinstance(kernel, PowerKernel):
        caption += f" The kernel also has a point weight of {instant:.3g} at lag 0."
    if not identified:
        caption += " The data do not identify this kernel: it is not an estimate."
    return Plot("Memory", caption, 3.0, draw)


def model_plots(result: Result) -> Iterator[Plot]:
    """The plots for what this fit has."""
    if result.volatilities is not None and result.volatilities.maturity.size > 1:
        yield _volatilities(result.volatilities)
    if (kernel := getattr(result.model, "kernel", None)) is not None:
        own = [e.status for name, e in result.estimates.items() if name.startswith("kernel.")]
        yield _kernel(kernel, "not_identified" not in own)
    if result.states is not None and result.states.series:
        yield _states(result.states)
