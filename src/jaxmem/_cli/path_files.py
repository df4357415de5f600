"""Simulated spot prices as tables and a fan chart."""

import datetime
import io

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxmem._errors import PricingError
from jaxmem._files.tables.csv_output import to_csv

_PERCENTILES = (5, 25, 50, 75, 95)
_PATHS_DRAWN = 5


def path_files(
    times: np.ndarray, spot: np.ndarray, measure: str, today: datetime.date | None
) -> dict[str, str | bytes]:
    """Return the content of each file, by name. `spot` has the shape (paths, times)."""
    if not (finite := np.isfinite(spot).all(axis=0)).all():
        raise PricingError(
            f"The simulated price explodes after {times[finite.argmin()]:g} years. Shorten "
            "--horizon, or make the model revert, as a negative kernel.scale does."
        )
    paths = pd.DataFrame(spot.T, columns=[f"path_{i + 1}" for i in range(len(spot))])
    bands = np.percentile(spot, _PERCENTILES, axis=0)
    quantiles = pd.DataFrame(
        {"mean": spot.mean(axis=0)}
        | {f"p{level}": band for level, band in zip(_PERCENTILES, bands, strict=True)}
    )
    for table in (paths, quantiles):
        table.insert(0, "time", times)
    return {
        "paths.csv": to_csv(paths),
        "quantiles.csv": to_csv(quantiles),
        "fan.png": _fan_chart(quantiles, spot, measure, today),
    }


def _fan_chart(
    quantiles: pd.DataFrame, spot: np.ndarray, measure: str, today: datetime.date | None
) -> bytes:
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes, time = figure.subplots(), quantiles["time"]
    for low, high, opacity in ((5, 95, 0.18), (25, 75, 0.3)):
        band = quantiles[f"p{low}"], quantiles[f"p{high}"]
        axes.fill_between(time, *band, color="C0", alpha=opacity, lw=0, label=f"{low}% to {high}%")
    axes.plot(time, spot[:_PATHS_DRAWN].T, color="0.45", lw=0.6)[0].set_label("Sample paths")
    axes.plot(time, quantiles["p50"], color="C0", label="Median")
    axes.plot(time, quantiles["mean"], color="C1", ls="--", label="Mean")
    axes.set(
        title=f"{len(spot):,} simulated paths under {measure}",
        xlabel=f"Years from {today or 'today'}",
        ylabel="Spot price",
    )
    axes.margins(x=0)
    axes.legend(loc="upper left", frameon=False)
    figure.savefig(image := io.BytesIO(), format="png", dpi=130)
    return image.getvalue()
