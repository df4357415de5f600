"""The public verb `explain`."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxmem._api.books import PRICE, rows_from, values_of
from jaxmem._api.inputs import ModelSource, model_from
from jaxmem._contracts.flexible import Flexible
from jaxmem._contracts.vanilla import Future
from jaxmem._errors import InputError
from jaxmem._files import messages
from jaxmem._files.books.columns import is_time
from jaxmem._files.books.contracts import Group, groups
from jaxmem._files.books.fixings import Guess
from jaxmem._files.books.periods import Periods
from jaxmem._files.books.positions import positions_of, warn_of_blank_quantities
from jaxmem._files.books.pricing import DISCOUNT, EXPIRED, PROBLEM, with_results
from jaxmem._files.books.reader import Rows
from jaxmem._files.tables.finding import Source
from jaxmem._market.products.registry import symbol_of
from jaxmem._market.quotes import Dates, Numbers
from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import replaced
from jaxmem._models.tables.curve import Curve
from jaxmem._pricing.desk.holdings import holdings_of
from jaxmem._pricing.pinning.curves import moved_on
from jaxmem._pricing.pinning.views import Views
from jaxmem._pricing.price import evaluate

CAUSES = ("time", "curve", "volatility", "rate")


def alike(old: AbstractModel, new: AbstractModel) -> tuple[AbstractModel, AbstractModel]:
    """Both models with the product that either has."""
    if old.product and new.product and symbol_of(old.product) != symbol_of(new.product):
        raise InputError(f"The models are of {old.product} and {new.product}. Give one product's.")
    product = new.product or old.product
    return replaced(old, product=product), replaced(new, product=product)


def _elapsed(old: AbstractModel, new: AbstractModel) -> float:
    if (old.valuation_date is None) != (new.valuation_date is None):
        raise InputError("Only one of the models has a valuation_date. Give both one, or neither.")
    if (elapsed := float(old.years(new.valuation_date or 0.0))) < 0:
        raise InputError(
            f"The old model is of {old.valuation_date}, after the new one, {new.valuation_date}. "
            "Give the earlier first."
        )
    return elapsed


def _guess(old: Views, only_settled: bool) -> Guess:
    """Prices from the old curve for its date and later days; or only its own day's settlements."""

    def guess(days: Dates, maturities: Dates, by_contract: bool) -> Numbers:
        model, (days, maturities) = old[by_contract], np.broadcast_arrays(days, maturities)
        known = days >= model.dates(0)
        if only_settled:
            known = (days == model.dates(0)) & by_contract & (model.curve is not None)
        found = np.full(days.shape, np.nan)
        if known.any():
            found[known] = evaluate(model, Future(model.years(maturities[known]))).value
        return found

    return guess


def _curve(model: AbstractModel, times: Numbers, elapsed: float) -> Curve:
    """The model's futures for the days that are these times ahead, `elapsed` years on."""
    values = np.asarray(evaluate(model, Future(times + elapsed)).value)
    return Curve(times[np.isfinite(values)], values[np.isfinite(values)])


def _steps(old: Views, new: Views, parts: Sequence[Group], elapsed: float) -> list[Views]:
    """The models after each cause. Each holds its futures, so that only `curve` moves them."""
    held = [x for p in parts if p.contract is not None for x in holdings_of(p.view, p.contract, 1)]
    times = np.unique(np.hstack([0.0, *(each.maturities() for each in held)]))
    times = times[times >= 0]

    def of_one_view(old: AbstractModel, new: AbstractModel) -> list[AbstractModel]:
        later = old if new.valuation_date is None else moved_on(old, new.valuation_date)
        before, after = _curve(old, times, elapsed), _curve(new, times, 0.0)
        shift = later.shift if (after.values + later.offset > 0).all() else new.shift
        return [
            replaced(later, curve=before),
            replaced(later, curve=after, shift=shift),
            replaced(new, curve=after, rate=later.rate, discount=later.discount),
            replaced(new, curve=after),
        ]

    return [*map(Views, *map(of_one_view, old, new))]


def explain(
    old: ModelSource,
    new: ModelSource,
    book: Source | Rows,
    *,
    time_zone: str | None = None,
    holidays: Any = (),
    fixings: Any = None,
) -> pd.DataFrame:
    """Return a book with each row's change in `pnl` between two models, by cause.

    The row is repriced after each step: `time` passes with every future and volatility held; the
    `curve` and the fixings become the new ones; then the `volatility`, which is all other dynamics;
    then the `rate`. `total` is the change in `pnl`, and `unexplained` what the causes leave of it.
    A swap or forward with no `trade_price` counts as struck at its old price.

    Args:
        old, new: Models or their files, as from `mark` on two days.
        book: A DataFrame or a file; see `read_book`.
        time_zone, holidays, fixings: As in `price_book`. What expires on the old date needs no
            fixing, as the old curve has it.

    Example:
        >>> import io
        >>> book = io.StringIO("type,expiry,quantity,lot_size\\nfuture,0.5,-2,1000")
        >>> found = jm.explain(jm.black76(80.0, 0.3), jm.black76(81.5, 0.4), book)
        >>> found[["curve", "volatility", "total"]].round(2).values.tolist()
        [[-3000.0, 0.0, -3000.0]]
    """
    old, new = alike(model_from(old), model_from(new))
    elapsed = _elapsed(old, new)
    rows, views = rows_from(book, old), (Views.of(old), Views.of(new))
    periods = Periods.of(time_zone, holidays, fixings, new.product)
    warn_of_blank_quantities(rows.terms)
    for name in {"underlying_price", "second_price", "realised"} & {*rows.terms}:
        if rows.terms[name].notna().to_numpy().any():
            messages.warn(f"The book's {name} counts on both days. Clear it to follow the market.")

    times = (x for name in filter(is_time, rows.terms) for x in rows.terms[name].dropna())
    if elapsed and any(isinstance(each, float) for each in times):
        messages.warn(
            "Times in years count from each model's own date, so those rows do not age. Give dates."
        )

    def on_the_new_date(*, held: bool) -> list[Group]:
        guess = _guess(views[0], only_settled=not held) if elapsed else None
        past = dataclasses.replace(periods.fixings, guess=guess, overrules=held)
        return list(groups(new, rows.terms, dataclasses.replace(periods, fixings=past)))

    waited, now = on_the_new_date(held=True), on_the_new_date(held=False)
    flexible = [x.contract for x in now if isinstance(x.contract, Flexible)]
    if elapsed and any((each.schedule.first < 0).any() for each in flexible):
        messages.warn(
            "A swing or a storage that has begun has the book's `taken` or `inventory` on both "
            "days, so `time` holds the days of decision lost, and not the cash that they paid."
        )
    models = [views[0], *_steps(*views, [*waited, *now], elapsed), views[1]]
    books = [list(groups(old, rows.terms, periods)), waited, *[now] * len(CAUSES)]
    found = [values_of(*pair, len(rows.terms)) for pair in zip(models, books, strict=True)]
    positions = positions_of(new, rows, periods)
    cost = np.where(np.isnan(positions.trade_price), found[0][PRICE], positions.trade_price)
    gains = np.array([positions.gain(each[PRICE], each[DISCOUNT], cost) for each in found])
    changes = dict(zip((*CAUSES, "unexplained"), np.diff(gains, axis=0), strict=True))
    problems = np.full(len(cost), "", object)
    for each in (*found[1:-1], found[0], found[-1]):
        problems = np.where(each[PROBLEM] == "", problems, each[PROBLEM])
    changes |= {"total": gains[-1] - gains[0]}
    results = pd.DataFrame(changes, rows.terms.index)
    results.loc[problems != ""] = np.nan
    results["pnl"] = positions.gain(found[-1][PRICE], found[-1][DISCOUNT])
    results["expired"], results[PROBLEM] = found[-1]["method"] == EXPIRED, problems
    return with_results(book, rows, results)
