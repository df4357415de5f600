"""From sorted quotes and the user's request to objectives, starts and default free names."""

import dataclasses
import datetime
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxmem._errors import InputError
from jaxmem._fitting.curve.objective import curve_objective
from jaxmem._fitting.curve.pinned import pin_objective
from jaxmem._fitting.history.posing import history_objective
from jaxmem._fitting.objective import Objective, Request, Setup
from jaxmem._fitting.optimise.search import Effort
from jaxmem._fitting.options.objective import futures_of, option_objective
from jaxmem._fitting.quotes.checking import Data
from jaxmem._market.quotes import DAYS_A_YEAR, CurveQuotes, SpotQuotes
from jaxmem._models.advance import with_clock_moved
from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import replaced


def on_date(model: AbstractModel, date: datetime.date) -> AbstractModel:
    """A start whose seasons and steps keep their dates. Only that date's discounts stay pinned."""
    if model.valuation_date not in (None, date):
        elapsed = (date - (model.valuation_date or date)).days / DAYS_A_YEAR
        model = jax.tree.map(np.asarray, with_clock_moved(model.unpinned(), elapsed))
    return replaced(model, curve=None, valuation_date=date)


def conformed(model: AbstractModel, request: Request) -> AbstractModel:
    """The model with the request's date, rate and shift."""
    rate = dataclasses.replace(model.rate, initial=request.rate)
    return dataclasses.replace(model, rate=rate, shift=request.shift, valuation_date=request.date)


def started(request: Request, start: AbstractModel | None, date: datetime.date) -> Request:
    """The request for this date, with the start moved to it."""
    request = request._replace(date=date)
    if start is None:
        return request
    days = (date - (start.valuation_date or date)).days
    return request._replace(start=conformed(on_date(start, date), request), days_on=days)


def objectives_for(data: Data, request: Request, effort: Effort, robust: bool) -> list[Objective]:
    """The objectives, in the order in which they finish: last, those that pin the model."""
    prices: tuple[Any, ...] = data.prices
    objectives: list[Objective] = []
    only_spot = data.options is None and all(isinstance(q, SpotQuotes) for q in prices)
    if request.start is not None:
        request.start.check("P" if only_spot and data.is_history else "Q")
    pinned, options = data.pinned, None
    if data.options is not None:
        last, given = np.datetime64(data.date), (*prices, *(pinned[0] if pinned else ()))
        curves = [q.select(q.date == last) for q in given if isinstance(q, CurveQuotes)]
        options = option_objective(data.options, curves, request, robust)
        if data.is_history:  # a likelihood needs gradients, which the quick way lacks
            options = options.by_the_engine()
        elif prices and len(curves) == len(prices) and options.has_own_levels(request):
            # They would be bent to fit the curve, which the pin reprices anyway.
            prices, pinned = (), (prices, np.ones(sum(map(len, prices)), bool))
    if data.is_history:
        if data.options is not None and all((q.date < data.options.date[0]).all() for q in prices):
            prices += (futures_of(data.options),)
        objectives.append(history_objective(prices, request, effort))
    elif request.form:
        raise InputError(
            "A form is chosen only for a history. Give quotes of many dates, or no `form`."
        )
    elif prices:
        objectives.append(curve_objective(prices, request.shift or 0.0, robust))
    objectives += [] if options is None else [options]
    if pinned and pinned[1].any():
        objectives.append(pin_objective(*pinned, is_alone=not prices))
    return objectives


def joint_setup(objectives: Sequence[Objective], request: Request) -> Setup:
    """Each objective in turn adds what its data call for to the start of the one before."""
    setups: list[Setup] = []
    given = request.start is not None
    for objective in objectives:
        if (setup := objective.setup(request)).starts:
            setups.append(setup)
            request = request._replace(start=setup.starts[0], automatic=not given)
    return Setup(
        starts=tuple(conformed(model, request) for model in setups[-1].starts),
        free=tuple(name for each in setups for name in each.free),
        nuisance={name: value for each in setups for name, value in each.nuisance.items()},
        limits={name: value for each in setups for name, value in each.limits.items()},
        assumed={name: value for each in setups for name, value in each.assumed.items()},
        notes=tuple(note for each in setups for note in each.notes),
        fixed=tuple(name for each in setups for name in each.fixed),
        std_errors=setups[0].std_errors,
        derived=setups[0].derived,
        priors=tuple(prior for each in setups for prior in each.priors),
    )
