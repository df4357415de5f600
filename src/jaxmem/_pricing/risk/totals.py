"""The risk of a whole book: totals by quantity, and delta by delivery month."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmem._contracts.base import Contract
from jaxmem._contracts.vanilla import Future
from jaxmem._errors import InputError
from jaxmem._market.quotes import DAYS_A_YEAR, Numbers
from jaxmem._models.base import AbstractModel, require_model
from jaxmem._models.tables.curve import Curve
from jaxmem._numerics.arrays import as_floats, is_traced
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
    """The totals of a book, and its delta by month. Not for `jit`.

    Args:
        model: Any model.
        positions: Pairs of a contract and its quantities, which broadcast to the contract's shape
            and are negative where it is sold.

    Returns:
        `value`, `delta`, `gamma`, `vega` and `theta`: sums of quantity × the field of `jm.greeks`.
        `delta_by_month`: the change in value for each unit that all the futures of a month rise.

    Example:
        >>> calls = jm.Option(100.0, [0.25, 1.0])
        >>> risk = jm.book_risk(jm.black76(100.0, 0.3), [(calls, [10, -10])])
        >>> {month: round(delta, 2) for month, delta in risk.delta_by_month.items()}
        {3: 5.3, 12: -5.6}
    """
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
    pairs = [np.zeros((2, 0))]
    for contract, quantity in checked_positions(model, positions):
        pairs.append(
            _deltas(model, contract, quantities_for(quantity, price(model, contract).shape))
        )
    times, deltas = np.hstack(pairs)
    if model.valuation_date is None:
        months = np.floor(12 * times + 1e-9).astype(int)
    else:
        days = np.floor(DAYS_A_YEAR * times + 1e-6).astype(int)
        months = (np.datetime64(model.valuation_date) + days).astype("datetime64[M]").astype(str)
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


def _deltas(model: AbstractModel, contract: Contract, quantity: Numbers) -> Numbers:
    """Maturities, and the derivatives of the position's value in their futures."""
    if parts := contract.legs():
        return np.hstack([_deltas(model, leg, quantity * as_floats(w)) for w, leg in parts])
    contract, legs, given, times = jax.tree.map(np.asarray, contract), {}, {}, np.zeros(0)
    for strip in contract._futures():
        weights = strip.weights * (np.expand_dims(strip.share, -1) > 0)
        legs[strip.quoted_by] = when, weights = np.broadcast_arrays(strip.maturities, weights)
        times = np.union1d(times, when[weights > 0])
        if (quote := getattr(contract, strip.quoted_by, None)) is not None:
            given[strip.quoted_by] = np.broadcast_to(quote, quantity.shape)
    if times.size == 0:
        return np.zeros((2, 0))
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
