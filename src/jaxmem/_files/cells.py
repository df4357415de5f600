"""What one cell can mean: a blank, a number or a date. Ambiguity is kept, not settled."""

import datetime
import math
import numbers
import re
import unicodedata
from typing import NamedTuple

from jaxmem._files.grids import Cell

_BLANKS = {"", "-", "--", ".", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nan", "nat", "null"}
_DASHES = str.maketrans(dict.fromkeys("−–—‑", "-") | dict.fromkeys("\u200b\ufeff"))

_CURRENCY = r"(?:(?:US)?[$€£¥]|USD|EUR|GBP|CHF|CAD|JPY|CNY)"
_AMOUNT = re.compile(
    rf"([+-]?)({_CURRENCY}?) ?([+-]?)([\d.,'’ ]*\d[.,]?)([eE][+-]?\d+)?"
    rf" ?({_CURRENCY}(?: ?/ ?[A-Za-z]+)?)?"
)
_DIGITS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([,'’ ]\d{3})+)(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([.'’ ]\d{3})+)(,\d*)?"),
}

_MONTH_NAMES = (
    "january januar jan",
    "february februar feb",
    "march märz mar mär mrz",
    "april apr",
    "may mai",
    "june juni jun",
    "july juli jul jly",
    "august aug",
    "september sept sep",
    "october oktober oct okt",
    "november nov",
    "december dezember dec dez",
)
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(
    r"(?:t|,? )(\d{1,2}):\d\d(?::\d\d(?:[.,]\d+)?)? ?([ap]m)? ?(?:[+-]\d\d:?(?:\d\d)?|[a-z]{1,4})?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d{1,2})[-/.月] ?(\d{1,2})[.日]?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_DAY, _NAME = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?", r"(?P<month>[a-zä]{3,9})\.?"
_NAMED = [
    re.compile(rf"{_DAY}[-/. ]*{_NAME}[-/, ]*(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"{_NAME}[-/ ]*{_DAY}[-/, ]+(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"(?P<year>\d{{4}})[-/ ]*{_NAME}[-/ ]*{_DAY}"),
]
_SERIAL_RANGE = (10_000, 80_000)  # 1927 to 2119; smaller numbers are years or mistakes.
_SERIAL_ZERO = datetime.datetime(1899, 12, 30)
_FIRST_TWO_DIGIT_YEAR = 1970


class Number(NamedTuple):
    """A number as read with each decimal mark under which it is well formed, and its unit."""

    by_mark: dict[str, float]
    unit: str = ""


class Date(NamedTuple):
    """A date as read day first and month first; None where that reading is impossible.

    Attributes:
        spelling: "dotted" for 01.02.2024, "serial" for a spreadsheet's count of days, else "".
    """

    day_first: datetime.date | None
    month_first: datetime.date | None
    hour: int = 0
    spelling: str = ""


def clean(cell: Cell) -> str:
    """Return a cell as text with plain digits, dashes and single spaces."""
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    return " ".join(text.split())


def is_blank(cell: Cell) -> bool:
    """Whether a cell is empty or holds one of the usual marks for a missing value."""
    return isinstance(cell, str) and clean(cell).lower() in _BLANKS


def read_number(cell: Cell) -> Number | None:
    """Return the finite number in a cell, or None."""
    if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
        return Number(dict.fromkeys(".,", float(cell))) if math.isfinite(cell) else None
    text = re.sub(r"^\((.*)\)$", r"-\1", clean(cell))  # An accountant's negative.
    match = _AMOUNT.fullmatch(text) if len(text) < 100 else None
    if match is None:
        return None
    sign, prefix, inner_sign, digits, exponent, suffix = match.groups("")
    if sign and inner_sign:
        return None
    by_mark = {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(digits):
            plain = re.sub(rf"[^\d{mark}]", "", digits).replace(mark, ".")
            value = float(sign + inner_sign + plain + exponent)
            if math.isfinite(value):
                by_mark[mark] = value
    return Number(by_mark, prefix + suffix) if by_mark else None


def read_date(cell: Cell) -> Date | None:
    """Return the date in a cell, or None. A time zone is ignored: the date is as written."""
    if isinstance(cell, datetime.date):
        day = datetime.date(cell.year, cell.month, cell.day)
        return Date(day, day, getattr(cell, "hour", 0))
    text = _WEEKDAY.sub("", clean(cell).lower())
    if len(text) > 100:
        return None
    hour = 0
    if time := _TIME.search(text):
        hour = int(time[1]) % 12 + 12 * (time[2] == "pm") if time[2] else int(time[1])
        text = text[: time.start()]
    if match := _YEAR_LAST.fullmatch(text):
        first, separator, second, year = match.groups()
        readings = _calendar(year, second, first), _calendar(year, first, second)
        return (
            Date(*readings, hour, "dotted" if separator == "." else "") if any(readings) else None
        )
    if day := _unambiguous_date(text):
        return Date(day, day, hour)
    if (
        re.fullmatch(r"\d{5}([.,]\d+)?", text)
        and _SERIAL_RANGE[0] <= int(text[:5]) < _SERIAL_RANGE[1]
    ):
        moment = _SERIAL_ZERO + datetime.timedelta(float(text.replace(",", ".")))
        return Date(moment.date(), moment.date(), moment.hour, "serial")
    return None


def _unambiguous_date(text: str) -> datetime.date | None:
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text.removesuffix(".0")):
        return _calendar(*match.groups())
    for pattern in _NAMED:
        if (match := pattern.fullmatch(text)) and match["month"] in MONTHS:
            return _calendar(match["year"], MONTHS[match["month"]], match["day"])
    return None


def _calendar(year: str, month: str | int, day: str) -> datetime.date | None:
    full_year = int(year)
    if len(year) == 2:
        full_year = _FIRST_TWO_DIGIT_YEAR + (full_year - _FIRST_TWO_DIGIT_YEAR) % 100
    try:
        return datetime.date(full_year, int(month), int(day)) if 1900 <= full_year < 2200 else None
    except ValueError:
        return None
