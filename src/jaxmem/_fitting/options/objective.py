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
    Values,
)
from jaxmem._fitting.optimise.least_squares import least_squares, padded, rmse
from jaxmem._fitting.options.screen import (
    LEAST_PRICE,
    black_volatility,
    parity_warnings,
    quoted_volatility,
    screen,
    with_premiums,
)
from jaxmem._fitting.options.start import Term, option_setup, term_structure
from jaxmem._fitting.parameters.defaults import with_roles
from jaxmem._fitting.quotes.rows import rows_of, set_aside, stacked
from jaxmem._fitting.uncertainty.identification import kernel_outside_prices
from jaxmem._market.quotes import CurveQuotes, OptionQuotes, weights_of, years
from jaxmem._methods.method import Method
from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import Role
from jaxmem._models.tables.curve import Curve
from jaxmem._numerics.arrays import array_module
from jaxmem._pricing.batches.grouping import Tile, arrange
from jaxmem._pricing.batches.solving import Job, prices, sweep
from jaxmem._pricing.pinning.curves import pin
from jaxmem._pricing.price import evaluate, price
from jaxmem._pricing.risk.implied import implied_volatility

_GRIDS = (FAST._replace(order=10), FINE, ROBUST)
_WIDTH = 128
_SPREAD = 0.005  # a quote whose bid and ask are this far from their middle counts half
# A weak prior keeps a multiplier's steps that the quotes barely reach near their neighbours.
_STEP_RATIO = 1.0  # the typical change in their logarithm from one step to the next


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
    pins: Host
    source: Host
    resolution: Resolution = eqx.field(static=True, default=_GRIDS[0])

    def setup(self, request: Request) -> Setup:
        source: Source = self.source.value
        return option_setup(source.term, float(source.futures.price[0]), request)

    def _model_prices(self, model: AbstractModel) -> tuple[Array, Array, Array, Array]:
        """Each quote's value, forward and discount factor, and whether all are finite."""
        found, usable = jnp.zeros((3, self.quoted.size)), jnp.ones((), bool)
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
        loss, residuals, weights, *_ = least_squares(own - market, self.weights, self.robust)
        stepped = [
            v for name in with_roles(model, "multiplier") if (v := model.parameters()[name]).ndim
        ]
        changes = [jnp.diff(jnp.log(values + 1e-6)) / _STEP_RATIO for values in stepped]
        loss += sum(0.5 * each @ each for each in changes)
        residuals = jnp.concatenate([residuals, *changes])
        weights = jnp.concatenate([weights, *map(jnp.ones_like, changes)])
        return Score(loss + jnp.where(usable, 0, jnp.inf), residuals, weights)

    def ready(self, model: AbstractModel, nuisance: Values) -> AbstractModel:
        return pin(model, self.pins.value)

    def finish(self, model: AbstractModel, nuisance: Values) -> Findings:
        source: Source = self.source.value
        quotes, model = source.quotes, self.ready(model, nuisance)
        value, forward, discount = found = np.empty((3, len(quotes)))
        for chosen in _styles(quotes):
            each = evaluate(model, _contract(quotes.select(chosen), _has_interest(model)))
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

    def refined(self) -> Objective | None:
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
    shift, discount = request.shift or 0.0, _discounts(quotes, request)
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
    early = request.rate != 0 or any(name.startswith("rate.") for name in request.free or ())
    early |= request.start is not None and _has_interest(request.start)
    priced = np.isnan(quoted := quoted_volatility(quotes))
    return OptionObjective(
        books=tuple(_book(quotes, chosen, early) for chosen in _styles(quotes)),
        quoted=padded(np.where(priced, quotes.price, quoted)),
        by_volatility=padded(~priced),
        futures=padded(quotes.underlying_price),
        strikes=padded(quotes.strike),
        expiries=padded(years(quotes.date, quotes.expiry)),
        is_call=padded(quotes.is_call),
        weights=padded(_weights(quotes, discount[kept], shift), fill=0.0),
        robust=np.asarray(float(robust)),
        pins=Host(Curve(years(futures.date, futures.expiry), futures.price)),
        source=Host(Source(quotes, futures, term, aside, warnings)),
    )
