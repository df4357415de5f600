"""The contracts that risk is measured in, and how a model's curves move with their prices."""

import datetime
from typing import NamedTuple

import numpy as np

from jaxmem._contracts.vanilla import Future
from jaxmem._market.calendars import day_shares
from jaxmem._market.products.product import Product, month_days
from jaxmem._market.quotes import DAY, Dates, Numbers
from jaxmem._market.smoothing import curve_slopes
from jaxmem._models.base import AbstractModel
from jaxmem._models.tables.curve import Curve
from jaxmem._pricing.pinning.curves import pin
from jaxmem._pricing.pinning.views import is_daily, monthly_futures
from jaxmem._pricing.price import evaluate

_LEAST_YEARS = 3.0  # of the months of a model with no curve, so that hedges can be named
_POINTS = (np.arange(4) + 0.5) / 4


class Futures(NamedTuple):
    """By contract."""

    names: list[str]
    start: Dates  # the first and last day of its month or period; NaT if not known
    end: Dates
    times: Numbers  # (contracts, points): the maturities in years that it moves like
    price: Numbers
    slopes: tuple[Numbers, Numbers]  # of each curve of `Views`, with a column for each contract

    @property
    def expiry(self) -> Numbers:
        """Its last trading day, or the middle of its period, in years."""
        return self.times.mean(1)


def _period_name(start: np.datetime64, end: np.datetime64, product: Product | None) -> str:
    first, after = (datetime.date.fromisoformat(str(day)) for day in (start, end + DAY))
    months = 12 * (after.year - first.year) + after.month - first.month
    if first.day == after.day == 1:
        if months == 1:
            return product.code(start) if product and product.delivers else f"{first:%Y-%m}"
        if months in (3, 12) and (first.month - 1) % months == 0:
            return f"{f'Q{first.month // 3 + 1}' if months == 3 else 'Cal'}-{first:%y}"
    return str(start) if start == end else f"{start} to {end}"


def _of_periods(model: AbstractModel, curve: Curve, product: Product | None) -> Futures:
    """Those of a curve that `mark` built."""
    marks, values = model.marks, np.asarray(curve.values)
    start, end = (np.array(x, "datetime64[D]") for x in (marks.delivery_start, marks.delivery_end))
    shares = day_shares(start, end, model.dates(curve.times), marks.time_zone)
    week = (
        np.exp(np.asarray(model.weekly(curve.times))) if model.season.week.size else 1 + 0 * values
    )
    slopes = week[:, None] * curve_slopes(shares * week, (values + model.offset) / week)
    times = model.years(start)[:, None] + (model.years(end) - model.years(start))[:, None] * _POINTS
    if product and product.delivers:
        is_month = (np.array(month_days(start)) == [start, end]).all(0)
        times[is_month] = model.years(product.expiry(start[is_month]))[:, None].clip(0)
    monthly = monthly_futures(model)
    names = [_period_name(*period, product) for period in zip(start, end, strict=True)]
    both = slopes, slopes if monthly is None else monthly[1] @ slopes
    return Futures(names, start, end, times, shares @ values, both)


def _of_points(model: AbstractModel, times: Numbers, product: Product | None) -> tuple:
    """The names, first days and last days of futures with these maturities."""
    months = np.full(times.size, np.datetime64("NaT", "M"))
    if model.valuation_date is None:
        return [f"{time:.4g} years" for time in times], *month_days(months)
    days = model.dates(times)
    months = product.month_ending(days) if product else months
    pairs = zip(months, days, strict=True)
    names = [product.code(x) if product and not np.isnat(x) else str(day) for x, day in pairs]
    return names, *month_days(months)


def _months(model: AbstractModel, horizon: float, product: Product | None) -> tuple:
    """For monthly buckets: names, first days and last days; a maturity in each, and the last."""
    if model.valuation_date is None:
        count = np.arange(int(12 * horizon) + 1)
        labels = [f"month {n}" for n in count], *month_days(np.full(count.size, "NaT", "M8[M]"))
        return labels, (count + 0.5) / 12, (count + 1) / 12 - 1e-8
    today, last = model.dates([0.0, horizon])
    if product and not product.delivers:
        expiry = product.listed(today, last + 400 * DAY)[1]
        times = model.years(expiry[: np.searchsorted(expiry, last) + 1])
        return _of_points(model, times, product), times, times
    start, end = month_days(np.arange(today.astype("M8[M]"), last.astype("M8[M]") + 1))
    names = [_period_name(*period, product) for period in zip(start, end, strict=True)]
    middle = model.years(np.maximum(start + 14 * DAY, today))
    return (names, start, end), middle, model.years(end) + 0.99 / 365


def futures_of(
    model: AbstractModel, maturities: Numbers, product: Product | None
) -> tuple[AbstractModel, Futures]:
    """The model with a curve, which has the same futures at these maturities; and its contracts.

    A model that is pinned to no contracts takes months, each of whose futures move together.
    """
    if (curve := model.curve) is not None and model.marks.delivery_start:
        return model, _of_periods(model, curve, product)
    if curve is not None and not is_daily(curve):
        times, price = np.asarray(curve.times), np.asarray(curve.values)
        slopes = np.eye(times.size)
        names, start, end = _of_points(model, times, product)
        return model, Futures(names, start, end, times[:, None], price, (slopes, slopes))
    horizon = maturities.max(initial=_LEAST_YEARS if curve is None else float(curve.times[-1]))
    (names, start, end), middles, lasts = _months(model, float(horizon), product)
    knots = np.unique(np.hstack([0.0, maturities, middles, () if curve is None else curve.times]))
    values = np.asarray(evaluate(model, Future(knots)).value)
    knots, values = knots[np.isfinite(values)], values[np.isfinite(values)]
    kept = np.flatnonzero(np.isin(middles, knots))
    bucket = np.searchsorted(lasts[kept] + 1e-9, knots).clip(max=kept.size - 1)
    slopes, price = np.eye(kept.size)[bucket], np.interp(middles[kept], knots, values)
    labels = [names[place] for place in kept], start[kept], end[kept]
    found = Futures(*labels, middles[kept, None], price, (slopes, slopes))
    return pin(model, Curve(knots, values)), found
