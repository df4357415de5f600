"""Plots of what a fit to one date implies: volatilities through time, correlations and steps."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import FigureBase

from jaxmem._fitting.dynamics.profile import Profile
from jaxmem._fitting.parameters.vector import entry_of
from jaxmem._fitting.result import FROM_PRIORS, Result
from jaxmem._models.parameters.coefficients import Steps
from jaxmem._report.style import FAINT, MODEL, Plot, date_axis, tidy
from jaxmem._report.summary import stepped

_COLUMNS = 2


def _dates(result: Result, years: np.ndarray) -> np.ndarray:
    hours = np.rint(365 * 24 * np.asarray(years)).astype("timedelta64[h]")
    return np.datetime64(result.model.valuation_date) + hours


def _profile(result: Result, profile: Profile) -> Plot:
    labels = [f"{day.item():%b %y}" for day in _dates(result, profile.maturity)]

    def draw(figure: FigureBase) -> None:
        left, right = figure.subplots(1, 2, width_ratios=(1.15, 1))
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(labels)))
        for line, colour in zip(profile.through_time, colours, strict=True):
            left.plot(_dates(result, profile.times), 100 * line, color=colour, linewidth=1.2)
        left.set_ylim(bottom=0)
        tidy(left, "Each line ends with its future", "Volatility (% a year)")
        date_axis(left)
        matrix = profile.correlation
        low = min(np.nanmin(matrix), 0.7)
        right.imshow(matrix, cmap="Blues", vmin=low, vmax=1.5 - low / 2, aspect="auto")
        for (row, column), value in np.ndenumerate(matrix):
            right.text(column, row, f"{100 * value:.0f}", ha="center", va="center", fontsize=7)
        right.set_xticks(range(len(labels)), labels, rotation=90, fontsize=8)
        right.set_yticks(range(len(labels)), labels, fontsize=8)
        right.set_title("Correlation over the next 30 days (%)", fontsize=9)

    caption = (
        "The next twelve futures, by their last trading dates. Early-expiry options, spreads and "
        "averages are priced from these. Volatility includes the jumps."
    )
    return Plot("Volatility of each future through time, and correlations", caption, 3.8, draw)


def _steps(result: Result, found: dict[str, Steps]) -> Plot:
    columns = min(_COLUMNS, len(found))
    lines = -(-len(found) // columns)

    def draw(figure: FigureBase) -> None:
        for place, (name, steps) in enumerate(found.items()):
            axes, times = figure.add_subplot(lines, columns, place + 1), np.asarray(steps.times)
            edges = _dates(result, np.r_[0, times.clip(0), max(times[-1], 0) + 1 / 12])
            own = [result.estimates[entry_of(name, [i])] for i in range(times.size + 1)]
            values, errors = np.array([each[:2] for each in own]).T
            low = (values - errors).clip(result.model.domains()[name].low)
            high = (values + errors).clip(max=result.model.domains()[name].high)
            ends = [np.append(x, x[-1]) for x in (values, low, high)]
            axes.fill_between(
                edges, ends[1], ends[2], step="post", color=FAINT, alpha=0.3, linewidth=0
            )
            axes.step(edges, ends[0], where="post", color=MODEL, linewidth=1.4)
            middles = edges[:-1] + np.diff(edges) / 2
            assumed = np.array([each.note == FROM_PRIORS for each in own])
            axes.plot(middles[assumed], values[assumed], "o", mfc="white", color=MODEL, ms=3.5)
            axes.set_title(name, fontsize=9, loc="left")
            tidy(axes)
            date_axis(axes)

    caption = (
        "The band is one standard error, and a ring marks a step that the priors set more than the "
        "quotes. fit.json lists the values."
    )
    return Plot("Stepped parameters", caption, 2.5 * lines, draw)


def dynamics_plots(result: Result) -> Iterator[Plot]:
    """Those for a fit to options, and for any steps."""
    if result.profile is not None and "rmse_vol" in result.metrics:
        yield _profile(result, result.profile)
    if found := stepped(result):
        yield _steps(result, found)
