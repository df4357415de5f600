"""Swing and storage as one problem: a level, which each day's decision raises or lowers.

The level is a storage's inventory, or what a swing has taken above its daily minimum. With monthly
limits it starts each month at 0, and the months before add up to the *opening*.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._market.quotes import Numbers

_BLOCK = 32  # days; idle ones fill the last block, so that like contracts share their programs
FAR = 1e15  # a limit that never binds


class Days(NamedTuple):
    """By day. The limits are on what a decision leaves, and keep all later ones within reach."""

    is_live: Any
    low: Any  # of the level
    high: Any
    total_low: Any  # of the opening plus the level
    total_high: Any
    closes: Any  # whether a new month follows


class Rules(NamedTuple):
    """A move q costs `flow(q)` × the day's price, plus `fee(q)`."""

    days: Days
    start: Any
    ratchets: Any  # rows of levels, and of the most that a day can add and take there
    keep: Any = 1.0  # the share of the level that is left a day later
    base: Any = 0.0  # the flow of a move of 0
    fuel: Any = (1.0, 1.0)  # the flow for each unit added, and taken
    fees: Any = (0.0, 0.0)
    worth: Any = 0.0  # of each unit that is left at the end
    penalty: Any = 0.0  # for each unit that the total ends outside `band`
    band: Any = (-FAR, FAR)

    def flow(self, move: Any, day: Days) -> Array:
        """What is bought."""
        return self.base * day.is_live + move * jnp.where(move > 0, *self.fuel)

    def fee(self, move: Any) -> Array:
        """What is paid apart from the price."""
        return abs(move) * jnp.where(move > 0, *self.fees)

    def final(self, total: Array) -> Array:
        """What is received on the last day for the total that is left."""
        outside = jnp.maximum(jnp.maximum(self.band[0] - total, total - self.band[1]), 0)
        return self.worth * total - self.penalty * outside

    def reach(self, level: Any, opening: Any, day: Days) -> tuple[Array, Array, Array]:
        """The level after a day with no move, and the least and the most that it may be."""
        kept = jnp.where(day.is_live, self.keep, 1) * level
        up, down = (day.is_live * jnp.interp(level, self.ratchets[0], x) for x in self.ratchets[1:])
        low, high = limits(opening, day)
        return kept, jnp.clip(kept - down, low, high), jnp.clip(kept + up, low, high)


def limits(opening: Any, day: Days, xp: Any = jnp) -> tuple[Any, Any]:
    """Those of the level, given the opening."""
    high = xp.minimum(day.high, day.total_high - opening)
    return xp.minimum(xp.maximum(day.low, day.total_low - opening), high), high


def days_of(low: Numbers, high: Numbers, *monthly: Any) -> Days:
    """From the limits of the live days; `monthly` are the last three fields."""
    spare = -low.size % _BLOCK
    rest = monthly or (np.full(low.size, -FAR), np.full(low.size, FAR), np.zeros(low.size, bool))
    columns = (np.pad(x, (0, spare), mode="edge") for x in (low, high, *rest))
    return Days(np.arange(low.size + spare) < low.size, *columns)
