"""A book as a function of the settlements and of the volatilities at the money."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxmem._contracts.vanilla import CallOrPut
from jaxmem._errors import InputError
from jaxmem._market.products.product import Product
from jaxmem._market.quotes import Numbers
from jaxmem._models.base import AbstractModel
from jaxmem._models.evidence import Evidence
from jaxmem._models.parameters.table import replaced
from jaxmem._numerics.programs import each_at_once
from jaxmem._pricing.desk.curvature import beyond_delta
from jaxmem._pricing.desk.futures import futures_of
from jaxmem._pricing.desk.holdings import Holding
from jaxmem._pricing.desk.sums import CURVE, Inputs
from jaxmem._pricing.pinning.views import Views
from jaxmem._pricing.pinning.volatilities import Scaling

_GAMMA_STEP, _SIMULATED_STEP = 1e-4, 0.01  # relative


def _series(model: AbstractModel, options: Sequence[Holding], futures: Numbers) -> Numbers:
    """Expiries and maturities: those marked, or one for each contract that options depend on.

    That is the one that most options on the contract have, or else the contract's own end.
    """
    if (marks := model.marks).option_expiry:
        return np.array([model.years(marks.option_expiry), model.years(marks.underlying_expiry)])
    nearest = functools.partial(np.searchsorted, ((x := np.unique(futures))[1:] + x[:-1]) / 2)
    found = {place: (x[place],) * 2 for held in options for place in nearest(held.maturities())}
    plain = [h.contract._terms() for h in options if h.contract._is_on_one_future()]
    pairs = [np.column_stack([each["expiry"], each["underlying_expiry"]]) for each in plain]
    pairs, counts = np.unique(np.vstack([np.zeros((0, 2)), *pairs]), axis=0, return_counts=True)
    found |= {nearest(u): (t, u) for t, u in pairs[np.argsort(counts, kind="stable")] if t > 0}
    return np.reshape([pair for _, pair in sorted(found.items()) if pair[0] > 0], (-1, 2)).T


class Exposure:
    """`futures` are the contracts, and `scaling` has the expiries, if there are options.

    `no_vega` says why it has none although there are.
    """

    def __init__(
        self, model: AbstractModel, holdings: Sequence[Holding], product: Product | None
    ) -> None:
        maturities = np.hstack([[], *(held.maturities() for held in holdings)])
        model, self.futures = futures_of(replaced(model, evidence=Evidence()), maturities, product)
        self.holdings, self.scaling, self.no_vega, self.volatility = holdings, None, "", np.zeros(0)
        options = [x for x in holdings if not x.is_by_program or isinstance(x.contract, CallOrPut)]
        if options and (series := _series(model, options, self.futures.expiry)).size:
            try:
                scaling = Scaling(model, *series)
                if not ((volatility := scaling.volatility(0 * series[0])) > 0).all():
                    raise InputError("The model has no volatility at the money for some expiry.")
                model, self.scaling, self.volatility = scaling.model, scaling, volatility
            except InputError as error:
                self.no_vega = str(error)
        self.model, self._views = model, Views.of(model)

    def _total(self, work: Callable[[AbstractModel, Holding], Numbers], size: int) -> Numbers:
        parts = each_at_once(lambda x: work(self._views.model(x.view), x), self.holdings)
        return np.sum([np.zeros(size), *parts], 0)

    def _inputs(self, model: AbstractModel, held: Holding, move: Numbers, logs: Any) -> Inputs:
        assert model.curve is not None
        values = model.curve.values + self.futures.slopes[held.view.by_contract] @ move
        floor = 1e-3 * (model.curve.values + model.offset) - model.offset
        scaled = self.scaling.values(logs + 0 * self.volatility) if self.scaling else {}
        return {CURVE: np.maximum(values, floor)} | scaled

    def _slopes(self, move: Numbers) -> Numbers:
        """In each settlement, and then in each log multiplier of volatility."""
        count, more = move.size, self.volatility.size
        steps = _SIMULATED_STEP * np.append(self.futures.price + self.model.offset, np.ones(more))

        def work(model: AbstractModel, held: Holding) -> Numbers:
            inputs = self._inputs(model, held, move, 0.0)
            if move.any() and held.contract._is_flexible:  # gamma needs none of its slow vegas
                inputs = {CURVE: inputs[CURVE]}
            along = {CURVE: np.pad(self.futures.slopes[held.view.by_contract], ((0, 0), (0, more)))}
            for name in inputs.keys() - {CURVE} if self.scaling else ():
                members = self.scaling.members[name]  # pyright: ignore[reportOptionalMemberAccess]
                along[name] = np.pad(
                    np.reshape(inputs[name], (-1, 1)) * members, ((0, 0), (count, 0))
                )
            return held.slopes(model, inputs, along, steps)

        return self._total(work, count + more)

    @functools.cached_property
    def _today(self) -> list[Numbers]:
        return np.split(self._slopes(0 * self.futures.price), [self.futures.price.size])

    @property
    def delta(self) -> Numbers:
        """In each contract's settlement, with the volatilities at the money held."""
        return self._today[0]

    @property
    def vega(self) -> Numbers:
        """In each expiry's volatility at the money, per 1.00."""
        if self.scaling is None:
            return np.zeros(0)
        return np.linalg.lstsq(self.scaling.slopes(0 * self.volatility).T, self._today[1])[
            0
        ].astype(float)

    def gamma(self) -> Numbers:
        """The derivative of each `delta` as all settlements rise by the same amount."""
        is_noisy = any(not held.is_by_program for held in self.holdings)
        step = _SIMULATED_STEP if is_noisy else _GAMMA_STEP
        step = np.full_like(self.delta, step * (self.futures.price + self.model.offset).min())
        return (self._slopes(step) - self._slopes(-step))[: step.size] / (2 * step)

    def repriced(self, moves: Numbers, points: Numbers) -> Numbers:
        """The gain if the settlements move by each row and every volatility by its `points`.

        No volatility falls by more than half. The gain is NaN where the model cannot get there.
        """
        logs = {0.0: (0 * self.volatility, np.zeros(0, bool))}
        for change in set(points) - {0.0}:
            targets = np.maximum(self.volatility + change, self.volatility / 2)
            logs[change] = self.scaling.solve(targets) if self.scaling else logs[0.0]
        reached = np.array([not (logs[x][1].any() or (x and self.no_vega)) for x in points])
        cases = [(0 * moves[0], 0.0), *zip(moves, points * reached, strict=True)]

        def work(model: AbstractModel, held: Holding) -> Numbers:
            inputs = [self._inputs(model, held, move, logs[change][0]) for move, change in cases]
            return held.totals(
                model, {x: np.stack([each[x] for each in inputs]) for x in inputs[0]}
            )

        values = self._total(work, len(cases))
        return np.where(reached, values[1:] - values[0], np.nan)

    def gains(self, moves: Numbers) -> Numbers:
        """Nearly the same for very many moves, with the volatilities held."""

        def work(model: AbstractModel, held: Holding) -> Numbers:
            return beyond_delta(model, held, self.futures.slopes[held.view.by_contract], moves)

        return moves @ self.delta + self._total(work, len(moves))
