"""A book as the desk's verbs take it: its rows, their volumes, and their values in a model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmem._files.books.contracts import Group
from jaxmem._files.books.pricing import DISCOUNT, PROBLEM, by_row, reasons_for
from jaxmem._files.books.reader import Rows, read_rows
from jaxmem._files.tables.finding import Source
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.desk.holdings import valued
from jaxmem._pricing.pinning.views import Views

PRICE = "model_price"


def rows_from(book: Source | Rows, model: AbstractModel) -> Rows:
    """The rows of a book, unless a command has read them."""
    if isinstance(book, Rows):
        return book
    return read_rows(book, model.valuation_date, product=model.product)


def values_of(views: Views, parts: Sequence[Group], count: int) -> dict[str, np.ndarray]:
    """By row: the price, the discount factor to its payment, the method and any problem."""

    def work(part: Group) -> dict[str, Any]:
        assert (contract := part.contract) is not None
        found = valued(model := views.model(part.view), contract)
        status = np.asarray(found.status)
        return {
            PRICE: found.value,
            DISCOUNT: found.discount,
            "method": np.where(status == 0, found.method, ""),
            PROBLEM: reasons_for(status, contract, model),
        }

    return by_row(parts, count, (PRICE, DISCOUNT), work)
