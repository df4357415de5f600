"""What one cell can mean: a blank, a number or a date. Ambiguity is kept, not settled."""

import datetime
import math
import numbers
import re
import unicodedata
from typing import Any, NamedTuple

Cell = Any  # text, a number or a datetime; a blank one is ""

MINUTES_A_DAY = 1440

_BLANKS = {"", "-", "--", ".", "na", "n/a", "n.a.", "n/e", "#n/a", "#n/a n/a", "nan", "nat", "null"}
_DASHES = str.maketrans(dict.fromkeys("−–—‑", "-") | dict.fromkeys("\u200b\ufeff"))

_CURRENCY = r"(?:(?:US)?[$€£¥]|USD|EUR|GBP|CHF|CAD|JPY|CNY)"
_AMOUNT = re.compile(
    rf"([+-]?)({_CURRENCY}?) ?([+-]?)([\d.,'’ ]*\d[.,]?)([eE][+-]?\d+)?"
    rf" ?({_CURRENCY}(?: ?/ ?[A-Za-z]+)?)?",
    re.IGNORECASE,
)
_EIGHTHS = re.compile(r"([+-]?)(\d{1,4}(?=-)|\d{0,4}(?=['’])).([0-7])")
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
    r"(?:^|t|,? )(\d{1,2}):(\d\d)(?::\d\d(?:[.,]\d+)?)? ?([ap]m)?"
    r" ?(?:[+-]\d\d:?(?:\d\d)?|\(?[a-z]{1,4}\)?)?$"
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
_SERIAL = re.compile(
    r"[1-7]\d{4}([.,]\d+)?"
)  # 1927 to 2119; smaller numbers are years or mistakes.
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_FIRST_TWO_DIGIT_YEAR = 1970


class Number(NamedTuple):
    """A number as read with each decimal mark under which it is well formed, and its unit."""

    by_mark: dict[str, float]
    unit: str = ""


class Date(NamedTuple):
    """A date as read day first and month first; None where that reading is impossible.

    Attributes:
        minute: The time of day, if there is one. A datetime at midnight has none.
        spelling: "dotted" for 01.02.2024, "serial" for a spreadsheet's count of days, else "".
    """

    day_first: datetime.date | None
    month_first: datetime.date | None
    minute: int | None = None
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
    text = re.sub(r"^\((.*)\)$|^(.*\d) ?-$", r"-\1\2", clean(cell))  # An accountant's negative.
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
    return Number(by_mark, (prefix + suffix).upper()) if by_mark else None


def read_eighths(cell: Cell) -> Number | None:
    """Return a grain price such as 451'4 or 451-4, which is 451 and 4/8; or None."""
    if match := _EIGHTHS.fullmatch(clean(cell).removesuffix("s")):
        return read_number(f"{match[1]}{int(match[2] or 0) + int(match[3]) / 8:.4f}")
    return None


def read_price(cell: Cell) -> Number | None:
    """Return a number that may be in eighths, or be marked as a settlement by a final "s"."""
    text = re.sub(r"(?<=\d)[sS]$", "", cell.strip()) if isinstance(cell, str) else cell
    return read_number(text) or read_eighths(text)


def read_time(text: str) -> tuple[str, int | None]:
    """Split lower-case text into what comes before a time of day, and that time in minutes."""
    if not (time := _TIME.search(text)):
        return text, None
    hour = int(time[1]) % 12 + 12 * (time[3] == "pm") if time[3] else int(time[1])
    return text[: time.start()], 60 * hour + int(time[2])


def read_date(cell: Cell) -> Date | None:
    """Return the date in a cell, or None. A time zone is ignored: the date is as written.

    A span of hours, "17.05.2023 23:00 - 18.05.2023 00:00", is dated by its start.
    """
    if isinstance(cell, datetime.date):
        day = datetime.date(cell.year, cell.month, cell.day)
        return Date(day, day, 60 * getattr(cell, "hour", 0) + getattr(cell, "minute", 0) or None)
    text = _WEEKDAY.sub("", clean(cell).lower())
    if len(text) > 100:
        return None
    if len(ends := text.split(" - ")) == 2 and ":" in ends[0]:
        return _start_of_span(*ends)
    text, minute = read_time(text)
    if match := _YEAR_LAST.fullmatch(text):
        first, separator, second, year = match.groups()
        readings = _calendar(year, second, first), _calendar(year, first, second)
        spelling = "dotted" if separator == "." else ""
        return Date(*readings, minute, spelling) if any(readings) else None
    if day := _unambiguous_date(text):
        return Date(day, day, minute)
    if _SERIAL.fullmatch(text):
        days, minute = divmod(round(float(text.replace(",", ".")) * MINUTES_A_DAY), MINUTES_A_DAY)
        day = _SERIAL_ZERO + datetime.timedelta(days)
        return Date(day, day, minute or None, "serial")
    return None


def read_minute(cell: Cell) -> int | None:
    """Return the time of day that comes with a cell's date, or None."""
    return date.minute if (date := read_date(cell)) else None


def _start_of_span(first: str, last: str) -> Date | None:
    start, end = read_date(first), read_date(last)
    if start is None or end is None:
        return start if read_time(last)[0] == "" else None
    day_first, month_first = (
        one if one and other and 0 <= (other - one).days <= 1 else None
        for one, other in zip(start[:2], end[:2], strict=True)
    )
    return Date(day_first, month_first, *start[2:]) if day_first or month_first else None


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
