"""CSV at full precision that is safe to open in a spreadsheet."""

import re

import pandas as pd

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_SIGNED_NUMBER = re.compile(r"\s*[+-]([\d., ]*(\d[eE][+-]?\d+)?%?)\s*")


def to_csv(frame: pd.DataFrame) -> str:
    """Return `frame` as CSV without its index.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    safe = frame.copy()
    for position, (_, column) in enumerate(frame.items()):
        if column.dtype.kind not in "biufM":
            safe.isetitem(position, column.astype(object).map(_as_text))
    safe.columns = [_as_text(name) for name in frame.columns]
    return safe.to_csv(index=False, lineterminator="\n")


def for_spreadsheets(frame: pd.DataFrame) -> str:
    """Return `to_csv` for a file. Excel takes one for UTF-8 only if it has a byte-order mark."""
    text = to_csv(frame)
    return text if text.isascii() else "\ufeff" + text


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell):
        return "'" + cell
    return cell
