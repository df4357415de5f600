"""The columns of a book. Those that hold a contract's terms are the fields of its class."""

import dataclasses
from collections.abc import Iterable

from jaxmem._contracts.base import BOOK_WORDS, Contract, is_reserved

PERIOD = ("delivery_start", "delivery_end")
WORDS = ("type", "style", "underlying_type", "fixing_days", "time_zone", "front_month")
# What a code adds to a row's terms: its product, its month of delivery, and the column it was in.
PRODUCT, MONTH, CODED_IN = "_product", "_month_start", "_coded_in"


def is_time(name: str) -> bool:
    """Return whether a column holds dates or years."""
    return name.endswith(("expiry", "_start", "_end", "_date"))


def fields_of(kind: type[Contract]) -> dict[str, dataclasses.Field]:
    """Return a class's fields by name."""
    return {field.name: field for field in dataclasses.fields(kind)}


def columns_of(kind: type[Contract]) -> dict[str, dataclasses.Field]:
    """Return the field that each column fills. Words in the row fill `roll` and `is_call`."""
    stands_for = {"schedule": PERIOD, "roll": (), "is_call": () if kind.book_style else ["is_call"]}
    return {
        x: field for name, field in fields_of(kind).items() for x in stands_for.get(name, [name])
    }


def own_columns(types: Iterable[str], styles: Iterable[str]) -> dict[str, bool]:
    """Return whether each column of terms is text, in a book that has these words.

    Those of a swing, a storage or a user's class count only where it is named.
    """
    used = {"type": set(types), "style": set(styles)}
    return {
        name: field.metadata.get("static", False)
        for column, known in BOOK_WORDS.items()
        for word, kinds in known.items()
        for kind in kinds
        if word in used[column] or is_reserved(kind)
        for name, field in columns_of(kind).items()
    }
