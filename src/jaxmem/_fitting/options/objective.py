"""One date's option quotes, fitted in Black volatility with each future at its quoted price."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._contracts.on_futures import AmericanOption
from jaxmem._contracts.vanilla import Bond, Option
from jaxmem._engine.resolution import FAST, FINE, ROBUST, Resolution
from jaxmem._errors import InputError
from jaxmem._fitting.objective import (
    Columns,
    Findings,
    Host,
    Objective,
    Request,
    Score,
    Setup,
    Squares,
    Values,
)
from jaxmem._fitting.optimise.least_squares import least_squares, padded, rmse
from jaxmem._fitting.options.quick import QuickVolatilities, Surface
from jaxmem._fitting.options.screen import (
    LEAST_PRICE,
    black_volatility,
    parity_warnings,
    quoted_volatility,
    screen,
    series_of,
    with_premiums,
)
from jaxmem._fitting.options.start import option_setup
from jaxmem._fitting.options.term import Term, term_structure
from jaxmem._fitting.parameters.vector import Layout
from jaxmem._fitting.quotes.rows import rows_of, set_aside, stacked
from jaxmem._fitting.uncertainty.identification import kernel_outside_prices
from jaxmem._market.products.registry import find_product
from jaxmem._market.quotes import CurveQuotes, OptionQuotes, weights_of, years
from jaxmem._methods.method import Method
from jaxmem._models.base import AbstractModel
from jaxmem._models.evidence import Evidence
from jaxmem._models.parameters.coefficients import Steps
from jaxmem._models.parameters.table import Role, replaced
from jaxmem._models.tables.curve import Curve
from jaxmem._numerics.arrays import array_module
from jaxmem._pricing.batches.grouping import Tile, arrange
from jaxmem._pricing.batches.solving import Job, prices, sweep
from jaxmem._pricing.pinning.curves import pin, undiscounted
from jaxmem._pricing.price import evaluate, price
from jaxmem._pricing.risk.implied import implied_volatility

_GRIDS = (FAST._replace(order=10), FINE, ROBUST)
_WIDTH = 128
_SPREAD = 0.005  # a quote whose bid and ask are this far from their middle counts half
_ENOUGH = 0.008  # with a level for each future
_LEAST_WORTH, _WORTH_A_SERIES = 30, 4  # in independent quotes, however alike their errors are


class Book(eqx.Module):
    """The quotes of one exercise style, as a tile. Indices are into all the padded quotes."""

    keys: Any
    active: Any
    quote_at: Any  # (rows, width)
    place_of: Any  # for each quote, its place in the flattened tile; -1 if it has the other style
    terms: dict[str, Any]
    method: Method


class Source(NamedTuple):
    """What `setup` and `finish` need."""

    quotes: OptionQuotes
    futures: CurveQuotes
    term: Term
    set_aside: Columns
    warnings: tuple[str, ...]
    volatility: np.ndarray
    surface: Surface | None  # None if the search needs the pricing engine itself


def futures_of(quotes: OptionQuotes) -> CurveQuotes:
    """The underlying futures, each at the median of its quoted prices."""
    expiries, which = np.unique(quotes.underlying_expiry, return_inverse=True)
    middles = [np.median(quotes.underlying_price[which == each]) for each in range(expiries.size)]
    return CurveQuotes(quotes.date[0], expiries, np.array(middles))


def _contract(quotes: OptionQuotes, early: bool) -> Option | AmericanOption:
    """Quotes of one style as contracts; as European ones if exercising `early` never pays."""
    kind = AmericanOption if early and quotes.is_american[0] else Option
    times = (years(quotes.date, date) for date in (quotes.expiry, quotes.underlying_expiry))
    terms: dict[str, Any] = {"underlying_price": quotes.underlying_price}
    return kind(quotes.strike, *times, is_call=quotes.is_call, **terms)


def _floored(value: Any, forward: Any, strike: Any, is_call: Any, discount: Any) -> Any:
    """The value, with a time value that is kept smoothly above rounding noise."""
    exercise = discount * ((2 * is_call - 1) * (forward - strike)).clip(0)
    return exercise + array_module(value).hypot(value - exercise, LEAST_PRICE * forward)


def _styles(quotes: OptionQuotes) -> list[np.ndarray]:
    """The places of the quotes of each style that occurs."""
    return [np.flatnonzero(quotes.is_american == each) for each in np.unique(quotes.is_american)]


def _book(quotes: OptionQuotes, chosen: np.ndarray, early: bool) -> Book:
    contract = _contract(quotes.select(chosen), early)
    plan = contract._plan()
    layout = arrange(plan.keys, chosen.shape, chosen.shape, (_WIDTH,))
    place_of = np.full(len(quotes), -1)
    place_of[chosen] = layout.place_of
    return Book(
        keys=plan.keys[layout.key_of_row],
        active=np.arange(len(layout.key_of_row)) < layout.used,
        quote_at=chosen[layout.contract_at],
        place_of=padded(place_of),
        terms={name: layout.spread(term) for name, term in plan.terms.items()},
        method=plan.method,
    )


class OptionObjective(Objective):
    """Arrays have an entry for each quote, and padding."""

    books: tuple[Book, ...]
    quoted: Any  # the premium, or the volatility where `by_volatility`
    by_volatility: Any
    futures: Any
    strikes: Any
    expiries: Any
    is_call: Any
    weights: Any
    robust: Any
    worth: Any  # of one quote, against one whose error is independent of its neighbours'
    enough: Any  # an error too small to bend the priors for
    correction: Any  # the engine's residuals less the quick ones
    pins: Host
    source: Host
    margined: bool = eqx.field(static=True, default=False)
    resolution: Resolution = eqx.field(static=True, default=_GRIDS[0])

    @property
    def quotes(self) -> OptionQuotes:
        """Those that are fitted."""
        return self.source.value.quotes

    @property
    def term(self) -> Term:
        """The series of the fitted quotes."""
        return self.source.value.term

    def setup(self, request: Request) -> Setup:
        source: Source = self.source.value
        return option_setup(source.term, float(source.futures.price[0]), request)

    def has_own_levels(self, request: Request) -> bool:
        """Whether the fit gives each future its own amplitude, by default."""
        setup = self.setup(request)
        is_stepped = isinstance(setup.starts[0].season.amplitude, Steps)
        return request.free is None and is_stepped and "season.amplitude" in setup.free

    def _model_prices(self, model: AbstractModel) -> tuple[Array, Array, Array, Array]:
        """Each quote's value, forward and discount factor, and whether all are finite."""
        found, usable = jnp.zeros((3, self.quoted.size)), jnp.ones((), bool)
        model = undiscounted(model) if self.margined else model
        for book in self.books:
            terms = book.terms | {"underlying_price": self.futures[book.quote_at]}
            tile = Tile(book.keys, terms, book.active)
            priced = sweep(Job(prices, book.method), self.resolution, model, tile)
            fields = jnp.broadcast_arrays(priced.value, priced.forward, priced.discount)
            own = jnp.stack(fields).reshape(3, -1)[:, book.place_of]
            found = jnp.where(book.place_of >= 0, own, found)
            # On a coarse grid the error estimate is far too large, and a limit on it would wall
            # the search in. The result is checked on a finer grid instead.
            good = priced.finite & (priced.relative_error < jnp.inf)
            usable &= (good[:, 0] | ~book.active).all()
        return found[0], found[1], found[2], usable

    def score(self, model: AbstractModel, nuisance: Values) -> Score:
        value, forward, discount, usable = self._model_prices(model)
        forward, strike = forward + model.offset, self.strikes + model.offset
        value = _floored(value, forward, strike, self.is_call, discount)
        own, market = implied_volatility(
            jnp.stack([value, jnp.where(self.by_volatility, value, self.quoted)]),
            forward=forward,
            strike=strike,
            expiry=self.expiries,
            is_call=self.is_call,
            discount=discount,
            strict=False,
        ).value
        market = jnp.where(self.by_volatility, self.quoted, market)
        score = least_squares(own - market, self.weights, self.robust, self.worth, self.enough)
        return score._replace(loss=score.loss + jnp.where(usable, 0, jnp.inf))

    def squares(self, start: AbstractModel, layout: Layout, free: Sequence[str]) -> Squares | None:
        source: Source = self.source.value
        if source.surface is None:
            return None
        count = len(source.quotes)

        def scored(volatility: np.ndarray) -> Score:
            residuals = volatility - source.volatility + self.correction[:count]
            return least_squares(
                residuals, self.weights[:count], self.robust, self.worth, self.enough
            )

        return QuickVolatilities(source.surface, start, layout, free, scored)

    def renewed(self, score: Score, model: AbstractModel) -> Objective:
        source: Source = self.source.value
        residuals, correction = np.asarray(score.residuals), self.correction
        residuals = residuals[: len(source.quotes)]
        if source.surface is not None:
            gap = self.finish(model, {}).residuals["residual"] - residuals
            correction = correction + padded(np.nan_to_num(gap))
        worth = _worth(source.quotes, residuals)
        return dataclasses.replace(self, worth=np.asarray(worth), correction=correction)

    def ready(self, model: AbstractModel, nuisance: Values) -> AbstractModel:
        return pin(model, self.pins.value)

    def finish(self, model: AbstractModel, nuisance: Values) -> Findings:
        source: Source = self.source.value
        quotes, model = source.quotes, self.ready(model, nuisance)
        model = replaced(model, evidence=Evidence())
        value, forward, discount = found = np.empty((3, len(quotes)))
        pricing = undiscounted(model) if self.margined else model
        early = _has_interest(model) and not self.margined
        for chosen in _styles(quotes):
            each = evaluate(pricing, _contract(quotes.select(chosen), early))
            found[:, chosen] = np.stack([each.value, each.forward, each.discount])
        seen, shift = dataclasses.replace(quotes, underlying_price=forward), float(model.offset)
        floored = _floored(value, forward + shift, quotes.strike + shift, quotes.is_call, discount)
        own, market = (
            black_volatility(seen, p, discount, shift)[0] for p in (floored, quotes.price)
        )
        priced = np.isnan(quoted := quoted_volatility(quotes))
        market = np.where(priced, market, quoted)
        columns = {"model_price": value, "market_vol": market, "model_vol": own}
        rows = rows_of(quotes) | columns | {"residual": own - market}
        notes = ("The model is pinned to the quoted futures.",)
        if not priced.all():
            of = " of price + shift" if shift else ""
            notes += (f"Quoted volatilities are Black's volatilities{of} for European options.",)
        metrics = {"rmse_vol": rmse(own - market)}
        return Findings(model, metrics, rows, source.set_aside, notes, source.warnings)

    def unidentified(self, name: str, role: Role | None, model: AbstractModel) -> str | None:
        if role in ("state", "level", "drift"):
            return (
                "It moves only the futures, and options are priced from their quoted futures. Add "
                "a futures curve."
            )
        return kernel_outside_prices(name, model)

    def by_the_engine(self) -> "OptionObjective":
        """The objective without its quick way."""
        return dataclasses.replace(self, source=Host(self.source.value._replace(surface=None)))

    def refined(self) -> Objective | None:
        if self.source.value.surface is not None:
            return self.by_the_engine()
        finer = _GRIDS[_GRIDS.index(self.resolution) + 1 :]
        return dataclasses.replace(self, resolution=finer[0]) if finer else None

    def market(self) -> Columns:
        source: Source = self.source.value
        priced = np.isnan(quoted_volatility(source.quotes))
        price = np.where(priced, source.quotes.price, np.nan)
        return stacked([rows_of(source.quotes) | {"price": price}, rows_of(source.futures)])

    def requoted(self, prices: Array) -> Objective:
        source: Source = self.source.value
        count, futures = len(source.quotes), source.futures
        which = padded(np.searchsorted(futures.expiry, source.quotes.underlying_expiry))
        return dataclasses.replace(
            self,
            quoted=prices[padded(np.arange(count))],
            futures=self.futures + (prices[count:] - futures.price)[which],
            pins=Host(Curve(years(futures.date, futures.expiry), prices[count:])),
        )


def _worth(quotes: OptionQuotes, residuals: np.ndarray) -> float:
    """(1 - φ) / (1 + φ), for the correlation φ between the errors of neighbouring strikes."""
    series = series_of(quotes)
    order = np.lexsort((quotes.strike, series))
    is_pair, errors = np.diff(series[order]) == 0, residuals[order]
    first, second = errors[:-1][is_pair], errors[1:][is_pair]
    worth = ((first - second) ** 2).sum() / (((first + second) ** 2).sum() + 1e-300)
    least = max(_LEAST_WORTH, _WORTH_A_SERIES * (series.max() + 1)) / len(quotes)
    return min(max(round(float(worth), 2), least), 1.0)


def _weights(quotes: OptionQuotes, discount: np.ndarray, shift: float) -> np.ndarray:
    weights = weights_of(quotes)
    if quotes.bid is None or quotes.ask is None:
        return weights
    bid, ask = (black_volatility(quotes, p, discount, shift)[0] for p in (quotes.bid, quotes.ask))
    half_spread = (ask - np.where(np.isnan(quotes.bid), np.nan, np.nan_to_num(bid))) / 2
    return weights / (1 + (np.nan_to_num(half_spread) / _SPREAD) ** 2)


def _discounts(quotes: OptionQuotes, request: Request) -> np.ndarray:
    times = years(quotes.date, quotes.expiry)
    if request.start is None or _has_flat_rate(request.start):
        return np.exp(-request.rate * times)
    return np.asarray(price(request.start, Bond(times)))


def _has_flat_rate(model: AbstractModel) -> bool:
    terms = jax.tree.leaves((model.rate.level, model.rate.reversion, model.rate.shock))
    return model.discount is None and not any(map(np.any, terms))


def _has_interest(model: AbstractModel) -> bool:
    """Without interest, an American option on a future is worth no more than a European one."""
    return bool(model.rate.initial != 0) or not _has_flat_rate(model)


def option_objective(
    quotes: OptionQuotes, curves: Sequence[CurveQuotes], request: Request, robust: bool
) -> OptionObjective:
    """The objective for options of one date. The model will be pinned to the `curves` too."""
    margined = bool((product := find_product(quotes.product)) and product.margined)
    shift = request.shift or 0.0
    discount = np.ones(len(quotes)) if margined else _discounts(quotes, request)
    quotes = with_premiums(quotes, discount, shift)
    volatility, reasons = screen(quotes, discount, shift)
    kept = reasons == ""
    if not kept.any():
        raise InputError(
            f"No option is left to fit: {', '.join(np.unique(reasons))}. Check that premiums, "
            "strikes and futures are in one unit, and that calls and puts are not swapped."
        )
    pins = stacked([rows_of(each) for each in (futures_of(quotes), *curves)])
    expiries, first = np.unique(pins["expiry"], return_index=True)
    futures = CurveQuotes(quotes.date[0], expiries, pins["price"][first])
    aside, warnings = set_aside(quotes, reasons), parity_warnings(quotes, discount, shift)
    quotes = quotes.select(kept)
    term = term_structure(quotes, volatility[kept], shift)
    moving_rate = any(name.startswith("rate.") for name in request.free or ())
    early = request.rate != 0 or moving_rate
    early |= request.start is not None and _has_interest(request.start)
    log_strike = np.log((quotes.strike + shift) / (quotes.underlying_price + shift))
    keys, deviation = np.column_stack(term[:2]), term.volatility * np.sqrt(term.expiry)
    surface = Surface(keys, deviation, series_of(quotes), log_strike)
    if moving_rate or (request.start is not None and request.start.rate.shock is not None):
        surface = None
    priced = np.isnan(quoted := quoted_volatility(quotes))
    objective = OptionObjective(
        books=tuple(_book(quotes, chosen, early and not margined) for chosen in _styles(quotes)),
        quoted=padded(np.where(priced, quotes.price, quoted)),
        by_volatility=padded(~priced),
        futures=padded(quotes.underlying_price),
        strikes=padded(quotes.strike),
        expiries=padded(years(quotes.date, quotes.expiry)),
        is_call=padded(quotes.is_call),
        weights=padded(_weights(quotes, discount[kept], shift), fill=0.0),
        robust=np.asarray(float(robust)),
        worth=np.ones(()),
        enough=np.zeros(()),
        correction=padded(np.zeros(len(quotes))),
        pins=Host(Curve(years(futures.date, futures.expiry), futures.price)),
        source=Host(Source(quotes, futures, term, aside, warnings, volatility[kept], surface)),
        margined=margined,
    )
    if objective.has_own_levels(request):
        return dataclasses.replace(objective, enough=np.asarray(_ENOUGH))
    return objective
