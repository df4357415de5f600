"""Plots of the fitted model itself: its volatilities, its kernel and its filtered states."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import FigureBase
from scipy import linalg

from jaxmem._fitting.history.memory import memory_of
from jaxmem._fitting.objective import Columns, States, Volatilities
from jaxmem._fitting.result import Result
from jaxmem._models.kernels.base import Kernel
from jaxmem._models.kernels.fractional import FractionalKernel
from jaxmem._report.style import FAINT, MARKET, MODEL, Plot, date_axis, legend, plain_log_axis, tidy


def _volatilities(found: Volatilities, spreads: Columns) -> Plot:
    def draw(figure: FigureBase) -> None:
        axes, *others = figure.subplots(1, 1 + bool(spreads), squeeze=False)[0]
        axes.plot(found.maturity, 100 * found.realised, "o", c=MARKET, ms=4, label="Realised")
        marker = "x" if found.maturity.size < 3 else ""
        axes.plot(found.maturity, 100 * found.model, c=MODEL, lw=1.3, marker=marker, label="Model")
        axes.set_ylim(0, 110 * np.nanmax([found.model, found.realised]))
        tidy(axes, "Years to maturity", "Volatility (% a year)")
        legend(axes)
        for axes in others:
            places = np.arange(spreads["near"].size)
            axes.bar(places - 0.19, 100 * spreads["realised"], 0.36, color=MARKET, label="Realised")
            axes.bar(places + 0.19, 100 * spreads["model"], 0.36, color=MODEL, label="Model")
            axes.set_xticks(places, map("{}-{}".format, spreads["near"], spreads["far"]))
            tidy(axes, "Spread between the futures of these ranks")

    caption = "A model that is far from the realised volatilities misprices options."
    return Plot("Volatility of futures" + " and spreads" * bool(spreads), caption, 3.0, draw)


def _loadings(loadings: Columns) -> Plot:
    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        axes.axhline(0, color=FAINT, linewidth=0.8)
        for label in sorted(loadings.keys() - {"maturity"}):
            axes.plot(loadings["maturity"], loadings[label], linewidth=1.3, label=label)
        tidy(axes, "Years to maturity", "Loading")
        axes.legend(frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))

    caption = "How far a log future moves with each state; for a seasonal one, at its peak."
    return Plot("Loadings", caption, 3.0, draw)


def _states(states: States) -> Plot:
    series = {label: values for label, values in states.series.items() if np.ptp(values) > 0}

    def draw(figure: FigureBase) -> None:
        panels = figure.subplots(len(series), 1, sharex=True, squeeze=False)[:, 0]
        for axes, (label, values) in zip(panels, series.items(), strict=True):
            axes.plot(states.dates, values, color=MODEL, linewidth=0.9)
            axes.set_title(label, fontsize=9, loc="left")
            tidy(axes)
        date_axis(panels[-1])

    caption = "Each state as estimated from the quotes up to its date."
    return Plot("Filtered states", caption, 0.4 + min(1.5, 8 / len(series)) * len(series), draw)


def _kernel(kernel: Kernel, doubt: str) -> Plot:
    instant, matrix, inflow, outflow = map(np.asarray, kernel.realisation())

    def draw(figure: FigureBase) -> None:
        left, right = figure.subplots(1, 2)
        lags, times = np.geomspace(1 / 52, 5, 60), np.geomspace(0.5 / 365, 5, 100)
        weights = [outflow @ linalg.expm(matrix * s) @ inflow if inflow.size else 0 for s in lags]
        generator = np.block([[instant.reshape(1, 1), outflow[None]], [inflow[:, None], matrix]])
        response = [linalg.expm(generator * time)[0, 0] for time in times]
        for axes, x, y in ((left, lags, weights), (right, times, response)):
            axes.axhline(0, color=FAINT, linewidth=0.8)
            axes.plot(x, y, color=MODEL, linewidth=1.4)
            plain_log_axis(axes, x)
        tidy(left, "Lag (years)", "Kernel M")
        tidy(right, "Years since a shock", "Share of the shock that is left, H")

    caption = "The weight of the past from a week back, and the response of ξ to a shock."
    if instant and not hasattr(kernel, "alpha"):
        caption += f" The kernel also has a point weight of {instant:.3g} at lag 0."
    return Plot("Memory", caption + doubt, 3.0, draw)


def model_plots(result: Result) -> Iterator[Plot]:
    """The plots for what this fit has."""
    history, kernel, memory = (
        result.history,
        getattr(result.model, "kernel", None),
        memory_of(result),
    )
    if history and history.volatilities and history.volatilities.maturity.size > 1:
        yield _volatilities(history.volatilities, history.spreads)
    if history and len(history.loadings) > 1:
        yield _loadings(history.loadings)
    if memory and not memory.kept:
        doubt = " This is the best candidate with memory, which was not kept."
        yield _kernel(FractionalKernel(memory.alpha, memory.scale), doubt)
    elif kernel is not None and (memory or not (history and history.choice)):
        own = [e.status for name, e in result.estimates.items() if name.startswith("kernel.")]
        doubt = " The data do not identify this kernel: it is not an estimate."
        yield _kernel(kernel, doubt * ("not_identified" in own))
    if history:
        yield _states(history.states)
