"""The last trading day of a futures contract, from its delivery month."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries import holiday

from jaxmem._market.quotes import DAY, MONTH, Dates

# Days that did not count towards expiry: the Friday after Thanksgiving from 2007 to 2012,
# Christmas Eve 2007 and New Year's Eve 2010.
_OTHER_CLOSURES = np.array(
    ["2007-11-23", "2008-11-28", "2009-11-27", "2010-11-26", "2011-11-25", "2012-11-23"]
    + ["2007-12-24", "2010-12-31"],
    "datetime64[D]",
)


class ExpiryRule(NamedTuple):
    """A rule in words, and as a function of the first day of the delivery month."""

    description: str
    expiry: Callable[[Dates], Dates]


@cache
def _nymex_calendar() -> np.busdaycalendar:
    rules = [
        holiday.Holiday("New Year", month=1, day=1, observance=holiday.sunday_to_monday),
        holiday.USMartinLutherKingJr,
        holiday.USPresidentsDay,
        holiday.GoodFriday,
        holiday.USMemorialDay,
        holiday.Holiday(
            "Juneteenth", month=6, day=19, start_date="2022", observance=holiday.nearest_workday
        ),
        holiday.Holiday("Independence", month=7, day=4, observance=holiday.nearest_workday),
        holiday.USLaborDay,
        holiday.USThanksgivingDay,
        holiday.Holiday("Christmas", month=12, day=25, observance=holiday.nearest_workday),
    ]
    span = pd.Timestamp("1980"), pd.Timestamp("2080")
    days = np.concatenate([rule.dates(*span).to_numpy("datetime64[D]") for rule in rules])
    return np.busdaycalendar(holidays=np.concatenate([days, _OTHER_CLOSURES]))


def _wti(first_day: Dates) -> Dates:
    twenty_fifth = (first_day.astype("datetime64[M]") - MONTH).astype("datetime64[D]") + 24 * DAY
    return np.busday_offset(twenty_fifth, -3, roll="backward", busdaycal=_nymex_calendar())


def _henry_hub(first_day: Dates) -> Dates:
    return np.busday_offset(first_day, -3, roll="forward", busdaycal=_nymex_calendar())


def _last_weekday_before(first_day: Dates) -> Dates:
    return np.busday_offset(first_day, -1, roll="forward")


EXCHANGE_RULES = {
    "CL": ExpiryRule(
        "the NYMEX rule for WTI: 3 business days before the last business day up to the 25th "
        "of the month before delivery",
        _wti,
    ),
    "NG": ExpiryRule(
        "the NYMEX rule for Henry Hub: 3 business days before the delivery month", _henry_hub
    ),
}
FALLBACK_RULE = ExpiryRule("the last weekday before the delivery month", _last_weekday_before)

_SYMBOLS = {"WTI": "CL", "HENRY HUB": "NG", "HH": "NG"}


def exchange_symbol(product: str) -> str:
    """Return a product's name in capitals, or its exchange symbol if it has a known one."""
    return _SYMBOLS.get(product.upper(), product.upper())


def nearby_expiry(rule: ExpiryRule, date: Dates, rank: np.ndarray) -> Dates:
    """Return the expiry of the `rank`-th contract still trading on `date`, counted from 1."""
    front = date.astype("datetime64[M]") + MONTH
    front = front + (rule.expiry(front.astype("datetime64[D]")) < date).astype(int) * MONTH
    return rule.expiry((front + (rank - 1) * MONTH).astype("datetime64[D]"))
