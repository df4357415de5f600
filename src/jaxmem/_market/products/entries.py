"""Products from entries in the format of products.toml, with every key checked."""

import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import date
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from typing import Any
from zoneinfo import ZoneInfo

from jaxmem._errors import InputError
from jaxmem._market.products.business_days import BusinessDays, library_holidays
from jaxmem._market.products.product import MONTH_CODES, Product
from jaxmem._market.products.rules import AVOIDABLE, WEEKDAYS, Rule

Reader = Callable[[Any, str], Any]  # checks and converts a value, given the path of its key


def packaged(name: str) -> dict[str, Any]:
    """Return the contents of a TOML file of this package."""
    return tomllib.loads(files("jaxmem._market.products").joinpath(name).read_text("utf-8"))


def read_product(symbol: Any, entry: Any) -> Product:
    """Return the product of an entry, or raise an InputError that names the key at fault."""
    _code(symbol, "A product's symbol")
    keys = _table(entry, symbol, _PRODUCT_KEYS, required=("futures", "calendar"))
    if any(rule.before == "future" or "future" in rule.avoid for rule in keys["futures"]):
        raise InputError(f"{symbol}.futures refers to 'future', as only options may. Give a day.")
    if "option_expiries" in keys and "options" not in keys:
        raise InputError(f"{symbol}.option_expiries needs a rule for other months. Add 'options'.")
    days, closed, opened = keys.pop("calendar"), keys.pop("closed", ()), keys.pop("open", ())
    closed += tuple(day for day in days.closed if day not in opened)
    days = replace(days, closed=closed, open=days.open + opened)
    return Product(symbol.upper(), keys.pop("name", symbol), calendar=days, **keys)


def _require(holds: object, value: Any, key: str, wanted: str) -> Any:
    if not holds:
        raise InputError(f"{key} must be {wanted}, not {value!r:.80}.")
    return value


def _nearest(word: Any, known: Iterable[str]) -> str:
    by_lower_case = {name.lower(): name for name in known}
    matches = get_close_matches(str(word).lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[matches[0]]!r}?" if matches else ""


def _table(
    value: Any, key: str, readers: Mapping[str, Reader], required: tuple[str, ...]
) -> dict[str, Any]:
    _require(isinstance(value, Mapping), value, key, f"a table with {' and '.join(required)}")
    for name in value:
        if name not in readers:
            raise InputError(
                f"{key} has the unknown key {name!r}.{_nearest(name, readers)} "
                f"The keys are {', '.join(readers)}."
            )
    for name in required:
        if name not in value:
            raise InputError(f"{key} lacks the key {name!r}. Add it, as in help(jm.add_products).")
    return {name: readers[name](item, f"{key}.{name}") for name, item in value.items()}


def _text(pattern: str, wanted: str) -> Reader:
    return lambda v, key: _require(isinstance(v, str) and re.fullmatch(pattern, v), v, key, wanted)


def _whole(low: int, high: int, zero: bool = True) -> Reader:
    wanted = f"a whole number from {low} to {high}{'' if zero else ' other than 0'}"
    return lambda v, key: _require(
        type(v) is int and low <= v <= high and (zero or v), v, key, wanted
    )


def _one_of(*choices: str) -> Reader:
    wanted = f"one of {', '.join(map(repr, choices))}"
    return lambda v, key: _require(v in choices, v, key, wanted)


def _list_of(read: Reader) -> Reader:
    """One item may stand without its brackets."""
    return lambda v, key: tuple(read(i, key) for i in (v if isinstance(v, list | tuple) else [v]))


def _flag(value: Any, key: str) -> bool:
    return _require(isinstance(value, bool), value, key, "true or false")


def _size(value: Any, key: str) -> float:
    is_size = type(value) in (int, float) and 0 < value < 1e15
    return float(_require(is_size, value, key, "a number above 0"))


def _zone(value: Any, key: str) -> str:
    try:
        return ZoneInfo(value).key
    except (KeyError, ValueError, TypeError, OSError):
        return _require(False, value, key, "an IANA name such as 'Europe/Berlin'")


def _date(value: Any, key: str) -> date:
    try:
        return date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        return _require(False, value, key, "a date such as 2025-03-19")


def _dates_by_month(value: Any, key: str) -> tuple[tuple[str, date], ...]:
    _require(isinstance(value, Mapping), value, key, "a table such as {2025-03 = 2025-03-19}")
    return tuple((_month(m, f"A key of {key}"), _date(d, f"{key}.{m}")) for m, d in value.items())


def _rules(value: Any, key: str) -> tuple[Rule, ...]:
    tables = _list_of(lambda v, _: _table(v, key, _RULE_KEYS, ("business_days",)))(value, key)
    if any(t.get("before") == "future" and t.keys() & {"month", "day"} for t in tables):
        raise InputError(f"{key} counts from both the future and a day. Remove 'month' and 'day'.")
    rules = sorted((Rule(**table) for table in tables), key=lambda rule: rule.since)
    if not rules or rules[0].since or len({rule.since for rule in rules}) < len(rules):
        raise InputError(
            f"{key} must set one rule for each month. Give one rule without 'since', and each "
            "later rule its own first contract month, such as since = '2016-03'."
        )
    return tuple(rules)


@cache
def _exchange_calendars() -> dict[str, BusinessDays]:
    return {
        name: BusinessDays(e["library"], tuple(e.get("closed", ())), tuple(e.get("open", ())))
        for name, e in packaged("calendars.toml").items()
    } | {"WEEKDAYS": BusinessDays()}


def _calendar(value: Any, key: str) -> BusinessDays:
    code, exchanges = _name(value, key).upper(), _exchange_calendars()
    if code in exchanges:
        return exchanges[code]
    try:
        library_holidays(code)
    except (NotImplementedError, AttributeError, TypeError):
        import holidays

        known = [*exchanges, *holidays.list_supported_financial()]
        raise InputError(
            f"{key} is {value!r}, which is no known calendar.{_nearest(code, known)} Give "
            f"{', '.join(exchanges)}, or a market or a place of the holidays package, such as "
            "'XNYS', 'DE' or 'GB-ENG'."
        ) from None
    return BusinessDays(code)


_code = _text(r"[A-Za-z0-9]+", "letters and digits, such as 'KC'")
_name = _text(r".*[^\W_].*", "text with a word in it")
_month = _text(r"\d{4}-(0[1-9]|1[0-2])", "a contract month such as '2016-03'")
_RULE_KEYS: dict[str, Reader] = {
    "business_days": _whole(0, 60),
    "before": _one_of("day", "future"),
    "month": _whole(-12, 12),
    "day": _whole(-31, 31, zero=False),
    "weekday": _one_of(*WEEKDAYS),
    "avoid": _list_of(_one_of(*AVOIDABLE)),
    "since": _month,
}
_PRODUCT_KEYS: dict[str, Reader] = {
    "name": _name,
    "codes": _list_of(_code),
    **dict.fromkeys(("names", "generic_names", "unless"), _list_of(_name)),
    "calendar": _calendar,
    **dict.fromkeys(("closed", "open"), _list_of(_date)),
    "cycle": _text(f"(?=.){'?'.join(MONTH_CODES)}?", "month codes in order, such as 'HKNUZ'"),
    **dict.fromkeys(("futures", "options"), _rules),
    **dict.fromkeys(("expiries", "option_expiries"), _dates_by_month),
    **dict.fromkeys(("american", "margined", "eighths", "delivers"), _flag),
    **dict.fromkeys(("currency", "unit"), _text(r".*\S.*", "text")),
    "lot_size": _size,
    "volume_per": _one_of("hour", "day"),
    "time_zone": _zone,
}
