"""The risk of a whole book: totals by quantity, and delta by delivery month."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmem._contracts.averages import AverageOption, Swap, SwapOption
from jaxmem._contracts.base import Contract
from jaxmem._contracts.vanilla import Bond, Future, Option
from jaxmem._errors import InputError
from jaxmem._market.quotes import DAYS_A_YEAR, Numbers
from jaxmem._models.base import AbstractModel, require_model
from jaxmem._models.tables.curve import Curve
from jaxmem._numerics.arrays import as_floats, is_traced
from jaxmem._pricing.averages.fixings import fixings_of
from jaxmem._pricing.pinning.curves import pin
from jaxmem._pricing.price import price
from jaxmem._pricing.risk.greeks import greeks

Position = tuple[Contract, Any]  # and the quantity, which broadcasts to the contract's shape

_CURVE_SIZES = 512  # curves are padded to a multiple of this, so that books share programs


class BookRisk(NamedTuple):
    """Sums over a book of quantity × the same field of `jm.greeks`.

    Attributes:
        value: Of quantity × price. For futures and swaps the price is the quote.
        delta_by_month: The change in `value` for each unit that all the futures of a month rise.
            Keys are like "2025-03", or without a valuation date, whole twelfths of a year: 0, 1...
    """

    value: float
    delta: float
    gamma: float
    vega: float
    theta: float
    delta_by_month: dict[Any, float]


def book_risk(model: AbstractModel, positions: Iterable[Position]) -> BookRisk:
    """The totals of a book, given as pairs of a contract and its quantities. Not for `jit`."""
    positions, totals = checked_positions(model, positions), np.zeros(5)
    for contract, quantity in positions:
        found = greeks(model, contract)
        fields = np.stack([found.price, found.delta, found.gamma, found.vega, found.theta], -1)
        units = quantities_for(quantity, fields.shape[:-1])
        totals += (units[..., None] * fields).reshape(-1, 5).sum(0)
    value, delta, gamma, vega, theta = totals.tolist()
    return BookRisk(value, delta, gamma, vega, theta, delta_by_month(model, positions))


def delta_by_month(model: AbstractModel, positions: Iterable[Position]) -> dict[Any, float]:
    """`BookRisk.delta_by_month` alone, in order of time. Every contract must have a price."""
    pairs = [_deltas(model, *position) for position in checked_positions(model, positions)]
    times, deltas = np.concatenate([np.zeros((2, 0)), *pairs], axis=1)
    if model.valuation_date is None:
        months = np.floor(12 * times + 1e-9).astype(int)
    else:
        days = np.datetime64(model.valuation_date) + np.floor(DAYS_A_YEAR * times + 1e-6).astype(
            int
        )
        months = days.astype("datetime64[M]").astype(str)
    names, place = np.unique(months, return_inverse=True)
    return dict(zip(names.tolist(), np.bincount(place, deltas).tolist(), strict=True))


def checked_positions(model: AbstractModel, positions: Iterable[Position]) -> list[Position]:
    """The pairs as a list, if they are pairs and nothing is traced."""
    require_model(model)
    try:
        pairs = [(contract, quantity) for contract, quantity in positions]
    except (TypeError, ValueError):
        raise InputError("positions must be a list of (contract, quantity) pairs.") from None
    if is_traced((model, pairs)):
        raise InputError("A book's risk cannot be taken under jit, vmap or grad. Use jm.greeks.")
    return pairs


def quantities_for(quantity: Any, shape: tuple[int, ...]) -> Numbers:
    """A position's quantity for each contract of this shape."""
    quantity = as_floats(quantity, "A quantity")
    if not np.isfinite(quantity).all():
        raise InputError("Each quantity must be finite, and not NaN.")
    try:
        return np.broadcast_to(quantity, shape)
    except ValueError:
        raise InputError(
            f"Quantities of shape {quantity.shape} do not fit contracts of shape {shape}."
        ) from None


def _underlyings(contract: Any) -> dict[str, tuple[Any, Any]]:
    """The maturities and weights of each underlying's futures, by the field that can quote it."""
    if isinstance(contract, Swap | SwapOption | AverageOption):
        fixings = fixings_of(contract.schedule)
        only, roll = (getattr(contract, name, None) for name in ("underlying_expiry", "roll"))
        weights = fixings.weights * (fixings.share[..., None] > 0)
        return {"underlying_price": (fixings.maturities(only, roll), weights)}
    names = {"underlying_price": "underlying_expiry", "second_price": "second_expiry"}
    found = {name: getattr(contract, field, None) for name, field in names.items()}
    found = {name: time for name, time in found.items() if time is not None}
    return {
        name: (time[..., None], np.ones(1))
        for name, time in (found or {"underlying_price": contract.expiry}).items()
    }


def _deltas(model: AbstractModel, contract: Any, quantity: Any) -> Numbers:
    """Maturities, and the derivatives of the position's value in their futures."""
    quantity = quantities_for(quantity, price(model, contract).shape)
    if isinstance(contract, Bond):
        return np.zeros((2, 0))
    contract = jax.tree.map(np.asarray, contract)
    legs = {name: np.broadcast_arrays(*leg) for name, leg in _underlyings(contract).items()}
    times = np.unique(np.concatenate([when[weights > 0] for when, weights in legs.values()]))
    if times.size == 0:
        return np.zeros((2, 0))
    given = {name: x for name in legs if (x := getattr(contract, name, None)) is not None}
    if isinstance(contract, Option) and contract.underlying_expiry is None:
        given = {}  # a quote of the spot is not one of the future that the option depends on
    given = {name: np.broadcast_to(x, quantity.shape) for name, x in given.items()}
    # Pinned to its own futures the model gives the same prices, as functions of those futures.
    knots = np.union1d(0.0, times)
    padding = knots[-1] + 1e-6 * np.arange(1, 1 + -knots.size % _CURVE_SIZES)
    futures = np.pad(price(model, Future(knots)), (0, padding.size), mode="edge")
    knots = np.append(knots, padding)

    def value(futures: Any, given: dict[str, Any]) -> Any:
        quoted = dataclasses.replace(contract, **given) if given else contract
        return (quantity * price(pin(model, Curve(knots, futures)), quoted)).sum()

    in_futures, in_given = jax.grad(value, (0, 1))(futures, given)
    deltas = np.asarray(in_futures)[np.searchsorted(knots, times)]
    for name, slope in in_given.items():
        when, parts = np.broadcast_arrays(legs[name][0], legs[name][1] * slope[..., None])
        place = np.searchsorted(times, when).clip(max=times.size - 1)
        deltas = deltas + np.bincount(place.ravel(), parts.ravel(), times.size)
    return np.array([times, deltas], float)
