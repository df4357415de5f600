"""The plots and the page of swings and storages."""

from collections.abc import Sequence

from matplotlib import ticker
from matplotlib.figure import FigureBase

from jaxmem._report.page import rendered
from jaxmem._report.plan.findings import Findings, advice, headlines
from jaxmem._report.risk.plots import THOUSANDS, bars
from jaxmem._report.style import MARKET, MODEL, Plot, date_axis, legend, tidy


def course_plot(found: Findings) -> Plot:
    """The fan of the inventory or the offtake, and the deltas."""
    profile, name = found.profile, "Inventory" if found.is_storage else "Volume taken"

    def draw(figure: FigureBase) -> None:
        fan, deltas = figure.subplots(1, 2, width_ratios=[3, 2])
        days, is_dated = profile["day"], not isinstance(profile["day"].iloc[0], float)
        for low, high, shade in ((5, 95, 0.15), (25, 75, 0.3)):
            ends = profile[f"level_{low}"], profile[f"level_{high}"]
            fan.fill_between(days, *ends, color=MARKET, alpha=shade, lw=0, label=f"{low}-{high}%")
        fan.plot(days, profile["level"], color=MARKET, label="Expected")
        fan.plot(days, profile["intrinsic_level"], color=MODEL, lw=1, label="Intrinsic plan")
        fan.yaxis.set_major_formatter(ticker.StrMethodFormatter(THOUSANDS))
        tidy(fan, "" if is_dated else "Years", name)
        legend(fan)
        if is_dated:
            date_axis(fan)
        names = [*map(str, found.deltas["month"])]
        bars(deltas, names, found.deltas["delta"].to_numpy(), "Delta, units", 6)

    caption = "To hedge, sell each month's delta. It is the gain if that month's futures rise by 1."
    return Plot(f"{name}, and delta by month of delivery", caption, 3.2, draw)


def plan_html(title: str, parts: Sequence[tuple[str, Findings]], notes: Sequence[str]) -> str:
    """A section for each contract, under its name."""
    sections = [(name, headlines(x), advice(x), course_plot(x)) for name, x in parts]
    return rendered("plan/plan.html.jinja", title=title, sections=sections, notes=notes)
