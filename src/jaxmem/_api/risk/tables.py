"""The tables of a risk report, from a book's exposure."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmem._files import messages
from jaxmem._market.quotes import Numbers
from jaxmem._pricing.desk.exposure import Exposure
from jaxmem._pricing.desk.tails import best_hedge, removed, tail

_LEVELS, _POINTS, _SLOPES = (-0.2, -0.1, 0.0, 0.1, 0.2), (-0.05, 0.0, 0.05), (-0.05, 0.05)


def _days(exposure: Exposure, times: Numbers) -> np.ndarray:
    model = exposure.model
    return times if model.valuation_date is None else model.dates(times).astype(object)


def delta_table(exposure: Exposure, sizes: Numbers) -> pd.DataFrame:
    """Delta in lots and in units, and gamma in lots for each unit that all futures rise."""
    futures = exposure.futures
    table = {"contract": futures.names, "maturity": _days(exposure, futures.expiry)}
    table |= {"price": futures.price, "delta_lots": exposure.delta / sizes}
    table |= {"gamma_lots": exposure.gamma() / sizes, "delta_units": exposure.delta}
    return pd.DataFrame(table | {"lot_size": sizes})


def vega_table(exposure: Exposure) -> pd.DataFrame:
    """Vega for each point of volatility."""
    if exposure.no_vega:
        messages.warn(f"There are no vegas or volatility scenarios. {exposure.no_vega}")
    scaling = exposure.scaling
    times = (scaling.expiry, scaling.maturity) if scaling else np.zeros((2, 0))
    table = {"expiry": _days(exposure, times[0]), "underlying_expiry": _days(exposure, times[1])}
    return pd.DataFrame(table | {"volatility": exposure.volatility, "vega": exposure.vega / 100})


def scenario_table(exposure: Exposure) -> pd.DataFrame:
    """A `slope` moves the front by that share of its price, and fades as exp(-years)."""
    cases = [(level, 0.0, points) for level in _LEVELS for points in _POINTS if level or points]
    level, slope, points = np.array([*cases, *((0.0, each, 0.0) for each in _SLOPES)]).T
    futures = exposure.futures
    shares = level[:, None] + slope[:, None] * np.exp(futures.expiry.min() - futures.expiry)
    gains = exposure.repriced(shares * np.abs(futures.price), points)
    if np.isnan(gains).any() and not exposure.no_vega:
        messages.warn(
            "Some scenarios are blank, as the model cannot reach them or has no price there."
        )
    return pd.DataFrame({"level": level, "slope": slope, "volatility": points, "pnl": gains})


class Outcomes(NamedTuple):
    """Moves of the settlements, and the book's gain in each."""

    moves: Numbers
    gains: Numbers


def tail_tables(
    outcomes: dict[str, Outcomes], confidence: float, hedges: list[int], deltas: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The value at risk by each source of moves, before and after the model's hedge; and that."""
    units = {name: best_hedge(gains, moves[:, hedges]) for name, (moves, gains) in outcomes.items()}
    rows = []
    for name, (moves, gains) in outcomes.items():
        row = {"source": name, "moves": len(gains), "deviation": gains.std()}
        row["value_at_risk"], row["expected_shortfall"] = tail(gains, confidence)
        if hedges:
            hedged = gains + moves[:, hedges] @ units["model"]
            row["hedged_value_at_risk"] = tail(hedged, confidence)[0]
            row["variance_removed"] = removed(gains, hedged)
            row["most_removable"] = removed(gains, gains + moves[:, hedges] @ units[name])
        if len(gains) * (1 - confidence) < 3:
            messages.warn(f"The {name}'s {len(gains)} moves are too few for this confidence.")
        rows.append(row)
    chosen = deltas.iloc[hedges]
    hedge = {"contract": chosen["contract"].to_numpy(), "units": units["model"]}
    for name, each in units.items():
        hedge["lots" if name == "model" else "lots_by_history"] = (
            each / chosen["lot_size"].to_numpy()
        )
    return pd.DataFrame(rows), pd.DataFrame(hedge)
