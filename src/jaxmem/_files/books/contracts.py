"""From the rows of a book to contracts, one for each group of rows that are alike."""

import datetime
from collections.abc import Iterator
from dataclasses import MISSING
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxmem._contracts.base import BOOK_WORDS, Contract, rows_of
from jaxmem._errors import InputError
from jaxmem._files import messages
from jaxmem._files.books.columns import (
    CODED_IN,
    MONTH,
    PERIOD,
    PRODUCT,
    WORDS,
    columns_of,
    fields_of,
    own_columns,
)
from jaxmem._files.books.expired import UNSETTLED, has_expired, settled
from jaxmem._files.books.periods import Periods, roll
from jaxmem._files.books.products import other_product, with_views
from jaxmem._market.products.registry import find_product
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.pinning.views import View

_DEFINING = (*PERIOD, "second_expiry")  # An option that ignored these would be another contract.


class Group(NamedTuple):
    """Rows of a book, by position: one contract of arrays, what they paid, or why neither."""

    positions: np.ndarray
    contract: Contract | None
    problem: str = ""
    view: View = View()
    paid: np.ndarray | None = None


def groups(model: AbstractModel, book: pd.DataFrame, periods: Periods) -> Iterator[Group]:
    """Split a book's terms by kind of contract and by which of them are filled in."""
    own = own_columns(_column(book, "type", ""), _column(book, "style", ""))
    words = [*WORDS, *(name for name, is_text in own.items() if is_text and name not in WORDS)]
    numbers = [name for name in own if name not in words]
    terms = terms_of(model, book, [*words, PRODUCT, CODED_IN], [*numbers, MONTH])
    terms = with_views(model, terms, book.index)
    keys = terms[numbers].notna()
    keys[words] = terms[words].replace({"type": {"put": "call"}})
    keys[alike] = terms[alike := ["dated", PRODUCT, CODED_IN, *View._fields]]
    keys["reversed"] = terms[PERIOD[1]] < terms[PERIOD[0]]
    terms = terms.set_axis(book.index)
    for found in keys.groupby(list(keys.columns)).indices.values():
        positions = np.asarray(found)
        try:
            yield from _parts(model, terms, positions, numbers, periods)
        except InputError as error:
            yield Group(positions, None, str(error).rstrip("."))


def _parts(
    model: AbstractModel,
    terms: pd.DataFrame,
    positions: np.ndarray,
    numbers: list[str],
    periods: Periods,
) -> list[Group]:
    """Rows that are alike: those that are live, and those that have expired."""
    first = terms.iloc[positions[0]]
    if refusal := other_product(model, first[PRODUCT], first["front_month"]):
        raise InputError(refusal)
    contract = _contract(model, terms.iloc[positions], numbers, periods)
    view = View(*(bool(first[name]) for name in View._fields))
    if not (expired := has_expired(model, contract)).any():
        return [Group(positions, contract, view=view)]
    product = find_product(first[PRODUCT])
    like_spot = not (product and product.delivers)
    paid = settled(model, rows_of(contract, expired), periods.fixings, like_spot)
    known, gone = ~np.isnan(paid), positions[expired]
    parts = [Group(gone[known], None, paid=paid[known]), Group(gone[~known], None, UNSETTLED)]
    if not expired.all():
        parts.append(Group(positions[~expired], rows_of(contract, ~expired), view=view))
    return [part for part in parts if part.positions.size]


def terms_of(
    model: AbstractModel, book: pd.DataFrame, words: list[str], numbers: list[str]
) -> pd.DataFrame:
    """Return every column that describes contracts, with times in years."""
    terms = pd.DataFrame({"dated": np.ones(len(book), bool)})
    for name in words:
        terms[name] = _column(book, name, "")
    for name in numbers:
        column = _column(book, name, np.nan)
        is_date = np.array([isinstance(cell, datetime.date) for cell in column], bool)
        values = np.where(is_date, np.nan, column).astype(float)
        if is_date.any():
            if model.valuation_date is None:
                raise InputError(
                    f"The book's column {name!r} holds dates, but the model has no valuation_date. "
                    "Add a line such as `valuation_date = 2025-03-31` at the top of its file, "
                    "or give years."
                )
            values[is_date] = model.years(column[is_date])
        terms[name] = values
        terms["dated"] &= is_date | (name not in PERIOD)
    return terms


def _column(book: pd.DataFrame, name: str, default: Any) -> np.ndarray:
    return book[name].to_numpy() if name in book else np.full(len(book), default)


def _kind(first: pd.Series, has_period: bool) -> type[Contract]:
    """Of the classes that a row's words can mean, the one that has a period if the row has."""
    type_, style = str(first["type"]), str(first["style"]) or "european"
    if not type_:
        raise InputError("type is blank")
    kinds = BOOK_WORDS["style"][style] if type_ in ("call", "put") else BOOK_WORDS["type"][type_]
    return max(kinds, key=lambda kind: ("schedule" in fields_of(kind)) == has_period)


def _contract(
    model: AbstractModel, rows: pd.DataFrame, numbers: list[str], periods: Periods
) -> Contract:
    first = rows.iloc[0]
    given: dict[str, Any] = {x: rows[x].to_numpy() for x in numbers if not np.isnan(first[x])}
    kind = _kind(first, any(name in given for name in PERIOD))
    fields, noun = fields_of(kind), kind._noun or f"a {kind.__name__}"
    if taken := fields.keys() & {"type", "style", "period", "quantity"}:
        raise InputError(f"{min(taken)} is a column of the book: rename that field of {noun}")
    given |= {x: str(first[x]) for x in columns_of(kind) if x not in numbers and first[x]}
    terms = _checked(kind, noun, given, rows.index)
    if (product := str(first["front_month"])) and "roll" not in fields:
        raise InputError(f"front_month does not apply to {noun}: clear it")
    if first["type"] in ("call", "put"):
        if "is_call" not in fields:
            raise InputError(f"{noun} needs a field is_call, to tell a call from a put")
        terms["is_call"] = (rows["type"] == "call").to_numpy()
        if first["underlying_type"] == "forward" and "underlying_type" not in fields:
            raise InputError(f"{noun} cannot be on a forward: leave underlying_type blank")
    if "schedule" in fields:
        _, end = map(terms.pop, PERIOD)
        days = str(first["fixing_days"]) or ("business" if product else kind._fixing_days)
        terms["schedule"] = periods.schedule(model, rows, days, first[PRODUCT])
        if product:
            terms["roll"] = roll(model, product, end.max())
        if first["dated"] and "realised" in fields.keys() - terms:
            only = terms.get("underlying_expiry")
            terms["realised"] = periods.realised(model, terms["schedule"], product, only)
    return kind(**terms)


def _checked(kind: type[Contract], noun: str, given: dict[str, Any], rows: pd.Index) -> dict:
    """Return the terms that apply, having made sure that none is missing or silently ignored."""
    columns = columns_of(kind)
    for name, field in columns.items():
        if name not in given and field.default is field.default_factory is MISSING:
            raise InputError(f"{name} is blank or NaN, but {noun} needs it")
    unused = [name for name in given if name not in columns]
    for name in unused:
        if name in _DEFINING and kind.book_style:
            raise InputError(f"{name} does not apply to {noun}: clear it, or set the style")
    if unused:
        where = messages.rows(rows)
        messages.warn(f"In {where} of the book, {noun} does not use {', '.join(unused)}.")
    return {name: column for name, column in given.items() if name in columns}
