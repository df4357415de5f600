"""The levels at which values are kept.

With constant rates, a value bends only where whole moves lead to a limit. If those levels are few,
they make the lattice, and nothing is interpolated. Otherwise the nearest of them join an even grid.
"""

from typing import Any

import equinox as eqx
import numpy as np

from jaxmem._market.quotes import Numbers
from jaxmem._methods.flexible.rules import Days, Rules, limits

_DIGITS = 10


class Lattice(eqx.Module):
    """By day: a `grid` of levels, `openings`, and for each pair the level before and after."""

    grid: Any  # (days, levels)
    openings: Any  # (days, rows)
    before: Any  # (days, rows, levels): those that a decision starts from
    after: Any  # the grid, moved within the day's limits
    window: int = eqx.field(static=True)  # the most levels that one move can reach
    is_exact: bool = eqx.field(static=True)
    is_monthly: bool = eqx.field(static=True)


def _closure(seeds: Numbers, steps: Numbers, top: float, most: int) -> tuple[Numbers, bool]:
    """What whole steps lead to from the seeds, nearest first, and whether that is all."""
    found = {round(x / top, _DIGITS): x for x in seeds.tolist() if 0 <= x <= top * (1 + 1e-12)}
    fresh, moves = list(found.values()), [sign * x for x in set(steps.tolist()) for sign in (1, -1)]
    while fresh and len(found) <= most:
        reached = {round((x + y) / top, _DIGITS): x + y for x in fresh for y in moves}
        reached = {key: x for key, x in reached.items() if 0 <= key <= 1 and key not in found}
        found |= reached
        fresh = list(reached.values())
    return np.sort([*found.values()]).clip(0, top), not fresh


def _levels(rules: Rules, seeds: Numbers, top: float, work: int, most: int) -> tuple[Numbers, bool]:
    """At most so many levels, and about so much `work`: levels times the moves from each."""
    rates, top = rules.ratchets[1:], max(top, 1e-9)
    seeds, share = np.append([0.0, top], seeds), min(rates.max(1).sum() / top, 1) + 1e-9
    count = int(min(most, np.sqrt(work / share)))
    is_steady = rules.keep == 1 and not np.ptp(rates, 1).any()
    if is_steady and (found := _closure(seeds, rates[:, 0], top, count))[1]:
        return found
    near = _closure(seeds, rates[:, 0] * is_steady, top, count // 4)[0]
    even = np.linspace(0, top, max(count - near.size, 8))
    return np.union1d(near, even[np.abs(even[:, None] - near).min(1) > 1e-6 * top]), False


def _monthly(rules: Rules, work: int, most: int, rows: int) -> tuple[list[Numbers], Numbers]:
    """Each month's levels and openings."""
    days, levels, openings, low, high = rules.days, [], [], 0.0, 0.0
    ends = [*np.flatnonzero(days.closes), -1]
    least, greatest = days.low[ends].sum(), days.high[ends].sum()
    binds = rules.band[0] > least or rules.band[1] < greatest
    for end in ends:
        own = _levels(rules, days.low[[end]], days.high[end], work, most)[0]
        levels.append(np.union1d(own, (own[1:] + own[:-1]) / 2) if 2 * own.size <= most else own)
        openings.append(np.linspace(low, high, rows if binds else 1))
        low = max(low + days.low[end], days.total_low[end])
        high = min(high + days.high[end], days.total_high[end])
    return levels, np.array(openings)


def lattice_of(rules: Rules, work: int, most: int, rows: int) -> Lattice:
    """With at most so many levels, and so many `rows` where both months and the total bind."""
    days, is_exact = rules.days, False
    if is_monthly := bool(days.closes.any()):
        levels, openings = _monthly(rules, work // 8, min(most, 96), rows)
    else:
        low, high = limits(0.0, days, np)
        bends = np.abs(np.diff([low, high], 2, prepend=np.inf, append=np.inf)) > 1e-9 * high.max()
        seeds = np.hstack([rules.start, rules.band, np.array([low, high])[bends]])
        top = max(high.max(), rules.start)
        grid, is_exact = _levels(rules, np.unique(seeds), top, work, most)
        levels, openings = [grid], np.zeros((1, 1))
    span = rules.ratchets[1:].max(1).sum() * (1 + 1e-9)
    window = max((np.searchsorted(x, x + span, "right") - np.arange(x.size)).max() for x in levels)
    size = -(-max(x.size for x in levels) // 8) * 8
    month = np.append(0, np.cumsum(days.closes[:-1]))
    grid = np.array([np.pad(x, (0, size - x.size), mode="edge") for x in levels])[month]
    openings = openings[month]
    by_day = Days(*(x[:, None, None] for x in days))
    after = np.clip(grid[:, None], *limits(openings[..., None], by_day, np))
    before = np.concatenate([np.full_like(after[:1], rules.start), after[:-1]])
    before[1:][days.closes[:-1]] = 0
    window = int(window) + (not is_exact)
    return Lattice(grid, openings, before, after, window, is_exact, is_monthly)
