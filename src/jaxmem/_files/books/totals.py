"""The risk of a whole book as a table."""

import pandas as pd

from jaxmem._files import messages
from jaxmem._files.books.contracts import groups
from jaxmem._files.books.periods import Periods
from jaxmem._files.books.pricing import quantities
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.risk.totals import book_risk


def risk_table(
    model: AbstractModel, book: pd.DataFrame, periods: Periods, left_out: int
) -> pd.DataFrame:
    """Return the totals by quantity, then delta by month, of a book whose rows all have prices.

    `left_out` rows had none. They are counted, so that partial totals cannot pass for whole ones.
    """
    quantity = quantities(book)
    if "quantity" not in book:
        messages.warn("The book has no 'quantity' column, so each row counts as one unit bought.")
    elif (blank := book["quantity"].isna().to_numpy()).any():
        messages.warn(
            f"The quantity is blank in {messages.rows(book.index[blank])}, and counts as 1."
        )
    if book["type"].isin(["future", "forward", "swap"]).to_numpy().any():
        messages.warn("The total 'value' counts futures, forwards and swaps at quotes, not gains.")
    parts = groups(model, book, periods)
    positions = [(part.contract, quantity[part.positions]) for part in parts if part.contract]
    totals = book_risk(model, positions)._asdict()
    by_month = totals.pop("delta_by_month")
    rows = [(name, "all", value) for name, value in totals.items()]
    rows += [("delta", month, value) for month, value in by_month.items()]
    if left_out:
        rows.append(("rows_not_priced", "all", left_out))
    return pd.DataFrame(rows, columns=["measure", "month", "total"])
