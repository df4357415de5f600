"""Plain warnings on near-term volatilities and correlations, and what moved since a start."""

from collections.abc import Mapping

import numpy as np

from jaxmem._fitting.dynamics.profile import FUTURES, SOON, Profile
from jaxmem._fitting.objective import History
from jaxmem._fitting.options.term import Term
from jaxmem._fitting.parameters.vector import parameter_of
from jaxmem._fitting.result import Estimate
from jaxmem._models.base import AbstractModel

_RANGE = (0.02, 5.0)  # of any future's volatility
_OF_QUOTED = (0.3, 2.0)  # over the volatility to its option's expiry
_OF_REALISED = (0.5, 2.0)
_OF_REALISED_SPREAD = (0.4, 2.5)
_LEAST_NEIGHBOURS, _MOST_RISE = 0.5, 2.0
_HARM = " Early-expiry options, spreads, averages and risk figures from this model are doubtful."


def _worst(ratios: np.ndarray, limits: tuple[float, float]) -> int | None:
    """The place of the ratio that is furthest outside the limits, if any is."""
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(np.maximum(limits[0] / ratios, ratios / limits[1]))
    return int(excess.argmax()) if excess.max(initial=0) > 1 else None


def _named(profile: Profile, place: int) -> str:
    return f"the future {12 * profile.maturity[place]:.1f} months ahead"


def implausible(profile: Profile, term: Term | None) -> list[str]:
    """What no market would show. `term` is that of the fitted options, if there are any."""
    own, found = profile.volatility, []
    if not np.isfinite(own).all():
        return ["The model's volatilities are not finite." + _HARM]
    has = [
        f"Over the next 30 days {_named(profile, i)} has a volatility of {x:.1%}"
        for i, x in enumerate(own)
    ]
    if (at := _worst(own, _RANGE)) is not None:
        found.append(f"{has[at]}, which is implausible.")
    if term is not None:
        same = np.abs(profile.maturity[:, None] - term.maturity) < 0.01
        quoted = np.where(same.any(1), term.volatility[same.argmax(1)], np.nan)
        if (at := _worst(own / quoted, _OF_QUOTED)) is not None:
            found.append(f"{has[at]}, though its options are quoted at {quoted[at]:.0%}.")
    calmest = np.minimum.accumulate(own)
    if (at := _worst(own / (calmest + 1e-9), (0, _MOST_RISE))) is not None:
        found.append(f"{has[at]}, but a nearer one has only {calmest[at]:.1%}.")
    neighbours = np.diag(profile.correlation, 1)
    if own.min() > 0 and neighbours.min() < _LEAST_NEIGHBOURS:
        name = _named(profile, int(neighbours.argmin()))
        found.append(f"The correlation of {name} with the next is only {neighbours.min():.2f}.")
    elif own.min() > 0 and profile.correlation.min() < 0:
        found.append(f"Some futures have a correlation of {profile.correlation.min():.2f}.")
    elif term is not None and profile.correlation.min() > 0.999:
        found.append("Futures a year apart have a correlation of 1 in this model.")
    remedy = " Fit with no start, or with a history of curves."
    return [" ".join(found) + _HARM + remedy] * bool(found)


def at_odds(profile: Profile, history: History) -> list[str]:
    """Where the model differs from what the history realised."""
    found = []
    if history.volatilities is not None:
        maturity, _, realised = history.volatilities
        lags = np.maximum(profile.maturity - SOON / 2, 0)
        own = np.interp(maturity, lags, profile.volatility, right=np.nan)
        own = np.where(maturity > 0, own, np.nan)
        if (at := _worst(own / realised, _OF_REALISED)) is not None:
            found.append(
                f"Over the next 30 days the future {12 * maturity[at]:.0f} months ahead has a "
                f"volatility of {own[at]:.1%}, but the history realised {realised[at]:.1%}."
            )
    if history.spreads:
        within = history.spreads["far"] <= FUTURES
        near, far, realised = (history.spreads[key][within] for key in ("near", "far", "realised"))
        # The front future ends within these days, so those that follow move up a rank.
        own = profile.spread(near, np.minimum(far, FUTURES - 1))
        if (at := _worst(own / realised, _OF_REALISED_SPREAD)) is not None:
            found.append(
                f"The spread between futures {near[at]} and {far[at]} has a volatility of "
                f"{own[at]:.1%}, but the history realised {realised[at]:.1%}."
            )
    advice = " The market may have changed since the history. If it has not, distrust this model."
    return [" ".join(found) + advice] * bool(found)


def _span(new: np.ndarray, old: np.ndarray) -> str:
    changes = (new + 1e-9) / (old + 1e-9) - 1
    return f"{changes.min():+.0%} to {changes.max():+.0%}"


def what_moved(
    start: AbstractModel, then: Profile, now: Profile, estimates: Mapping[str, Estimate]
) -> str:
    """From a start that is on the same date, and has the same steps."""
    before, moves = start.parameters(), {}
    for name in {parameter_of(entry) for entry, x in estimates.items() if x.status != "fixed"}:
        values = np.array(
            [x.value for entry, x in estimates.items() if parameter_of(entry) == name]
        )
        if name in before and before[name].size == values.size and before[name].any():
            moves[name] = np.linalg.norm(values) / np.linalg.norm(before[name]) - 1
    most = sorted(moves, key=lambda name: (-abs(moves[name]), name))[:3]
    places = np.arange(FUTURES - 1)
    spreads = (each.spread(places, places + 1) for each in (now, then))
    return (
        f"Moved from the start: 30-day volatilities of the next {FUTURES} futures by "
        f"{_span(now.volatility, then.volatility)}, and of the spreads between neighbours by "
        f"{_span(*spreads)}."
        + (" Parameters that moved most: " + ", ".join(f"{n} {moves[n]:+.0%}" for n in most) + ".")
        * bool(most)
    )
