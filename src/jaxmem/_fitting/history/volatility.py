"""Model against realised volatility, of futures and of the spreads between them.

Each date gives one move of a contract, or of the log ratio of two. The realised variance is the sum
of their squares over their time, and the model's is that of its shocks to the same contracts.
A spot price is no contract, and its move is what was not expected from the date before.
"""

import numpy as np

from jaxmem._fitting.history.filter.likelihood import Run
from jaxmem._fitting.history.panel import Panel, pairs
from jaxmem._fitting.objective import Columns, Volatilities

_MONTHS = (0, 1, 3, 6, 12, 24, 36, 60)
_SPREADS = ((2, 3), (2, 6), (2, 12), (6, 12), (12, 24))  # by rank, the nearest being 1
_LEAST_CHANGES = 20
_TOO_FAR = 0.25  # a relative gap between the two that gets a warning


def volatilities_of(panel: Panel, shift: float, run: Run) -> tuple[Volatilities, Columns]:
    """Those of futures by maturity, and those of spreads.

    A maturity takes each date's contract nearest to it, if that is within a third of it or half a
    month. A row needs a move on a quarter of the dates.
    """
    logs = np.log(panel.price + shift)
    linked, earlier = pairs(panel, logs)
    moves = np.where(panel.maturity > 0, logs - earlier, -run.forecast)
    size, slots = run.loadings.shape[-1], np.arange(logs.shape[1])

    def both(weights: np.ndarray) -> tuple[float, float] | None:
        dates = weights.any(1) & (linked | (weights == 0)).all(1)
        if dates.sum() < max(_LEAST_CHANGES, len(logs) / 4):
            return None
        gaps, weights = panel.gap[dates], weights[dates]
        rows = np.einsum("ds,dsn->dn", weights, run.loadings[dates])
        own = np.einsum("dn,dnm,dm->", rows, run.covariance[gaps, :size, :size], rows)
        realised = ((weights * moves[dates]).sum(1) ** 2).sum()
        return tuple(np.sqrt(np.array([own, realised]) / panel.gaps[gaps].sum()))

    futures, spreads = [], []
    for months in _MONTHS:
        distance = np.where(linked, np.abs(12 * panel.maturity - months), np.inf)
        is_near = distance.min(1, keepdims=True) <= (max(months / 3, 0.5) if months else 0)
        if found := both(1.0 * is_near * (slots == distance.argmin(1)[:, None])):
            futures.append((months / 12, *found))
    is_future = (panel.maturity > 0) & (panel.weight > 0)
    if panel.share.shape[-1] > 1:  # of delivery periods, rank the months
        is_future &= np.abs(365 * np.ptp(panel.deliveries[panel.delivery], axis=-1) - 27) < 5
    rank = is_future.cumsum(1) * is_future
    for near, far in _SPREADS:
        weights = (1.0 * (rank == near) - (rank == far)) * (rank == far).any(1, keepdims=True)
        if found := both(weights):
            spreads.append((near, far, *found))
    columns = zip(("near", "far", "model", "realised"), zip(*spreads, strict=True), strict=False)
    table = {name: np.array(column) for name, column in columns}
    return Volatilities(*np.reshape(futures, (-1, 3)).T), table


def volatility_warnings(found: Volatilities) -> tuple[str, ...]:
    """A warning if the model's volatility is far from the realised one at any maturity."""
    gaps = np.abs(found.model - found.realised) - _TOO_FAR * found.realised
    if not (gaps > 0).any():
        return ()
    maturity, model, realised = (column[gaps.argmax()] for column in found)
    what = f"{12 * maturity:.0f}-month futures" if maturity else "the spot"
    return (
        f"The model gives {what} a volatility of {model:.3f}, but {realised:.3f} was realised. "
        "Fit it to option quotes before pricing options there.",
    )
