"""From the rows of a book to contracts, one for each group of rows that are alike."""

import datetime
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._contracts.base import Contract
from .._contracts.vanilla import Bond, Forward, Future, Option
from .._errors import InputError
from .._models.base import AbstractModel
from .book_file import NUMBER_COLUMNS, TIME_COLUMNS, WORD_COLUMNS

_LINEAR = {"future": Future, "forward": Forward, "bond": Bond}


class Group(NamedTuple):
    """Rows of a book, by position, as one contract of arrays; or why they make none."""

    positions: np.ndarray
    contract: Contract | None
    problem: str = ""


def groups(model: AbstractModel, book: pd.DataFrame) -> Iterator[Group]:
    """Split a book from `read_book` by kind of contract and by which terms are filled in."""
    terms = _terms(model, book)
    numbers = [*TIME_COLUMNS, *NUMBER_COLUMNS]
    kinds = terms[list(WORD_COLUMNS)].replace({"put": "call"}).join(terms[numbers].notna())
    for positions in kinds.groupby(list(kinds.columns)).indices.values():
        rows = terms.iloc[positions]
        given = {name: rows[name].to_numpy() for name in numbers if rows[name].notna().all()}
        given.pop("quantity", None)
        try:
            yield Group(np.asarray(positions), _contract(rows, given))
        except InputError as error:
            yield Group(np.asarray(positions), None, str(error))


def _terms(model: AbstractModel, book: pd.DataFrame) -> pd.DataFrame:
    """Return every column that describes contracts, with times in years."""
    terms = pd.DataFrame(index=range(len(book)))
    for name in WORD_COLUMNS:
        terms[name] = book[name].to_numpy() if name in book else ""
    for name in (*TIME_COLUMNS, *NUMBER_COLUMNS):
        terms[name] = _years(model, book[name].to_numpy(), name) if name in book else np.nan
    return terms


def _years(model: AbstractModel, column: np.ndarray, name: str) -> np.ndarray:
    if column.dtype != object:
        return column
    if model.valuation_date is None:
        raise InputError(
            f"The book's column {name!r} holds dates, but the model has no valuation_date. "
            "Add a line such as `valuation_date = 2025-03-31` at the top of its file, or give years."
        )
    is_date = np.array([isinstance(cell, datetime.date) for cell in column])
    years = np.where(is_date, np.nan, column).astype(float)
    years[is_date] = model.years(column[is_date])
    return years


def _contract(rows: pd.DataFrame, given: dict[str, np.ndarray]) -> Contract:
    kind, style = rows["type"].iloc[0], rows["style"].iloc[0] or "european"
    if not kind:
        raise InputError("type is blank")
    if kind in _LINEAR:
        return _LINEAR[kind](**_take(given, f"a {kind}", ["expiry"]))
    taken = _take(
        given, "an option", ["strike", "expiry"], ["underlying_expiry", "underlying_price"]
    )
    return Option(
        is_call=(rows["type"] == "call").to_numpy(),
        underlying_type=rows["underlying_type"].iloc[0] or "future",
        **taken,
    )


def _take(
    given: dict[str, np.ndarray], what: str, needed: list[str], optional: list[str] | None = None
) -> dict[str, Any]:
    """Return the terms, provided that none is missing and none would be ignored."""
    for name in needed:
        if name not in given:
            raise InputError(f"{name} is blank or NaN, but {what} needs it")
    for name in given:
        if name not in (*needed, *(optional or ())):
            raise InputError(f"{name} does not apply to {what}: leave it blank")
    return given
