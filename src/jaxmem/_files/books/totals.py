"""The risk of a whole book as a table."""

from typing import Any

import numpy as np
import pandas as pd

from jaxmem._contracts.base import NeedsSimulation
from jaxmem._files import messages
from jaxmem._files.books.contracts import groups
from jaxmem._files.books.periods import Periods
from jaxmem._files.books.pricing import PROBLEM, quantities, reasons_for
from jaxmem._models.base import AbstractModel
from jaxmem._numerics.programs import each_at_once
from jaxmem._pricing.risk.greeks import main_greeks
from jaxmem._pricing.risk.totals import summed


def _with_greeks(model: AbstractModel, book: pd.DataFrame, periods: Periods) -> tuple[list, Any]:
    """Return each group's places, contract and Greeks; and why each row has none, if it has not."""

    def one(part: Any) -> tuple:
        positions, contract, problem = part
        try:
            if contract is not None:
                found = main_greeks(model, contract, strict=False)
                return (
                    positions,
                    contract,
                    found,
                    reasons_for(np.asarray(found.status), contract, model),
                )
        except NeedsSimulation as error:
            problem = str(error).rstrip(".")
        return positions, None, None, problem

    parts, problems = (
        each_at_once(one, groups(model, book, periods)),
        np.full(len(book), "", object),
    )
    for positions, *_, problem in parts:
        problems[positions] = problem
    return [part[:3] for part in parts], pd.Series(problems, book.index, name=PROBLEM)


def risk_table(
    model: AbstractModel, book: pd.DataFrame, periods: Periods
) -> tuple[pd.DataFrame, Any]:
    """Return the totals by quantity, then delta by month; and the problems of the rows left out.

    Those are counted, so that partial totals cannot pass for whole ones.
    """
    model.check()
    parts, problems = _with_greeks(model, book, periods)
    if left_out := int((failed := problems != "").sum()):
        book = book.loc[~failed]
        parts = _with_greeks(model, book, periods)[0]
    quantity = quantities(book)
    if "quantity" not in book:
        messages.warn("The book has no 'quantity' column, so each row counts as one unit bought.")
    elif (blank := book["quantity"].isna().to_numpy()).any():
        messages.warn(
            f"The quantity is blank in {messages.rows(book.index[blank])}, and counts as 1."
        )
    if book["type"].isin(["future", "forward", "swap"]).to_numpy().any():
        messages.warn("The total 'value' counts futures, forwards and swaps at quotes, not gains.")
    held = [(contract, quantity[places], found) for places, contract, found in parts if contract]
    totals = summed(model, held)._asdict()
    by_month = totals.pop("delta_by_month")
    rows = [(name, "all", value) for name, value in totals.items()]
    rows += [("delta", month, value) for month, value in by_month.items()]
    if left_out:
        rows.append(("rows_not_priced", "all", left_out))
    return pd.DataFrame(rows, columns=["measure", "month", "total"]), problems.loc[failed]
