"""Contract codes and period names: CLZ22, Dec-22, Q1-25, Cal-26, CL1, CLZ22-CLF23."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from jaxmem._files.tables.cells import MONTHS, Cell, clean, read_date
from jaxmem._files.tables.table import Table
from jaxmem._market.products.registry import find_product, product_in_text
from jaxmem._market.quotes import DAY, MONTH

_MONTH_CODES = "fghjkmnquvxz"
_YEAR = r"'?(?P<year>(?:19|20|21)\d\d|\d\d)"
_FULL_YEAR = r"(?P<year>(?:19|20|21)\d\d)"
_GAP = r"[-/_. ]*"
_ROOT = r"\d?[a-z]{1,4}"
_LEG = rf"[{_MONTH_CODES}]\d{{1,4}}"
_MONTH_NAME = rf"(?:{'|'.join(MONTHS)}){_GAP}'?\d{{2,4}}"
_VENDOR = r"(?:(?: comb| elec| pit)? comdty|\.(?:nym|cmx|cbt))?"
_GENERIC = re.compile(rf"([a-z]{{1,4}}?)( |c)?(\d\d?)(!|{_VENDOR})")
_IN_WORDS = re.compile(r"(?:.* )?(?:contract|nearby|futures?)[ _#]*(\d\d?)")

# Each spelling, with its unit of time. They are tried in order, since 1Q25 is also a code.
_SPELLINGS = [
    (unit, re.compile(pattern))
    for unit, pattern in (
        ("cash", r"(?P<root>[a-z]{1,3})y00"),
        (
            "spread",
            rf"(?!{_MONTH_NAME}){_ROOT} ?{_LEG} ?[-/]? ?(?:{_ROOT} ?)?{_LEG}([-/].*)?{_VENDOR}",
        ),
        ("spread", rf"{_MONTH_NAME} ?/ ?{_MONTH_NAME}|{_ROOT}:\w\w[ :].*"),
        ("quarter", rf"q(?P<number>[1-4]){_GAP}{_YEAR}"),
        ("quarter", rf"(?P<number>[1-4])q{_GAP}{_YEAR}"),
        ("quarter", rf"(?:q-)?{_FULL_YEAR}{_GAP}q(?P<number>[1-4])"),
        ("quarter", rf"q-{_FULL_YEAR}-(?P<number>[1-4])"),
        ("year", rf"(?:cal|cy|yr|year|y){_GAP}{_YEAR}"),
        ("summer", rf"sum(?:mer)?{_GAP}{_YEAR}"),
        ("winter", rf"win(?:ter)?{_GAP}{_YEAR}"),
        ("week", rf"w-{_FULL_YEAR}-(?P<number>\d\d?)"),
        ("week", rf"{_FULL_YEAR}-?w(?P<number>\d\d?)"),
        ("week", rf"(?:w|wk|week) ?(?P<number>\d\d?)[-/ ]{_YEAR}"),
        ("weekend", rf"we-{_FULL_YEAR}-(?P<number>\d\d?)"),
        ("day", rf"d-{_FULL_YEAR}-(?P<number>\d\d)-(?P<day>\d\d)"),
        ("month", rf"(?:(?P<root>[a-z]+) )?(?P<name>{'|'.join(MONTHS)}){_GAP}{_YEAR}"),
        ("month", rf"(?:m-)?{_FULL_YEAR}[-/m]?(?P<number>0[1-9]|1[0-2])"),
        ("month", rf"(?P<number>0?[1-9]|1[0-2])[-/]{_FULL_YEAR}"),
        (
            "month",
            rf"/?(?P<root>{_ROOT}) ?(?P<code>[{_MONTH_CODES}])"
            rf"(?P<year>(?:19|20)\d\d|\d\d?){_VENDOR}",
        ),
        ("month", rf"(?P<code>[{_MONTH_CODES}]){_YEAR}"),
    )
]


class Contract(NamedTuple):
    """A parsed name. Its century, or decade, is known only with the date of the quote.

    Attributes:
        unit: "month", "quarter", "year", "summer", "winter", "week", "weekend" or "day"; or
            "nearby" for the contract that is `number`-th to expire; or "cash" or "spread".
        number: Which month, quarter or ISO week of the year.
        root: The product's symbol, or "".
    """

    unit: str
    year: str
    number: int
    root: str = ""
    day: int = 1

    def period(self, quote_year: int) -> tuple[np.datetime64, np.datetime64]:
        """Return the first and last day of delivery. Raise ValueError if there is no such day."""
        year = self._full_year(quote_year)
        if self.unit == "day":
            day = np.datetime64(datetime.date(year, self.number, self.day))
            return day, day
        if self.unit in ("week", "weekend"):
            sunday = np.datetime64(datetime.date.fromisocalendar(year, self.number, 7))
            return sunday - (6 if self.unit == "week" else 1) * DAY, sunday
        offset, length = {
            "month": (self.number - 1, 1),
            "quarter": (3 * self.number - 3, 3),
            "year": (0, 12),
            "summer": (3, 6),
            "winter": (9, 6),
        }[self.unit]
        month = np.datetime64(f"{year}-01") + offset * MONTH
        return month.astype("datetime64[D]"), (month + length * MONTH).astype("datetime64[D]") - DAY

    def _full_year(self, quote_year: int) -> int:
        if len(self.year) == 4:
            return int(self.year)
        earliest = quote_year if len(self.year) == 1 else quote_year - 30
        return earliest + (int(self.year) - earliest) % 10 ** len(self.year)


def read_contract(cell: Cell) -> Contract | None:
    """Return the contract that a cell names, or None.

    The first day of a month counts as that month, which is how a spreadsheet stores "Dec 2022".
    """
    text = re.sub(r"(?<=\S) ?\([^()]*\)$", "", clean(cell).lower())  # As in "CLV23 (Oct '23)".
    if len(text) > 200:
        return None
    return _nearby(text) or _dated(text) or _first_of_month(cell)


def contracts_in(table: Table, field: str) -> Any:
    """Return a `Contract` of arrays by row. Its unit is "" where the field names none."""
    contracts, index = table.parsed(field, read_contract)
    columns = zip(*(one or Contract("", "", 0) for one in contracts), strict=True)
    return Contract._make(np.array(column)[index] for column in columns)


def in_words(cell: Cell) -> bool:
    """Whether a cell names a nearby contract by a phrase, as "Crude Oil Contract 1" does."""
    contract = read_contract(cell)
    return bool(contract and contract.unit == "nearby" and _IN_WORDS.match(clean(cell).lower()))


def _nearby(text: str) -> Contract | None:
    if (match := _IN_WORDS.fullmatch(text)) and int(match[1]):
        product = product_in_text(text)
        return Contract("nearby", "", int(match[1]), product.symbol if product else "")
    if not (match := _GENERIC.fullmatch(text)) or not int(match[3]):
        return None
    root, gap, number, vendor = match.groups("")
    if gap == "c" and find_product(root + gap):  # GC1 is gold, and not the first G.
        root, gap = root + gap, ""
    dated = _dated(text)
    if find_product(root):
        is_year = dated and find_product(dated.root) and int(number) > 12 and not vendor  # BZ24
        is_nearby = not is_year and (len(root) > 1 or gap or vendor)
    else:
        is_nearby = vendor and not dated
    return Contract("nearby", "", int(number), root.upper()) if is_nearby else None


def _dated(text: str) -> Contract | None:
    for unit, pattern in _SPELLINGS:
        if match := pattern.fullmatch(text):
            parts = match.groupdict("")
            if "name" in parts:
                number = MONTHS[parts["name"]]
            elif "code" in parts:
                number = _MONTH_CODES.index(parts["code"]) + 1
            else:
                number = int(parts.get("number", 1))
            root, day = parts.get("root", "").upper(), int(parts.get("day", 1))
            if len(root.lstrip("0123456789")) > 3 and "code" in parts and not find_product(root):
                return None  # A word, such as "Column1".
            return Contract(unit, parts.get("year", ""), number, root, day) if number else None
    return None


def _first_of_month(cell: Cell) -> Contract | None:
    date = read_date(cell)
    if date and date.day_first and date.day_first == date.month_first and date.day_first.day == 1:
        return Contract("month", str(date.day_first.year), date.day_first.month)
    return None
