"""The risk of a whole book as a table."""

import pandas as pd

from jaxmem._files.book_contracts import groups
from jaxmem._files.book_periods import Periods
from jaxmem._files.book_pricing import quantities
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.risk import book_risk


def risk_table(
    model: AbstractModel, book: pd.DataFrame, periods: Periods, left_out: int
) -> pd.DataFrame:
    """Return the totals by quantity, then delta by month, of a book whose rows all have prices.

    `left_out` rows had none. They are counted, so that partial totals cannot pass for whole ones.
    """
    quantity = quantities(book)
    parts = groups(model, book, periods)
    positions = [(part.contract, quantity[part.positions]) for part in parts if part.contract]
    totals = book_risk(model, positions)._asdict()
    by_month = totals.pop("delta_by_month")
    rows = [(name, "all", value) for name, value in totals.items()]
    rows += [("delta", month, value) for month, value in by_month.items()]
    if left_out:
        rows.append(("rows_not_priced", "all", left_out))
    return pd.DataFrame(rows, columns=["measure", "month", "total"])
