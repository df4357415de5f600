"""The futures of a risk report: how large a lot of each is, and which one a name means."""

import contextlib
import statistics

import numpy as np

from jaxmem._errors import InputError
from jaxmem._files import messages
from jaxmem._files.books.positions import Positions
from jaxmem._files.names.codes import read_contract
from jaxmem._files.tables.cells import clean
from jaxmem._market.calendars import hours, period_days
from jaxmem._market.products.product import Product
from jaxmem._market.products.registry import find_product, symbol_of
from jaxmem._market.quotes import Numbers
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.desk.futures import Futures


def lot_sizes(
    futures: Futures, positions: Positions, product: Product | None, zone: str
) -> tuple[Numbers, str]:
    """Return the units in a lot of each contract, and that in words.

    A lot is the product's, or else the book's most usual. A book with no sizes counts in units.
    """
    given = ~np.isnan(positions.lot_size) | (positions.volume_per != "")
    size, per, unit = 1.0, "", (product and product.unit) or "units"
    if given.any() and product and product.lot_size:
        size, per = product.lot_size, product.volume_per
    elif given.any():
        sizes = np.nan_to_num(positions.lot_size[given], nan=1.0)
        size, per = statistics.mode(zip(sizes.tolist(), positions.volume_per[given], strict=True))
    elif product and product.lot_size not in (None, 1):
        messages.warn(
            f"The book has no 'lot_size', so a lot counts as 1 {unit}. That of {product.symbol} "
            f"is {product.lot_size:,g}."
        )
    if not per or np.isnat(futures.start).any():
        return np.full(len(futures.names), size), f"{size:,g} {unit}"
    days, real = period_days(futures.start, futures.end)
    lengths = (real * (hours(days, zone or "UTC") if per == "hour" else 1)).sum(1)
    return size * lengths, f"{size:,g} {unit} each {per} of delivery"


def place_of(name: object, futures: Futures, model: AbstractModel, product: Product | None) -> int:
    """Return which of the contracts a name, a code or a last trading day means."""
    text = clean(str(name))
    matches = np.strings.lower(futures.names) == text.lower()
    if model.valuation_date is not None and not matches.any():
        matches = model.dates(futures.expiry).astype(str) == text
        if (contract := read_contract(text)) and contract.year and not matches.any():
            is_own = not (product and contract.root) or symbol_of(contract.root) == product.symbol
            with contextlib.suppress(ValueError):
                start, end = contract.period(model.valuation_date.year)
                matches = (futures.start == start) & (futures.end == end) & is_own
                if np.isnat(futures.start).all() and (own := find_product(contract.root)):
                    matches = model.dates(futures.expiry) == own.expiry(start)
    if not matches.any():
        raise InputError(
            f"The hedge {messages.quoted(name)} is no contract of the model's curve. Name any of "
            f"{messages.listed(futures.names)}."
        )
    return int(matches.argmax())
