"""A first look at a history by regression: its speed, its season, and how its errors persist."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from jaxmem._fitting.history.panel import Panel, pairs, persistence_of, spans
from jaxmem._market.quotes import Numbers

_SPEEDS = (0.02, 0.15, 0.3, 0.5, 0.75, 1.0, 1.5, 2.2, 3.3, 5.0, 8.0, 14.0, 25.0)
_MAX_HARMONICS = 4
_LEAST_GAIN = 0.05  # the share of the unexplained variance that a harmonic must remove
_SIGNIFICANCE = 1e-3
_LEAST_ERROR = 1e-5


class Survey(NamedTuple):
    """Rough figures for log(price + shift), to start a fit from."""

    level: float
    volatility: float  # of the nearest contract
    speed: float  # a year, at which the short end of the curve fades into the long end
    harmonics: Numbers  # (2, count): the weights of cos and sin; count is 0 without a season
    error: float
    persistence: float  # the correlation of a contract's errors from one date to the next


def _averaged(panel: Panel, values: Numbers) -> Numbers:
    """(dates, slots, futures, columns) to (dates, slots, columns)."""
    return (values * panel.share[..., None]).sum(2)


def _waves(panel: Panel) -> Numbers:
    """cos 1, sin 1, cos 2, ... of each quote's time of delivery."""
    angles = 2 * np.pi * panel.deliveries[:, None] * np.arange(1, _MAX_HARMONICS + 1)
    waves = np.stack([np.cos(angles), np.sin(angles)], -1).reshape(len(angles), -1)
    return _averaged(panel, waves[panel.delivery])


def _regress(target: Numbers, columns: Numbers) -> tuple[Numbers, Numbers]:
    gram = columns.T @ columns
    weights = np.linalg.lstsq(gram, columns.T @ target, rcond=1e-10)[0].astype(float)
    return weights, target - columns @ weights


def _harmonics(target: Numbers, others: Numbers, waves: Numbers, size: float, gain: float) -> int:
    """How many harmonics matter, in a regression worth `size` independent observations."""
    squares = [
        (_regress(target, np.hstack([others, waves[:, : 2 * count]]))[1] ** 2).sum()
        for count in range(_MAX_HARMONICS + 1)
    ]
    needed = max(-np.log1p(-gain), stats.chi2.isf(_SIGNIFICANCE, 2) / size)
    floor = _LEAST_ERROR**2 * target.size
    return int(np.argmin(np.log(np.array(squares) + floor) + needed * np.arange(len(squares))))


def _without_factors(panel: Panel, columns: Numbers, speed: float) -> Numbers:
    """Weighted columns, less their fit on each date by a level and a decaying exponential."""
    lags = panel.times[:, None, None] - panel.deliveries[panel.delivery]
    decay = _averaged(panel, np.exp(speed * np.minimum(lags, 0))[..., None])
    root = np.sqrt(panel.weight)[..., None]
    basis = np.linalg.qr(np.concatenate([root, root * decay], -1))[0]
    columns = root * columns
    return columns - basis @ (basis.mT @ columns)


def _across_curves(panel: Panel, logs: Numbers) -> tuple[float, Numbers, float, float]:
    """The speed, harmonics, error and persistence, from the shapes of the curves."""
    powers = (panel.maturity / panel.maturity.max())[..., None] ** np.arange(1, 4)
    columns = np.concatenate([logs[..., None], powers, _waves(panel)], -1)

    def flat(speed: float) -> Numbers:
        return _without_factors(panel, columns, speed).reshape(logs.size, -1)

    def misfit(speed: float) -> float:
        table = flat(speed)
        return (_regress(table[:, 0], table[:, 1:])[1] ** 2).sum()

    speed = min(_SPEEDS, key=misfit)
    table = flat(speed)
    spare = np.maximum((panel.weight > 0).sum(1) - 2, 0).sum()

    def fit(count: int) -> tuple[Numbers, Numbers, float]:
        weights, residual = _regress(table[:, 0], table[:, 1 : 4 + 2 * count])
        residual = residual.reshape(logs.shape)
        return weights[3:], residual, persistence_of(panel, residual)

    persistence = fit(_MAX_HARMONICS)[2]
    size = spare * (1 - persistence) / (1 + persistence)
    count = _harmonics(table[:, 0], table[:, 1:4], table[:, 4:], size, _LEAST_GAIN)
    weights, residual, persistence = fit(count)
    return speed, weights, np.sqrt((residual**2).sum() / spare), persistence


def _along_time(panel: Panel, logs: Numbers) -> tuple[float, Numbers]:
    """The speed and harmonics of the nearest quote, from its changes."""
    series, waves = logs[:, 0], _waves(panel)[:, 0]
    gaps = panel.gaps[panel.gap[1:], None]
    others = np.column_stack([np.ones(gaps.size), series[:-1] - series.mean()]) * np.sqrt(gaps)
    target = np.diff(series) / np.sqrt(gaps[:, 0])
    speed = float(np.clip(-_regress(target, others)[0][1], 0.1, 0.9 / np.median(gaps)))
    if np.ptp(panel.times) < 2:  # one year's path cannot be told from a season
        return speed, np.zeros(0)
    changes = (waves[1:] - np.exp(-speed * gaps) * waves[:-1]) / np.sqrt(gaps)
    count = _harmonics(target, others, changes, target.size, 0.0)
    return speed, _regress(target, np.hstack([others, changes[:, : 2 * count]]))[0][2:]


def _volatility(panel: Panel, logs: Numbers) -> float:
    """The nearest contract's volatility."""
    linked, earlier = pairs(panel, logs)
    dates = np.flatnonzero(linked.any(1))
    if dates.size:
        nearest = dates, linked[dates].argmax(1)
        changes, years = (logs - earlier)[nearest], spans(panel)[nearest].sum()
    else:
        changes, years = np.diff(logs[:, 0]), np.ptp(panel.times)
    volatility = np.sqrt((changes**2).sum() / years)
    return max(float(volatility), 1e-3)


def survey(panel: Panel, shift: float) -> Survey:
    """Look at a history of at least two dates. The result does not depend on the price unit."""
    logs = np.log(panel.price + shift)
    level = float(np.average(logs, weights=panel.weight))
    volatility = _volatility(panel, logs)
    if ((panel.weight > 0).sum(1) > 2).mean() > 0.5:  # more quotes than two factors can fit
        speed, weights, error, persistence = _across_curves(panel, logs - level)
    else:
        speed, weights = _along_time(panel, logs)
        error, persistence = 0.2 * volatility * np.sqrt(np.median(panel.gaps[panel.gap[1:]])), 0.0
    harmonics, error = weights.reshape(-1, 2).T, max(float(error), _LEAST_ERROR)
    return Survey(level, volatility, speed, harmonics, error, persistence)
