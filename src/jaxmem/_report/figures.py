"""A fit's plots as matplotlib figures. Without pyplot, they need no window or backend."""

import io

from matplotlib.figure import Figure

from jaxmem._fitting.result import Result
from jaxmem._report.dynamics_plots import dynamics_plots
from jaxmem._report.model_plots import model_plots
from jaxmem._report.option_plots import option_plots
from jaxmem._report.price_plots import price_plots
from jaxmem._report.style import WIDTH, Plot

_DOTS_AN_INCH = 150


class _Shown(Figure):
    """A figure that a notebook displays even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return _png(self, 100)


def _png(figure: Figure, dots_an_inch: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dots_an_inch)
    return buffer.getvalue()


def plots_of(result: Result) -> list[Plot]:
    """Every plot that this fit has the data for."""
    return [
        *price_plots(result),
        *option_plots(result),
        *dynamics_plots(result),
        *model_plots(result),
    ]


def picture(plot: Plot) -> bytes:
    """One plot as a PNG image."""
    figure = Figure((WIDTH, plot.height), layout="constrained")
    plot.draw(figure)
    return _png(figure, _DOTS_AN_INCH)


def overview(plots: list[Plot]) -> Figure:
    """The plots, one below the other."""
    heights = [plot.height + 0.3 for plot in plots]
    figure = _Shown((WIDTH, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(plots), 1, squeeze=False, height_ratios=heights)[:, 0]
    for part, plot in zip(parts, plots, strict=True):
        part.suptitle(plot.title, x=0.01, ha="left", fontsize=11, fontweight="bold")
        plot.draw(part)
    return figure
