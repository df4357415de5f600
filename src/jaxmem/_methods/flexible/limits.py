"""From a contract's limits to its `Rules`, or to the day and the limit that cannot be met."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxmem._errors import InputError
from jaxmem._market.quotes import Numbers
from jaxmem._methods.flexible.rules import FAR, Rules, days_of

Name = Callable[[int], str]  # of a day, by its place
_SLACK = 1e-9  # relative


def _require(wanted: float, least: float, most: float, limit: str, day: str, what: str) -> None:
    """Raise unless a limit lies between the least and the most that can be reached."""
    slack = _SLACK * (abs(wanted) + 1)
    if wanted > most + slack or wanted < least - slack:
        side, value = ("at most", most) if wanted > most else ("at least", least)
        raise InputError(
            f"{limit} of {wanted:,.10g} cannot be met on {day}: {what} is then {side} "
            f"{value:,.10g}. Loosen it, or the limits before it."
        )


def storage_limits(
    start: float,
    ratchets: Numbers,
    keep: float,
    bounds: Numbers,
    names: np.ndarray,
    day: Name,
) -> Any:
    """The `Days`, from rows of each day's least and most inventory, and the limits' names."""
    levels, up, down = ratchets
    # Where a rate falls faster than the level rises, only what every higher level reaches counts.
    highest = np.minimum.accumulate((keep * levels + up)[::-1])[::-1]
    lowest = np.maximum.accumulate(keep * levels - down)
    least = most = start
    for place, (low, high) in enumerate(bounds.T):
        least, most = np.interp(least, levels, lowest), np.interp(most, levels, highest)
        if low > most or high < least or low > high:
            _require(low, -np.inf, min(most, high), names[0, place], day(place), "the inventory")
            _require(high, least, np.inf, names[1, place], day(place), "the inventory")
        least, most = max(least, low), min(most, high)
    low, high = bounds.copy()
    for place in range(low.size - 1, 0, -1):
        low[place - 1] = max(low[place - 1], np.interp(low[place], highest, levels))
        high[place - 1] = min(high[place - 1], np.interp(high[place], lowest, levels))
    return days_of(np.minimum(low, high), high)


def swing_rules(
    daily: tuple[float, float],
    total: tuple[float, float, float],
    monthly: tuple[float, float, float] | None,
    months: np.ndarray,
    penalty: float | None,
    day: Name,
) -> Rules:
    """`total` and `monthly` are the least, the most, and what has been taken."""
    least, step, count = daily[0], daily[1] - daily[0], months.size
    month = np.append(0, np.cumsum(months[1:] != months[:-1])) * (monthly is not None)
    lengths = np.bincount(month)
    ends = np.cumsum(lengths) - 1
    low, high = np.zeros(lengths.size), step * lengths
    if monthly is not None:
        sure = least * lengths + monthly[2] * (np.arange(lengths.size) == 0)
        for place, end in enumerate(ends):
            volume, most = "the month's volume", sure[place] + high[place]
            _require(monthly[0], -np.inf, most, "monthly_min", day(end), volume)
            _require(monthly[1], sure[place], np.inf, "monthly_max", day(end), volume)
        low, high = np.maximum(low, monthly[0] - sure), np.minimum(high, monthly[1] - sure)
    sure = least * count + total[2]
    band = total[0] - sure, total[1] - sure
    if penalty is None:
        _require(total[0], -np.inf, sure + high.sum(), "total_min", day(count - 1), "the volume")
        _require(total[1], sure + low.sum(), np.inf, "total_max", day(count - 1), "the volume")
    hard = band if penalty is None else (-FAR, FAR)
    left = step * (ends[month] - np.arange(count))
    later_low, later_high = ((x.sum() - np.cumsum(x))[month] for x in (low, high))
    own = np.maximum(low[month] - left, 0), high[month]
    # The rest of a month is also bound by its own limits, which the month before allowed for.
    totals = hard[0] - later_high - left, hard[1] - later_low
    closes = np.isin(np.arange(count), ends[:-1])
    ratchets = np.array([[0.0, 1.0], [step, step], [0.0, 0.0]])
    days = days_of(own[0], own[1].astype(float), *totals, closes)
    return Rules(days, 0.0, ratchets, base=least, penalty=penalty or 0.0, band=band)
