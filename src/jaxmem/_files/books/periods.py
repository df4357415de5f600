"""The delivery and fixing periods of a book's rows: schedules, past fixings and rolls."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxmem._contracts.schedule import Schedule
from jaxmem._errors import InputError
from jaxmem._files import messages
from jaxmem._files.quotes.reader import read_quotes
from jaxmem._files.tables.finding import Source
from jaxmem._market.calendars import hours
from jaxmem._market.products.registry import FALLBACK, find_product
from jaxmem._market.quotes import DAYS_A_YEAR, Dates, Quotes, SpotQuotes, as_dates, years
from jaxmem._models.base import AbstractModel


@dataclass(frozen=True)
class Periods:
    """What holds for every period in a book; see `price_book`."""

    time_zone: str
    holidays: Dates
    fixings: SpotQuotes | None

    @classmethod
    def of(cls, time_zone: str, holidays: Any, fixings: Quotes | Source | None) -> Self:
        """Check a caller's settings, and read the fixings if they are a file."""
        days = as_dates(holidays, "Each holiday").ravel()
        hours(days, time_zone)  # Refuses an unknown zone once, not row by row.
        history = fixings if isinstance(fixings, Quotes | None) else read_quotes(fixings)
        if not isinstance(history, SpotQuotes | None):
            raise InputError("Past fixings must be a spot history, with columns date and price.")
        return cls(time_zone, days, history)

    def schedule(self, model: AbstractModel, rows: pd.DataFrame, days: str) -> Schedule:
        """Return the rows' schedules. `days` is "business" or "calendar"."""
        start, end = rows["delivery_start"].to_numpy(), rows["delivery_end"].to_numpy()
        if not rows["dated"].iloc[0]:
            return Schedule.between(start, end)
        period = _days(model, start), _days(model, end), model.valuation_date
        if days == "business":
            return Schedule.business_days(*period, holidays=self.holidays)
        return Schedule.delivery(*period, time_zone=rows["time_zone"].iloc[0] or self.time_zone)

    def realised(self, model: AbstractModel, schedule: Schedule) -> np.ndarray | None:
        """Return each dated schedule's average of its past fixings; NaN if one is missing."""
        weights = np.where(schedule.times < 0, schedule.weights, 0.0)
        if self.fixings is None or not weights.any():
            return None
        days = _days(model, np.asarray(schedule.times))
        known = pd.Series(self.fixings.price, self.fixings.date)
        prices = known.reindex(days.ravel()).to_numpy().reshape(days.shape)
        if (missing := np.isnan(prices) & (weights > 0)).any():
            messages.warn(
                f"The past fixings have no price for {messages.listed(np.unique(days[missing]))}. "
                f"Add them, or name holidays with {messages.option('holidays', 'DATES')}."
            )
        total = weights.sum(-1)
        return (np.where(weights > 0, prices, 0) * weights).sum(-1) / np.where(total > 0, total, 1)


def roll(model: AbstractModel, product: str, last_fixing: float) -> np.ndarray:
    """Return the expiries, in years, of the contracts that are the front month up to a time."""
    if model.valuation_date is None:
        raise InputError("front_month needs a model with a valuation_date")
    today, last = _days(model, np.array([0.0, max(last_fixing, 0.0)]))
    months = (last.astype("datetime64[M]") - today.astype("datetime64[M]")).astype(int)
    expiry = (find_product(product) or FALLBACK).nearby(today, 1 + np.arange(months + 3))
    return years(today, expiry[: np.searchsorted(expiry, last, "right") + 1])


def _days(model: AbstractModel, times: np.ndarray) -> np.ndarray:
    """Return the dates that these times were computed from."""
    return np.datetime64(model.valuation_date) + np.rint(times * DAYS_A_YEAR).astype(int)
