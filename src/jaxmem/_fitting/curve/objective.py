"""One date's futures and delivery-period quotes, fitted in log price."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._contracts.vanilla import Future
from jaxmem._engine.resolution import FAST, FINE, Resolution
from jaxmem._fitting.curve.start import ASSUMED, best_shape, limits_of, model_of
from jaxmem._fitting.objective import (
    Columns,
    Findings,
    Host,
    Objective,
    Request,
    Score,
    Setup,
    Values,
)
from jaxmem._fitting.optimise.least_squares import least_squares, padded, rmse
from jaxmem._fitting.parameters.defaults import for_curve
from jaxmem._fitting.quotes.rows import rows_of, stacked
from jaxmem._fitting.uncertainty.identification import kernel_outside_prices
from jaxmem._market.periods import period_rule, weekday_shares
from jaxmem._market.quotes import DAYS_A_YEAR, CurveQuotes, DeliveryQuotes, weights_of, years
from jaxmem._methods.market import Market
from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import Role
from jaxmem._pricing.price import evaluate

_RESOLUTION = FAST._replace(doublings=10, even_steps=8, panels=2, order=16)
_WORST_ERROR = 1e-4  # a model whose log prices are less certain is rejected
_SIZE = 128  # most curves are padded to this, and so share one compiled program
_STRETCH, _NODES = 62, 5  # a period has this many nodes for each stretch of days

_PERIODS = (
    "Periods shorter than four weeks count in proportion to their length, since the model has no "
    "weekly pattern. The RMSE counts every quote alike."
)
_POOR = 0.03
_PIN = "To reprice each one, use jm.pin, or for delivery periods jm.pin_delivery."


def _nodes(quotes: CurveQuotes | DeliveryQuotes) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each quote, the maturities of the futures that it averages, and their shares."""
    if isinstance(quotes, CurveQuotes):
        return [(np.array([time]), np.ones(1)) for time in years(quotes.date, quotes.expiry)]
    lengths = (quotes.delivery_end - quotes.delivery_start).astype(int) + 1
    rules = (period_rule(days, _NODES * -(-days // _STRETCH)) for days in lengths)
    pairs = zip(years(quotes.date, quotes.delivery_start), rules, strict=True)
    return [(start + days / DAYS_A_YEAR, shares) for start, (days, shares) in pairs]


def _weights(quotes: CurveQuotes | DeliveryQuotes, shift: float) -> np.ndarray:
    weights = weights_of(quotes)
    if quotes.bid is None or quotes.ask is None:
        return weights
    half_spread = np.nan_to_num((quotes.ask - quotes.bid) / (2 * (quotes.price + shift)))
    return weights / (1 + (half_spread / 0.002) ** 2)


class CurveObjective(Objective):
    """Each quote is an average of futures: of one, or of the days of a delivery period."""

    cheap: ClassVar[bool] = True

    times: Array
    shares: Array
    owners: Array  # the quote that each time belongs to
    weekdays: Array  # each quote's mix of days, which its few times would not show
    prices: Array
    weights: Array
    robust: Array
    rows: Host
    resolution: Resolution = eqx.field(static=True, default=_RESOLUTION)

    def _average(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.owners, values * self.shares)[: self._count]

    @property
    def _count(self) -> int:
        return self.rows.value["price"].size

    def setup(self, request: Request) -> Setup:
        prices, weights = np.asarray(self.prices), np.asarray(self.weights)
        logs = np.log(prices[: self._count] + (request.shift or 0.0))
        shape = best_shape(np.asarray(self.times), self._average, logs, weights[: self._count])
        guess, start = model_of(shape, request.rate, request.shift), request.start
        most = self._count - 2 if self._count >= 6 and shape.line.size == 3 else shape.line.size
        if start is None:
            limits = limits_of(shape) if request.free is None else {}
            return Setup((guess,), for_curve(guess, most), limits=limits, assumed=ASSUMED)
        if request.automatic and not start.season.cos.size:
            start = start.replace({"season.cos": shape.cos, "season.sin": shape.sin})
        moved = (start.replace({"spot": guess.spot}),) if "spot" in start.domains() else ()
        return Setup(moved if request.automatic else (start, *moved), for_curve(start, most))

    def _week(self, model: AbstractModel) -> Any:
        return self.weekdays @ jnp.exp(model.season.week) if model.season.week.size else 1.0

    def score(self, model: AbstractModel, nuisance: Values) -> Score:
        market = Market(model.weekless(), self.times.max(), self.resolution)
        logs, error, finite = jax.vmap(market.log_prices)(self.times)[0]
        means = jax.ops.segment_sum(self.shares * jnp.exp(logs), self.owners, self.prices.size)
        means *= self._week(model)
        ratio = jnp.where(self.weights > 0, means / (self.prices + model.offset), 1)
        score = least_squares(jnp.log(ratio), self.weights, self.robust)
        usable = (finite & (error < _WORST_ERROR)).all()
        return score._replace(loss=score.loss + jnp.where(usable, 0, jnp.inf))

    def finish(self, model: AbstractModel, nuisance: Values) -> Findings:
        rows = self.rows.value
        futures = np.asarray(evaluate(model.weekless(), Future(self.times)).value) + model.offset
        week = np.broadcast_to(self._week(model), self.prices.shape)[: self._count]
        prices = self._average(futures) * week - model.offset
        residuals = np.log((prices + model.offset) / (rows["price"] + model.offset))
        rows = rows | {"model_price": prices, "residual": residuals}
        notes = (_PERIODS,) * ("delivery_start" in rows and "weight" not in rows)
        error = rmse(residuals)
        poor = (f"The model misses these quotes by {error:.1%} (RMSE). {_PIN}",) * (error > _POOR)
        return Findings(model, {"rmse_log_price": error}, rows, notes=notes, warnings=poor)

    def unidentified(self, name: str, role: Role | None, model: AbstractModel) -> str | None:
        if role in ("volatility", "multiplier"):
            return (
                "Volatility and jumps reach a curve only through a small, smooth convexity. Add "
                "option quotes or a history of curves."
            )
        return kernel_outside_prices(name, model)

    def refined(self) -> Objective | None:
        return None if self.resolution == FINE else replace(self, resolution=FINE)

    def market(self) -> Columns:
        return self.rows.value

    def requoted(self, prices: Array) -> Objective:
        return replace(self, prices=jnp.asarray(self.prices).at[: prices.size].set(prices))


def curve_objective(
    quotes: Sequence[CurveQuotes | DeliveryQuotes], shift: float, robust: bool
) -> CurveObjective:
    """The objective for quotes of one date whose delivery has not begun."""
    times, shares = zip(*(pair for each in quotes for pair in _nodes(each)), strict=True)
    owners = np.repeat(np.arange(len(times)), [each.size for each in times])
    rows = stacked([rows_of(each) for each in quotes])
    ends = [
        (q.expiry, q.expiry) if isinstance(q, CurveQuotes) else (q.delivery_start, q.delivery_end)
        for q in quotes
    ]
    arrays: list[Any] = [
        padded(np.concatenate(times), _SIZE),
        padded(np.concatenate(shares), _SIZE, fill=0.0),
        padded(owners, _SIZE),
        weekday_shares(*(padded(np.concatenate(days), _SIZE) for days in zip(*ends, strict=True))),
        padded(rows["price"], _SIZE),
        padded(np.concatenate([_weights(each, shift) for each in quotes]), _SIZE, fill=0.0),
        np.asarray(float(robust)),
    ]
    return CurveObjective(*arrays, rows=Host(rows))
