"""The risk of a whole book: totals by quantity, and delta by delivery month."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmem._contracts.base import Contract
from jaxmem._errors import InputError
from jaxmem._market.quotes import Numbers
from jaxmem._models.base import AbstractModel, require_model
from jaxmem._numerics.arrays import as_floats, is_traced
from jaxmem._numerics.programs import each_at_once
from jaxmem._pricing.risk.greeks import Greeks, main_greeks
from jaxmem._pricing.risk.months import deltas_by_time, months_of

Position = tuple[Contract, Any]  # and the quantity, which broadcasts to the contract's shape
_Held = tuple[AbstractModel, Contract, Any, Greeks]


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
    pairs = checked_positions(model, positions)
    return summed(model, [(model, c, q, main_greeks(model, c, strict=True)) for c, q in pairs])


def summed(model: AbstractModel, parts: Sequence[_Held]) -> BookRisk:
    """The risk of contracts with these models, quantities and Greeks. Each has a price."""

    def one(part: _Held) -> tuple[Numbers, Numbers]:
        own, contract, quantity, found = part
        fields = np.stack([found.price, found.delta, found.gamma, found.vega, found.theta], -1)
        units = quantities_for(quantity, fields.shape[:-1])
        totals = (units[..., None] * fields).reshape(-1, 5).sum(0)
        return totals, deltas_by_time(own, contract, units, fields[..., 1])

    totals, pairs = zip((np.zeros(5), np.zeros((2, 0))), *each_at_once(one, parts), strict=True)
    times, deltas = np.hstack(pairs)
    names, place = np.unique(months_of(model, times), return_inverse=True)
    by_month = dict(zip(names.tolist(), np.bincount(place, deltas).tolist(), strict=True))
    value, delta, gamma, vega, theta = np.sum(totals, 0).tolist()
    return BookRisk(value, delta, gamma, vega, theta, by_month)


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
