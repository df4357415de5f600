"""The delivery and fixing periods of a book's rows: schedules, past fixings and rolls."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxmem._contracts.schedule import Schedule
from jaxmem._errors import InputError
from jaxmem._files import messages
from jaxmem._files.books.columns import CODED_IN
from jaxmem._files.books.fixings import PastPrices
from jaxmem._market.calendars import hours
from jaxmem._market.products.registry import FALLBACK, find_product
from jaxmem._market.quotes import DAYS_A_YEAR, Dates, as_dates, years
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.pinning.views import zone_of


@dataclass(frozen=True)
class Periods:
    """What holds for every period in a book; see `price_book`."""

    time_zone: str | None
    holidays: Dates
    fixings: PastPrices

    @classmethod
    def of(
        cls, time_zone: str | None, holidays: Any, fixings: Any, product: str | None = None
    ) -> Self:
        """Check a caller's settings, and read the fixings if they are files."""
        days = as_dates(
            holidays.split(",") if isinstance(holidays, str) else holidays, "Each holiday"
        ).ravel()
        hours(days, time_zone or "UTC")  # Refuses an unknown zone once, not row by row.
        past = fixings if isinstance(fixings, PastPrices) else PastPrices.of(fixings, product)
        return cls(time_zone, days, past)

    def zone(self, model: AbstractModel, own: str, symbol: str) -> str:
        """Return a row's `own` time zone, or the caller's, the curve's or its product's; or ""."""
        return own or self.time_zone or zone_of(model, symbol)

    def schedule(
        self, model: AbstractModel, rows: pd.DataFrame, days: str, symbol: str
    ) -> Schedule:
        """Return the rows' schedules. `days` is "business", "calendar" or "decision"."""
        start, end = rows["delivery_start"].to_numpy(), rows["delivery_end"].to_numpy()
        if not rows["dated"].iloc[0] and days == "decision":
            steps = np.arange(max(np.nanmax(end - start) * DAYS_A_YEAR, 0) + 1) / DAYS_A_YEAR
            return Schedule(times := start[:, None] + steps, times <= end[:, None] + 1e-6)
        if not rows["dated"].iloc[0]:
            return Schedule.between(start, end)
        period = model.dates(start), model.dates(end), model.valuation_date
        if days != "business":
            zone = self.zone(model, rows["time_zone"].iloc[0], symbol)
            return Schedule.delivery(*period, time_zone=zone or "UTC")
        first = rows.iloc[0]
        # Books rely on a dated option, in a model with no product, skipping only given holidays.
        follows = model.product or first[CODED_IN] or first["style"] != "asian"
        closed = (
            find_product(first["front_month"] if follows else "") or FALLBACK
        ).calendar.holidays()
        return Schedule.business_days(*period, holidays=np.append(self.holidays, closed))

    def realised(
        self, model: AbstractModel, schedule: Schedule, symbol: str, only: Any
    ) -> np.ndarray | None:
        """Return each dated schedule's average of its past fixings; NaN if one is missing.

        They are of the front month of `symbol`, or of the `only` future, or else of the spot.
        """
        weights = np.where(schedule.times < 0, schedule.weights, 0.0)
        if not (self.fixings and weights.any()):
            return None
        prices, past = np.zeros(weights.shape), weights > 0
        days = model.dates(schedule.times)[past]
        if product := find_product(symbol):
            fronts = product.nearby(days, 1)
            prices[past] = self.fixings.futures(days, fronts, like_spot=True)
        elif only is not None:
            expiry = np.broadcast_to(model.dates(only)[:, None], past.shape)[past]
            prices[past] = self.fixings.futures(days, expiry, like_spot=False)
        else:
            prices[past] = self.fixings.spot(days)
        if (missing := np.unique(days[np.isnan(prices[past])])).size:
            messages.warn(
                f"The past fixings have no price for {messages.listed(missing)}. "
                "Add them. If the row fixes only on trading days, set its 'fixing_days' to "
                f"business, and name holidays with {messages.option('holidays', 'DATES')}."
            )
        total = weights.sum(-1)
        return (prices * weights).sum(-1) / np.where(total > 0, total, 1)


def roll(model: AbstractModel, product: str, last_fixing: float) -> np.ndarray:
    """Return the expiries, in years, of the contracts that are the front month up to a time."""
    if model.valuation_date is None:
        raise InputError("front_month needs a model with a valuation_date")
    today, last = model.dates([0.0, max(last_fixing, 0.0)])
    months = (last.astype("datetime64[M]") - today.astype("datetime64[M]")).astype(int)
    expiry = (find_product(product) or FALLBACK).nearby(today, 1 + np.arange(months + 3))
    return years(today, expiry[: np.searchsorted(expiry, last, "right") + 1])
