"""The sums of a book's prices and Greeks by quantity, as a table."""

from typing import Any

import numpy as np
import pandas as pd

from jaxmem._files import messages
from jaxmem._files.books.contracts import Group, groups
from jaxmem._files.books.periods import Periods
from jaxmem._files.books.positions import quantities, warn_of_blank_quantities
from jaxmem._files.books.pricing import EXPIRED, PROBLEM, by_row, reasons_for
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.pinning.views import Views
from jaxmem._pricing.risk.greeks import main_greeks
from jaxmem._pricing.risk.totals import summed


def _with_greeks(model: AbstractModel, book: pd.DataFrame, periods: Periods) -> tuple[list, dict]:
    """Return what `summed` takes; and by row, what it paid or why it has no Greeks."""
    views, quantity, held = Views.of(model), quantities(book), {}

    def one(part: Group) -> dict[str, Any]:
        assert (contract := part.contract) is not None
        found = main_greeks(own := views.model(part.view), contract, strict=False)
        held[part.positions[0]] = own, contract, quantity[part.positions], found
        return {PROBLEM: reasons_for(np.asarray(found.status), contract, own)}

    columns = by_row(groups(model, book, periods), len(book), ["model_price"], one)
    return [held[first] for first in sorted(held)], columns


def risk_table(
    model: AbstractModel, book: pd.DataFrame, periods: Periods
) -> tuple[pd.DataFrame, Any]:
    """Return the totals by quantity, then delta by month; and the problems of the rows left out.

    Those are counted, so that partial totals cannot pass for whole ones.
    """
    model.check()
    held, columns = _with_greeks(model, book, periods)
    problems = pd.Series(columns[PROBLEM], book.index, name=PROBLEM)
    if left_out := int((failed := problems != "").sum()):
        book = book.loc[~failed]
        held, columns = _with_greeks(model, book, periods)
    warn_of_blank_quantities(book)
    if book["type"].isin(["future", "forward", "swap"]).to_numpy().any():
        messages.warn(
            "The total 'value' counts futures, forwards and swaps at quotes, not gains. For gains, "
            "and for risk in lots, use jaxmem risk."
        )
    totals = summed(model, held)._asdict()
    totals["value"] += (quantities(book) * columns["model_price"])[
        columns["method"] == EXPIRED
    ].sum()
    by_month = totals.pop("delta_by_month")
    rows = [(name, "all", value) for name, value in totals.items()]
    rows += [("delta", month, value) for month, value in by_month.items()]
    if left_out:
        rows.append(("rows_not_priced", "all", left_out))
    return pd.DataFrame(rows, columns=["measure", "month", "total"]), problems.loc[failed]
