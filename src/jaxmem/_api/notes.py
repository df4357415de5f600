"""Warnings that a page repeats."""

import contextlib
import warnings
from collections.abc import Iterator

from jaxmem._errors import JaxmemWarning


@contextlib.contextmanager
def noting() -> Iterator[list[str]]:
    """Keep jaxmem's warnings for the page, and then raise each once."""
    notes: list[str] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(
            record=True, action="always", category=JaxmemWarning
        ) as caught:
            yield notes
    finally:
        for text, each in {str(each.message): each for each in caught}.items():
            notes += [text] * issubclass(each.category, JaxmemWarning)
            warnings.warn(each.message, stacklevel=4)
