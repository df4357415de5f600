"""The series of a surface, and the monthly steps that suit them."""

from typing import NamedTuple

import numpy as np

from jaxmem._fitting.options.screen import series_of
from jaxmem._market.quotes import OptionQuotes, years
from jaxmem._models.parameters.coefficients import Steps

MONTH = 1 / 12
_SEASONAL = 0.04  # how far at-the-money volatilities must stray from a smooth curve, relatively


class Term(NamedTuple):
    """For each series, in order of expiry."""

    expiry: np.ndarray
    maturity: np.ndarray
    volatility: np.ndarray  # at the money
    strikes: np.ndarray  # how many are quoted


def term_structure(quotes: OptionQuotes, volatility: np.ndarray, shift: float) -> Term:
    """At-the-money volatilities, as the median of the five nearest quotes."""
    series = series_of(quotes)
    distance = np.abs(np.log((quotes.strike + shift) / (quotes.underlying_price + shift)))
    members = [np.flatnonzero(series == each) for each in range(series.max() + 1)]
    first = [each[0] for each in members]
    return Term(
        years(quotes.date, quotes.expiry)[first],
        years(quotes.date, quotes.underlying_expiry)[first],
        np.array([np.median(volatility[m[np.argsort(distance[m])[:5]]]) for m in members]),
        np.array([np.unique(quotes.strike[each]).size for each in members]),
    )


def is_uneven(term: Term) -> bool:
    """Whether volatility follows the seasons, or is otherwise no smooth curve."""
    full = term.strikes >= min(np.median(term.strikes), 10)
    if np.unique(term.maturity[full]).size < 5:
        return False
    root, logs = np.sqrt(term.expiry[full]), np.log(term.volatility[full])
    design = root[:, None] ** np.arange(3)
    return bool(np.std(logs - design @ np.linalg.lstsq(design, logs)[0]) > _SEASONAL)


def monthly(times: np.ndarray, least: int = 0) -> np.ndarray:
    """These times, less any within days of the one before, with the months between filled in."""
    found = [0.0]
    for time in np.unique(times):
        if len(found) == 1:
            found += list(time - MONTH * np.arange(int(time / MONTH - 0.1) + 1)[::-1])
        elif time - found[-1] > MONTH / 6:
            found += list(
                np.linspace(found[-1], time, max(round((time - found[-1]) / MONTH), 1) + 1)[1:]
            )
    return np.r_[found[1:], found[-1] + MONTH * np.arange(1, least - len(found) + 2)]


def rolled(steps: Steps) -> Steps:
    """Monthly steps with each that is past moved to the end, a year or a month after another."""
    times, values = list(np.asarray(steps.times)), list(np.asarray(steps.values))
    if len(times) < 4 or np.median(np.diff(times)) > 1.3 * MONTH:
        return steps
    is_year = len(times) >= 12 and abs(times[-12] + 1 - times[-1] - MONTH) < MONTH / 2
    while times[0] <= 0:
        times = [*times[1:], times[-12] + 1 if is_year else times[-1] + MONTH]
        values = [*values[1:], values[-12 if is_year else -1]]
    return Steps(times, values)
