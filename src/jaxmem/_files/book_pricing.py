"""Pricing a book, row by row."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from .._contracts.base import Contract
from .._contracts.vanilla import Option
from .._errors import InputError, JaxmemWarning
from .._models.base import AbstractModel
from .._pricing import greeks as sensitivities
from .._pricing.implied import volatility_of
from .._pricing.price import evaluate
from .._pricing.status import Status
from .book_contracts import groups
from .book_file import read_book
from .table_reader import Source

GREEKS = ("delta", "gamma", "vega", "theta")
PROBLEM = "pricing_error"


def price_book(model: AbstractModel, book: Source, *, greeks: bool = False) -> pd.DataFrame:
    """Return a book with the price of one unit of each contract.

    The new columns are `model_price`, `implied_vol`, `method` and `pricing_error`. A row that
    cannot be priced is left blank, and `pricing_error` says why.

    Args:
        model: Any model. It needs a `valuation_date` if the book has dates.
        book: A DataFrame or a file; see `read_book`.
        greeks: Add `delta`, `gamma`, `vega`, `theta` and `d_<parameter>`, as `jm.greeks` does.
    """
    if not isinstance(model, AbstractModel):
        raise InputError(f"price_book takes a model first, not a {type(model).__name__}.")
    parsed = read_book(book)
    results = book_results(model, parsed, greeks=greeks)
    if isinstance(book, pd.DataFrame):
        results = results.reindex(range(len(book))).fillna({PROBLEM: "The row is no contract"})
        return joined(book, results)
    return joined(parsed, results)


def book_results(model: AbstractModel, book: pd.DataFrame, *, greeks: bool) -> pd.DataFrame:
    """Return the columns that pricing adds to a book from `read_book`."""
    model.check()
    columns = {name: np.full(len(book), np.nan) for name in ("model_price", "implied_vol")}
    columns["method"] = np.full(len(book), "", object)
    for name in _greek_names(model) if greeks else ():
        columns[name] = np.full(len(book), np.nan)
    columns[PROBLEM] = np.full(len(book), "", object)
    for positions, contract, problem in groups(model, book):
        found = {PROBLEM: problem} if contract is None else _priced(model, contract, greeks)
        for name, values in found.items():
            columns[name][positions] = values
    return pd.DataFrame(columns, index=book.index)


def joined(book: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """Return the book and the results side by side, renaming any column that both have."""
    renamed = {}
    for name in book.columns.intersection(results.columns):
        renamed[name] = f"input_{name}"
        while renamed[name] in book.columns:
            renamed[name] = f"input_{renamed[name]}"
    if renamed:
        warnings.warn(
            f"The book's own columns {', '.join(renamed)} were renamed with 'input_' in front, "
            "as the results have those names.",
            JaxmemWarning,
            stacklevel=3,
        )
    return pd.concat([book.rename(columns=renamed), results.set_axis(book.index)], axis=1)


def _greek_names(model: AbstractModel) -> list[str]:
    parameters = {name: np.asarray(value)[None] for name, value in model.parameters().items()}
    return [*GREEKS, *_parameter_columns(parameters)]


def _parameter_columns(derivatives: dict[str, Any]) -> dict[str, np.ndarray]:
    """Return one column for each parameter, or for each entry of a list or of steps."""
    columns = {}
    for name, values in derivatives.items():
        values = np.asarray(values)
        if values.ndim == 1:
            columns[f"d_{name}"] = values
        else:
            columns |= {f"d_{name}[{i}]": column for i, column in enumerate(values.T)}
    return columns


def _priced(model: AbstractModel, contract: Contract, greeks: bool) -> dict[str, Any]:
    valuation = evaluate(model, _on_future(contract))
    status = np.asarray(valuation.status)
    found: dict[str, Any] = {
        "model_price": valuation.value,
        "method": np.where(status == 0, valuation.method, ""),
    }
    if hasattr(contract, "strike"):
        found["implied_vol"] = volatility_of(valuation, contract, model.offset).value
    if greeks:
        result = sensitivities.greeks(model, contract, strict=False)
        found |= {name: getattr(result, name) for name in GREEKS}
        found |= _parameter_columns(result.parameters)
        status = np.where(status == 0, result.status, status)
    return found | {PROBLEM: _reasons(status, contract, model)}


def _on_future(contract: Contract) -> Contract:
    """An option on the spot has the price of one on the future that expires with it.

    Pricing both kinds as the second saves tracing and compiling a program.
    """
    if (
        isinstance(contract, Option)
        and contract.underlying_expiry is contract.underlying_price is None
    ):
        return Option(contract.strike, contract.expiry, contract.expiry, contract.is_call)
    return contract


def _reasons(status: np.ndarray, contract: Contract, model: AbstractModel) -> np.ndarray:
    reasons = np.array([code.reason for code in Status], object)[status]
    for holds, message in reversed(contract.conditions(model.offset)):
        reasons[~np.broadcast_to(holds, status.shape)] = message
    return reasons
