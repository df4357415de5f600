"""Delivery days with their hours."""

import datetime
import functools
import zoneinfo
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxmem._errors import InputError
from jaxmem._market.quotes import Dates, Numbers, as_dates

# Seven weights from Monday to Sunday, or a function from an array of days to their weights.
Profile = Sequence[float] | Numbers | Callable[[Dates], Any]

_LONGEST = np.timedelta64(50 * 366, "D")


def period_days(start: Any, end: Any) -> tuple[Dates, np.ndarray]:
    """The days from each `start` to its `end` inclusive, along a new last axis, and a mask.

    Shorter periods repeat their last day, where the mask is False.
    """
    start, end = as_dates(start, "start"), as_dates(end, "end")
    try:
        start, end = np.broadcast_arrays(start, end)
    except ValueError:
        raise InputError(
            f"Give one end for each start, not the shapes {end.shape} and {start.shape}."
        ) from None
    if start.size == 0:
        raise InputError("There is no period: start and end are empty.")
    wrong = (end < start) | (end - start > _LONGEST)
    if wrong.any():
        raise InputError(
            f"The period from {start[wrong][0]} to {end[wrong][0]} must end on or after its first "
            "day, and within 50 years. The end date is included."
        )
    days = start[..., None] + np.arange((end - start).astype(int).max() + 1)
    return np.minimum(days, end[..., None]), days <= end[..., None]


@functools.lru_cache(maxsize=2**15)
def _hours_in(day: datetime.date, zone: zoneinfo.ZoneInfo) -> float:
    midnight = datetime.datetime.combine(day, datetime.time(), zone)
    return ((midnight + datetime.timedelta(days=1)).timestamp() - midnight.timestamp()) / 3600


def hours(days: Dates, time_zone: str) -> Numbers:
    """The length of each day in hours: 23 or 25 where the clocks change."""
    try:
        zone = zoneinfo.ZoneInfo(time_zone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise InputError(
            f'Unknown time zone {time_zone!r}. Give an IANA name such as "Europe/Berlin" or "UTC".'
        ) from None
    unique, place = np.unique(days, return_inverse=True)
    return np.array([_hours_in(day, zone) for day in unique.tolist()])[place].reshape(days.shape)


def day_weights(days: Dates, time_zone: str = "UTC", profile: Profile | None = None) -> Numbers:
    """The volume delivered on each day: its hours, or what the `profile` says in their place."""
    volumes = hours(days, time_zone)
    if profile is None:
        return volumes
    try:
        if callable(profile):
            volumes = np.asarray(profile(days.ravel()), float).reshape(days.shape)
        else:
            monday = np.datetime64("2024-01-01")
            volumes = np.asarray(profile, float).reshape(7)[(days - monday).astype(int) % 7]
    except (TypeError, ValueError) as error:
        raise InputError(
            "profile must be seven volumes, Monday to Sunday, or a function that takes an array "
            f"of days and returns one volume for each ({error})."
        ) from None
    if not (np.isfinite(volumes) & (volumes >= 0)).all():
        raise InputError("The profile's volumes must be finite and at least 0.")
    return volumes


def day_shares(
    start: Dates, end: Dates, days: Dates, time_zone: str, profile: Profile | None = None
) -> Numbers:
    """A row for each period, with the share of its volume on each of the `days`."""
    within = (start[:, None] <= days) & (days <= end[:, None])
    volumes = within * day_weights(days, time_zone, profile)
    return volumes / np.maximum(volumes.sum(1, keepdims=True), 1e-300)
