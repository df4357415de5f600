"""Which quotes and which models a history can be fitted with."""

from collections.abc import Sequence

import numpy as np

from jaxmem._errors import InputError
from jaxmem._fitting.history.records import PriceQuotes
from jaxmem._fitting.objective import Columns
from jaxmem._market.quotes import CurveQuotes, DeliveryQuotes
from jaxmem._models.base import AbstractModel
from jaxmem._models.coefficients import is_timed

_COLUMNS = ("date", "expiry", "delivery_start", "delivery_end", "price")


def reasons_to_set_aside(quotes: PriceQuotes) -> np.ndarray:
    """For each quote, why it cannot be fitted; empty if it can."""
    reasons = np.full(len(quotes), "", object)
    if quotes.weight is not None:
        reasons[~(quotes.weight > 0)] = "its weight is not above 0"
    if isinstance(quotes, CurveQuotes):
        reasons[quotes.expiry < quotes.date] = "it has expired"
    if isinstance(quotes, DeliveryQuotes):
        reasons[quotes.delivery_start <= quotes.date] = "its delivery has begun"
    reasons[~np.isfinite(quotes.price)] = "it has no price"
    return reasons.astype(str)


def listed(sets: Sequence[PriceQuotes]) -> Columns:
    """The quotes' dates and prices as one table, with NaT where a kind has no such date."""
    tables = [quotes.columns() for quotes in sets]

    def column(table: Columns, name: str) -> np.ndarray:
        return table.get(name, np.full(table["price"].size, "NaT", "datetime64[D]"))

    return {
        name: np.concatenate([column(table, name) for table in tables])
        for name in _COLUMNS
        if any(name in table for table in tables)
    }


def require_constant(model: AbstractModel) -> None:
    """Raise if a coefficient depends on time."""
    for table in model.tables():
        for name, key, _ in table.entries():
            if is_timed(getattr(table, key)):
                raise InputError(
                    f"{name} depends on time, but a history is fitted with constant coefficients. "
                    "Give it as one number; season.cos and season.sin carry the season in prices. "
                    "Steps can be fitted afterwards, to the last date's options."
                )
