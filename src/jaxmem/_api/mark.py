"""The public verb `mark`."""

from typing import Any

import numpy as np

from jaxmem._api.inputs import ModelSource, known_product, model_from, quotes_from
from jaxmem._files import messages
from jaxmem._files.books.fixings import PastPrices
from jaxmem._files.rates import read_rate
from jaxmem._fitting.marking.day import last_settlements, marked
from jaxmem._market.quotes import DeliveryQuotes
from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import replaced
from jaxmem._pricing.pinning.views import zone_of


def mark(
    model: ModelSource,
    *quotes: Any,
    rate: float | str | None = None,
    time_zone: str | None = None,
    fixings: Any = None,
) -> AbstractModel:
    """The model moved to the date of the quotes, and repricing their settlements exactly.

    Nothing is fitted. With options, each expiry takes their volatility at the money, and keeps the
    model's smile. A gas future delivers over its month, whose days then average to its settlement.
    This is `jaxmem pin`.

    Args:
        model: A model or its file, of that date or an earlier one.
        quotes: Futures, delivery periods and options: results of `read_quotes`, DataFrames or
            files. Of several dates the last is taken.
        rate: The short rate, as 0.04 or "4%", in place of the model's and of its discount curve.
        time_zone: Whose hours weigh days of delivery; by default as before, or the product's.
        fixings: Past spot prices, from which a period in delivery gives the price of its balance.

    Raises:
        InputError: If the quotes are of another product or an earlier date, or out of reach.

    Example:
        >>> quotes = jm.CurveQuotes("2024-10-15", ["2024-11-20", "2024-12-19"], [71.38, 70.92])
        >>> today = jm.mark(jm.black76(80.0, 0.3), quotes)
        >>> np.asarray(jm.price(today, jm.Future(today.years(quotes.expiry)))).round(2)
        array([71.38, 70.92])
    """
    model = model_from(model)
    given = quotes_from(quotes, "mark", known_product(model))
    sets = last_settlements(given)
    if unused := sum(map(len, given)) - sum(map(len, sets)):
        messages.warn(
            f"The model is pinned to the quotes of {np.max(sets[0].date)}, the last date. "
            f"{unused:,} earlier or spot quotes were not used."
        )
    if rate is not None:
        model = replaced(model, discount=None).replace({"rate.initial": read_rate(rate, "rate")})
    if past := PastPrices.of(fixings, model.product):
        zone = time_zone or zone_of(model, sets[0].product) or "UTC"
        sets = [past.balances(x, zone) if isinstance(x, DeliveryQuotes) else x for x in sets]
    return marked(model, sets, time_zone)
