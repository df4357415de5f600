"""The names that people and vendors give to columns."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from jaxmem._files.cells import clean
from jaxmem._files.grids import Cell


def normalised(header: Cell) -> str:
    """Return a header without case, spacing, punctuation or a unit in brackets."""
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", clean(header).casefold())


@dataclass(frozen=True)
class Schema:
    """The columns of one kind of table.

    Attributes:
        patterns: For each field, regular expressions for its normalised header, best first.
        example: A valid header row, for messages.
        is_value: Whether a cell that is no number or date is still data, not a remark.
        is_heading: Whether a header that names no field still heads a column of data.
    """

    patterns: Mapping[str, tuple[str, ...]]
    example: str
    is_value: Callable[[Cell], bool]
    is_heading: Callable[[Cell], bool] = lambda _: False

    def field_of(self, header: Cell) -> tuple[str, int] | None:
        """Return the field that a header names and how well, with 0 for best; or None."""
        name = normalised(header)
        matches = [
            (field, rank)
            for field, patterns in self.patterns.items()
            for rank, pattern in enumerate(patterns)
            if len(name) < 200 and re.fullmatch(pattern, name)
        ]
        return min(matches, key=lambda match: match[1], default=None)


_EXPIRY = "(expiry|expiration|maturity)(date)?|expdate|expires|lasttrad(e|ing)(day|date)|ltd"
_UNDERLYING = "(underlying|futures?)"

_CONTRACT_TERMS = {
    "expiry": (f"(option)?({_EXPIRY})|exercisedate",),
    "underlying_expiry": (f"{_UNDERLYING}({_EXPIRY})",),
    "underlying_price": (f"{_UNDERLYING}(price|settle|settlement)",),
    "strike": ("strike(price)?|exerciseprice",),
    "type": ("type", "optiontype|putcall|callput|cp|pc"),
    "style": ("(exercise|option)?style",),
    "delivery_start": ("delivery(start|begin)(date)?",),
    "delivery_end": ("deliveryend(date)?",),
}

# A book's other columns pass through, so only headers that leave no doubt are taken.
BOOK_HEADERS = _CONTRACT_TERMS | {
    "underlying_type": ("underlyingtype",),
    "second_expiry": ("secondexpiry",),
    "second_price": ("secondprice",),
    "realised": ("reali[sz]ed(average)?",),
    "fixing_days": ("fixingdays",),
    "front_month": ("frontmonth",),
    "time_zone": ("timezone",),
    "quantity": ("quantity", "qty"),
}

QUOTE_HEADERS = _CONTRACT_TERMS | {
    "date": (
        "date|(trade|trading|quote|business|valuation|asof|observation|price)(date|day)",
        "(settle|settlement)date|bizdt|asof|timestamp|datetime|datum|day",
    ),
    "price": (
        "price|premium|(daily|final)?settle(ment)?(price|px)?|pxsettle",
        "(close|closing|last|mid|spot|option)(price)?|pxlast|value|preis",
        "(?!.*(prior|prev|change|chg|open|high|low|strike|underlying|date|bid|ask|unit|type))"
        ".*(price|settle).*",
    ),
    "delivery_start": ("delivery(start|begin)(date)?", "(period)?(start|begin)(date)?|from"),
    "delivery_end": ("deliveryend(date)?", "(period)?end(date)?|to"),
    "contract": (
        "contract(code|name)?|underlying(contract|symbol)?",
        "delivery(period)?|period|tenor|strip",
    ),
    "month": ("(contract|delivery)?month",),
    "year": ("(contract|delivery)?year",),
    "product": (
        "product(symbol|code)?|root",
        "symbol|ticker|code",
        "identifier|commodity|instrument|productname",
    ),
    "weight": ("weight",),
    "bid": ("bid(price)?",),
    "ask": ("(ask|offer)(price)?",),
}
