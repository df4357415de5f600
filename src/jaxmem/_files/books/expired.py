"""What contracts that have expired paid, from the prices of their last day."""

from typing import Any

import numpy as np

from jaxmem._contracts.averages import AverageOption, SwapOption
from jaxmem._contracts.base import Contract, is_built_in
from jaxmem._contracts.vanilla import Bond, CallOrPut
from jaxmem._files import messages
from jaxmem._files.books.fixings import Guess, PastPrices
from jaxmem._market.quotes import Flags, Numbers
from jaxmem._models.base import AbstractModel

UNSETTLED = (
    "expiry is before the valuation date. To count what it paid, give the settlements of that "
    f"day with {messages.option('fixings', 'FILE')}"
)


def has_expired(model: AbstractModel, contract: Contract) -> Flags:
    """Return where a built-in contract's expiry is past. A swap has none."""
    is_known = model.valuation_date is not None and is_built_in(type(contract))
    expiry = getattr(contract, "expiry", 0.0) if is_known else 0.0
    return np.broadcast_to(np.isfinite(expiry) & (expiry < 0), contract._shape)


def _underlying(model: AbstractModel, contract: Any, past: PastPrices, like_spot: bool) -> Numbers:
    day = model.dates(contract.expiry)
    if isinstance(contract, AverageOption):
        realised = np.nan if contract.realised is None else contract.realised
        return np.where(contract.schedule.last < 0, realised, np.nan)
    if isinstance(contract, SwapOption):
        schedule = contract.schedule
        start, end = model.dates(schedule.first), model.dates(schedule.last)

        def averaged(guess: Guess) -> Numbers:
            prices = guess(day[:, None], model.dates(schedule.times), False)
            return np.average(prices, -1, schedule.weights)

        quoted = past.quoted(date=day, delivery_start=start, delivery_end=end)
        return past.with_guesses(quoted, averaged)
    if isinstance(contract, CallOrPut) and getattr(contract, "underlying_expiry", None) is None:
        return past.spot(day)
    ends = [strip.maturities[..., 0] for strip in contract._futures()]
    like_spot &= len(ends) == 1
    long, *short = (past.futures(day, model.dates(x), like_spot=like_spot) for x in ends)
    return long - sum(short)


def settled(model: AbstractModel, contract: Any, past: PastPrices, like_spot: bool) -> Numbers:
    """Return each one's final price, or an option's payoff at expiry; NaN if it is not known."""
    if isinstance(contract, Bond):
        return np.ones(contract._shape)
    price = _underlying(model, contract, past, like_spot)
    if not isinstance(contract, CallOrPut):
        return price
    terms = contract._terms()
    return np.maximum(np.where(terms["is_call"], 1, -1) * (price - terms["strike"]), 0)
