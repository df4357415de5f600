"""From the rows of a book to contracts, one for each group of rows that are alike."""

import datetime
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxmem._contracts.averages import AverageOption, Swap, SwapOption
from jaxmem._contracts.base import Contract
from jaxmem._contracts.on_futures import AmericanOption, SpreadOption
from jaxmem._contracts.schedule import Schedule
from jaxmem._contracts.vanilla import Bond, Forward, Future, Option
from jaxmem._errors import InputError, JaxmemWarning
from jaxmem._files import messages
from jaxmem._files.books.periods import Periods, roll
from jaxmem._files.books.reader import NUMBER_COLUMNS, TEXT_COLUMNS, WORD_COLUMNS
from jaxmem._files.books.times import TIME_COLUMNS
from jaxmem._models.base import AbstractModel

_NUMBERS = [name for name in (*TIME_COLUMNS, *NUMBER_COLUMNS) if name != "quantity"]
_WORDS = [*WORD_COLUMNS, *TEXT_COLUMNS]
_PERIOD = ("delivery_start", "delivery_end")
_DEFINING = (*_PERIOD, "second_expiry")  # An option that ignored these would be another contract.


class _Kind(NamedTuple):
    """A kind of contract, with the columns that it needs and those that it may have."""

    name: str
    build: Any
    needed: tuple[str, ...]
    optional: tuple[str, ...] = ()


_OPTION = ("strike", "expiry")
_KINDS = {
    "future": _Kind("a future", Future, ("expiry",)),
    "forward": _Kind("a forward", Forward, ("expiry",)),
    "bond": _Kind("a bond", Bond, ("expiry",)),
    "swap": _Kind("a swap", Swap, _PERIOD, ("realised",)),
    "european": _Kind(
        "a European option", Option, _OPTION, ("underlying_expiry", "underlying_price")
    ),
    "on swap": _Kind("an option on a swap", SwapOption, _OPTION + _PERIOD, ("underlying_price",)),
    "american": _Kind(
        "an American option", AmericanOption, (*_OPTION, "underlying_expiry"), ("underlying_price",)
    ),
    "asian": _Kind(
        "an Asian option",
        AverageOption,
        ("strike", *_PERIOD),
        ("expiry", "underlying_expiry", "underlying_price", "realised"),
    ),
    "spread": _Kind(
        "a spread option",
        SpreadOption,
        (*_OPTION, "underlying_expiry", "second_expiry"),
        ("underlying_price", "second_price"),
    ),
}


class Group(NamedTuple):
    """Rows of a book, by position, as one contract of arrays; or why they make none."""

    positions: np.ndarray
    contract: Contract | None
    problem: str = ""


def groups(model: AbstractModel, book: pd.DataFrame, periods: Periods) -> Iterator[Group]:
    """Split a book from `read_book` by kind of contract and by which terms are filled in."""
    terms = _terms(model, book)
    keys = terms[_NUMBERS].notna()
    keys[_WORDS] = terms[_WORDS].replace({"type": {"put": "call"}})
    keys["dated"], keys["reversed"] = terms["dated"], terms[_PERIOD[1]] < terms[_PERIOD[0]]
    for found in keys.groupby(list(keys.columns)).indices.values():
        positions = np.asarray(found)
        rows = terms.iloc[positions].set_axis(book.index[positions])
        try:
            yield Group(positions, _contract(model, rows, periods))
        except InputError as error:
            yield Group(positions, None, str(error).rstrip("."))


def _terms(model: AbstractModel, book: pd.DataFrame) -> pd.DataFrame:
    """Return every column that describes contracts, with times in years."""
    terms = pd.DataFrame({"dated": np.ones(len(book), bool)})
    for name in _WORDS:
        terms[name] = _column(book, name, "")
    for name in _NUMBERS:
        column = _column(book, name, np.nan)
        is_date = np.array([isinstance(cell, datetime.date) for cell in column], bool)
        numbers = np.where(is_date, np.nan, column).astype(float)
        if is_date.any():
            if model.valuation_date is None:
                raise InputError(
                    f"The book's column {name!r} holds dates, but the model has no valuation_date. "
                    "Add a line such as `valuation_date = 2025-03-31` at the top of its file, "
                    "or give years."
                )
            numbers[is_date] = model.years(column[is_date])
        terms[name] = numbers
        terms["dated"] &= is_date | (name not in _PERIOD)
    return terms


def _column(book: pd.DataFrame, name: str, default: Any) -> np.ndarray:
    return book[name].to_numpy() if name in book else np.full(len(book), default)


def _kind(first: pd.Series, given: dict[str, Any]) -> _Kind:
    has_period = any(name in given for name in _PERIOD)
    type_, style = str(first["type"]), str(first["style"]) or "european"
    if not type_:
        raise InputError("type is blank")
    if type_ in ("call", "put"):
        return _KINDS["on swap" if has_period and style == "european" else style]
    return _KINDS["swap" if has_period and type_ == "future" else type_]


def _contract(model: AbstractModel, rows: pd.DataFrame, periods: Periods) -> Contract:
    first = rows.iloc[0]
    given: dict[str, Any] = {
        name: rows[name].to_numpy() for name in _NUMBERS if not np.isnan(first[name])
    }
    kind = _kind(first, given)
    terms = _checked(kind, given, rows.index)
    if first["front_month"] and kind.build is not AverageOption:
        raise InputError(f"front_month does not apply to {kind.name}: clear it")
    if "strike" in terms:
        terms["is_call"] = (rows["type"] == "call").to_numpy()
        if first["underlying_type"] == "forward":
            if kind.build is not Option:
                raise InputError(f"{kind.name} cannot be on a forward: leave underlying_type blank")
            terms["underlying_type"] = "forward"
    if _PERIOD[0] in terms:
        del terms[_PERIOD[0]], terms[_PERIOD[1]]
        terms |= _period_terms(model, rows, periods, kind, terms)
    return kind.build(**terms)


def _checked(kind: _Kind, given: dict[str, Any], rows: pd.Index) -> dict[str, Any]:
    """Return the terms that apply, having made sure that none is missing or silently ignored."""
    for name in kind.needed:
        if name not in given:
            raise InputError(f"{name} is blank or NaN, but {kind.name} needs it")
    unused = [name for name in given if name not in kind.needed + kind.optional]
    for name in unused:
        if name in _DEFINING and "strike" in kind.needed:
            raise InputError(f"{name} does not apply to {kind.name}: clear it, or set the style")
    if unused:
        warnings.warn(
            f"In {messages.rows(rows)} of the book, {kind.name} does not use {', '.join(unused)}.",
            JaxmemWarning,
            stacklevel=2,
        )
    return {name: column for name, column in given.items() if name not in unused}


def _period_terms(
    model: AbstractModel, rows: pd.DataFrame, periods: Periods, kind: _Kind, terms: dict[str, Any]
) -> dict[str, Any]:
    first, is_average = rows.iloc[0], kind.build is AverageOption
    days = str(first["fixing_days"]) or ("business" if is_average else "calendar")
    schedule: Schedule = periods.schedule(model, rows, days)
    found: dict[str, Any] = {"schedule": schedule}
    if product := str(first["front_month"]):
        found["roll"] = roll(model, product, rows[_PERIOD[1]].to_numpy().max())
    on_spot = not product and "underlying_expiry" not in terms
    if "realised" in kind.optional and "realised" not in terms and on_spot and first["dated"]:
        found["realised"] = periods.realised(model, schedule)
    return found
