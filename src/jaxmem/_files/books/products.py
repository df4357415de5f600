"""What a row's product means for its price: which curve it is on, and how its premium is paid."""

from typing import Any

import numpy as np
import pandas as pd

from jaxmem._files import messages
from jaxmem._files.books.columns import CODED_IN, MONTH, PERIOD, PRODUCT
from jaxmem._market.products.product import month_days
from jaxmem._market.products.registry import find_product, symbol_of
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.pinning.views import is_daily, monthly_futures

_SAME = 5.5 / 365  # an expiry this near a rule's is that contract's


def _have(symbols: Any, fact: str) -> Any:
    return symbols.isin([x for x in symbols.unique() if getattr(find_product(x), fact, False)])


def _unquoted(model: AbstractModel, terms: Any, monthly: Any) -> Any:
    """Where a row needs prices outside the curve, or names a future that it lacks."""
    if model.curve is None:
        return np.zeros(len(terms), bool)
    times, periods = model.curve.times, model.marks.delivery_start
    first = model.years(periods).min() if periods else times[0]
    future = terms["underlying_expiry"].fillna(terms["expiry"].where(terms["type"] != "bond"))
    future = future.where(terms[PERIOD[0]].isna() & (terms["expiry"] >= 0))
    is_early = (terms[PERIOD[0]].clip(lower=0) < first) & (terms[PERIOD[1]] >= 0)
    is_early = is_early & (terms["front_month"] == "") | (future < first) & ~terms["by_contract"]
    is_late = terms[[PERIOD[1], "second_expiry"]].assign(future=future).max(axis=1) > times[-1]
    listed = times if monthly is None else monthly[0]
    gaps = np.abs(future.to_numpy()[:, None] - listed[: 0 if monthly is None and periods else None])
    is_missing = (terms[CODED_IN] != "") & (gaps.min(1, initial=np.inf) > _SAME) & (gaps.size > 0)
    return is_early | is_late | is_missing


def with_views(model: AbstractModel, terms: Any, labels: pd.Index) -> pd.DataFrame:
    """Return the terms with the fields of a `View`, and the product of every row."""
    named = terms[PRODUCT].where(terms[PRODUCT] != "", terms["front_month"])
    terms[PRODUCT] = named.where(named != "", symbol_of(model.product or ""))
    is_linear = terms["type"].isin(["future", "forward"])
    is_listed = (
        terms["style"].isin(["", "european", "american"]) & terms["underlying_expiry"].notna()
    )
    terms["margined"] = is_listed & ~is_linear & _have(terms[PRODUCT], "margined")
    terms["by_contract"] = False
    if (futures := monthly_futures(model)) is not None:
        coded = (terms[CODED_IN] != "") & terms[PERIOD[0]].isna()
        on_future = np.isin(terms["underlying_expiry"], futures[0]) | (terms["front_month"] != "")
        terms["by_contract"] = coded | on_future
        if (dated := is_linear & ~coded & terms["expiry"].isin(futures[0])).any():
            messages.warn(
                f"A future is priced as delivery on its one day in {messages.rows(labels[dated])}. "
                "For the contract that ends then, give its code under 'contract' and no date."
            )
    elif model.curve is None or is_daily(model.curve):
        months = is_linear & (terms[CODED_IN] == "contract") & (terms["expiry"] >= 0)
        if (months := months & _have(terms[PRODUCT], "delivers")).any():
            days = month_days(model.dates(terms.loc[months, MONTH].to_numpy()))
            terms.loc[months, [*PERIOD]] = np.column_stack([*map(model.years, days)])
            terms.loc[months, ["type", "expiry", "dated"]] = "swap", np.nan, True
    if (model.product or model.marks) and (unquoted := _unquoted(model, terms, futures)).any():
        messages.warn(
            f"No settlement covers all of {messages.rows(labels[unquoted])}. Prices there follow "
            "the model's own shape, not the market."
        )
    return terms


def other_product(model: AbstractModel, symbol: str, front_month: str) -> str:
    """Return why a row is refused, or ""."""
    own = symbol_of(model.product or "")
    other = next((x for x in (symbol, front_month) if own and x not in ("", own)), "")
    return (
        other and f"The row is of {other}, but the model is of {own}. Price it with its own model"
    )
