"""Any book of contracts as cash paid on weighted futures, for pricing by simulation."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxmem._contracts.averages import AverageOption, Swap, SwapOption
from jaxmem._contracts.base import Contract
from jaxmem._contracts.on_futures import SpreadOption
from jaxmem._contracts.vanilla import Option
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.averages.fixings import fixings_of, known_part
from jaxmem._pricing.price import evaluate


class Claims(NamedTuple):
    """Contracts that watch the same futures. Their underlying is known + share × (long - short).

    The long leg is Σ weights × F(times, maturities), and the short leg, if any, F(expiry, second).
    """

    positions: np.ndarray  # in the flattened book
    expiry: float
    second: float | None
    times: np.ndarray
    maturities: np.ndarray
    weights: np.ndarray
    terms: dict[str, np.ndarray]


def _watched(contract: Any) -> tuple[dict[str, Any], tuple[Any, ...]]:
    """The terms that a schedule adds, and then the expiry, times, maturities and weights."""
    if not isinstance(contract, Swap | SwapOption | AverageOption):
        expiry, maturity = contract.expiry, getattr(contract, "underlying_expiry", None)
        maturity = expiry if maturity is None else maturity
        return {}, (expiry[..., None], expiry[..., None], maturity[..., None], np.ones(1))
    fixings = fixings_of(contract.schedule)
    times = maturities = fixings.times
    expiry = times[..., -1:] if isinstance(contract, Swap) else contract.expiry[..., None]
    if isinstance(contract, AverageOption):
        maturities = fixings.maturities(contract.underlying_expiry, contract.roll)
    elif isinstance(contract, SwapOption):
        times = expiry
    known = known_part(fixings, getattr(contract, "realised", None))
    return {"known": known, "share": fixings.share}, (expiry, times, maturities, fixings.weights)


def _forward_factor(model: AbstractModel, option: Option) -> Any:
    """The forward over the future at expiry, which is not random, for an option on a forward."""
    future = dataclasses.replace(option, underlying_type="future", underlying_price=None)
    means = (np.asarray(evaluate(model, x).forward) + model.offset for x in (option, future))
    return np.divide(*means)


def claims_of(model: AbstractModel, contract: Contract, valid: np.ndarray) -> Iterator[Claims]:
    """The entries that are `valid`, a mask in the book's shape, in groups."""
    terms, (expiry, *columns) = _watched(contract)
    terms = {"known": 0.0, "share": 1.0} | terms
    for name in ("strike", "is_call", "underlying_price", "second_price"):
        if getattr(contract, name, None) is not None:
            terms[name] = getattr(contract, name)
    if isinstance(contract, Option) and contract.underlying_expiry is None:
        terms["quoted_at"] = 0.0
    elif isinstance(contract, Option) and contract.underlying_type == "forward":
        terms.pop("underlying_price", None)
        terms["factor"] = _forward_factor(model, contract)
    is_spread = isinstance(contract, SpreadOption)
    second = contract.second_expiry[..., None] if is_spread else expiry
    parts = (expiry, second, *np.broadcast_arrays(*columns))
    keys = np.hstack([np.broadcast_to(x, (*valid.shape, x.shape[-1]))[valid] for x in parts])
    terms = {name: np.broadcast_to(x, valid.shape)[valid] for name, x in terms.items()}
    rows, group = np.unique(keys, axis=0, return_inverse=True)
    for number, row in enumerate(rows):
        times, maturities, weights = row[2:].reshape(3, -1)
        members, real = group.ravel() == number, weights > 0
        yield Claims(
            np.flatnonzero(valid)[members],
            row[0],
            row[1] if is_spread else None,
            np.minimum(times, row[0])[real],
            maturities[real],
            weights[real],
            {name: x[members] for name, x in terms.items()},
        )
