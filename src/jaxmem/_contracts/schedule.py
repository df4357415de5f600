"""The times and weights that a swap delivers over or an average is taken over."""

import math
from typing import Any

import equinox as eqx
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxmem._errors import InputError
from jaxmem._market.calendars import Profile, day_weights, period_days
from jaxmem._market.quotes import DAYS_A_YEAR, as_dates, years
from jaxmem._numerics.arrays import array_module, as_floats, frozen, is_traced

LONGEST = 200.0  # years; a later time is a mistake, such as a count of days
_FEWEST_POINTS = 32

Condition = tuple[Any, str]  # where a contract's terms are valid, and what to say where not


class Schedule(eqx.Module):
    """Times in years from the valuation date, and their weights, along the last axis.

    Leading axes hold many schedules, and broadcast with a contract's other fields. Only the ratios
    of weights matter, they are equal by default, and a weight of 0 pads a short schedule. A time
    below 0 has passed; time 0 is today, which the model prices.

    Attributes:
        times: In years from the valuation date.
        weights: Volumes or hours, each at least 0.

    Example:
        >>> jm.Schedule([0.25, 0.5], weights=[1, 3]).shape
        ()
        >>> weekend = jm.Schedule.delivery(
        ...     "2025-03-29", "2025-03-30", "2025-01-02", time_zone="Europe/Berlin"
        ... )
        >>> (365 * weekend.times).round(), weekend.weights
        (array([86., 87.]), array([24., 23.]))
    """

    times: Float[Array, "*book fixings"]
    weights: Float[Array, "*book fixings"]

    def __init__(self, times: Any, weights: Any = None) -> None:
        times = as_floats(times, "A schedule's time")
        weights = as_floats(1.0 if weights is None else weights, "A schedule's weight")
        xp = array_module((times, weights))
        try:
            self.times, self.weights = map(
                frozen, xp.broadcast_arrays(xp.atleast_1d(times), weights)
            )
        except ValueError:
            raise InputError(
                f"A schedule needs one weight for each time, not the shape {weights.shape} for "
                f"{times.shape}."
            ) from None
        if self.times.size == 0:
            raise InputError("A schedule needs at least one time.")

    @classmethod
    def delivery(
        cls,
        start: Any,
        end: Any,
        valuation_date: Any,
        *,
        time_zone: str = "UTC",
        profile: Profile | None = None,
    ) -> "Schedule":
        """Every day from the date `start` to the date `end` inclusive, weighted by its hours.

        A day is priced as the future that expires on it. Arrays of dates give many schedules.

        Args:
            valuation_date: The date from which times are counted.
            time_zone: An IANA name such as "Europe/Berlin", for days of 23 and 25 hours.
            profile: Volumes in place of hours: seven, from Monday to Sunday, or a function from
                an array of `datetime64` days to theirs.
        """
        days, real = period_days(start, end)
        return cls(_years(valuation_date, days), real * day_weights(days, time_zone, profile))

    @classmethod
    def business_days(
        cls, start: Any, end: Any, valuation_date: Any, *, holidays: Any = ()
    ) -> "Schedule":
        """Equal fixings, Monday to Friday, from the date `start` to the date `end` inclusive."""
        days, real = period_days(start, end)
        real &= np.is_busday(days, holidays=as_dates(holidays, "Each holiday").ravel())
        return cls(_years(valuation_date, days), 1.0 * real)

    @classmethod
    def between(cls, start: Any, end: Any) -> "Schedule":
        """The continuous average between two times in years, by the trapezoidal rule.

        It takes a point a day and at least 32; just 32 if the times are traced.
        """
        start, end = as_floats(start, "start"), as_floats(end, "end")
        xp = array_module((start, end))
        start, end = (x[..., None] for x in xp.broadcast_arrays(start, end))
        first = xp.where((start < 0) & (end >= 0), 0.0, start)
        cells = points = _FEWEST_POINTS - 1
        if xp is np:
            days = np.nan_to_num(end - first).clip(0, LONGEST) * DAYS_A_YEAR
            cells = np.maximum(np.round(days), cells)
            points = math.ceil(cells.max(initial=points))
        index = np.arange(points + 1)
        times = xp.where(index >= cells, end, first + (end - first) * index / cells)
        weights = (index <= cells) / xp.where((index == 0) | (index == cells), 2, 1) / cells
        # A period that ends before it starts gets negative weights, which `conditions` refuses.
        weights = weights * xp.where(end == start, 1.0, end - first)
        if xp is np and not (first > start).any():
            return cls(times, weights)
        return cls(xp.concatenate([start, times], -1), xp.concatenate([first - start, weights], -1))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the book: that of `times` without its last axis."""
        return self.times.shape[:-1]

    @property
    def first(self) -> Array:
        """The earliest time that has weight."""
        return array_module(self).where(self.weights > 0, self.times, np.inf).min(-1)

    @property
    def last(self) -> Array:
        """The latest time that has weight."""
        return array_module(self).where(self.weights > 0, self.times, -np.inf).max(-1)

    def remaining(self) -> "Schedule":
        """The balance of the period: the same schedule without the times that have passed."""
        return Schedule(self.times, self.weights * (self.times >= 0))

    def realised(self, fixings: Any) -> Any:
        """The weighted average of `fixings`: one price for each time that has passed, in order."""
        fixings = as_floats(fixings, "A fixing")
        if self.shape or is_traced(self):
            raise InputError("realised takes the fixings of one schedule at a time, outside jit.")
        weights = self.weights[(self.times < 0) & (self.weights > 0)]
        if fixings.shape != weights.shape:
            raise InputError(
                f"{weights.size} of the schedule's times are before today, but there are "
                f"{fixings.size} fixings. Give one for each, and none for today."
            )
        return fixings @ weights / (weights.sum() or 1.0)

    def conditions(self) -> list[Condition]:
        """What each schedule must satisfy."""
        sound = ((self.weights >= 0) & (self.weights < np.inf)).all(-1)
        return [
            (
                (abs(self.times) <= LONGEST).all(-1),
                f"A schedule's times must be years within {LONGEST:g} of today, and not NaN",
            ),
            (
                sound & (self.weights > 0).any(-1),
                "A schedule's weights must be finite, at least 0 and not all 0: its period must "
                "end no earlier than it starts, and hold a delivery or fixing day",
            ),
        ]


def _years(valuation_date: Any, days: np.ndarray) -> np.ndarray:
    return years(as_dates(valuation_date, "valuation_date")[..., None], days)
