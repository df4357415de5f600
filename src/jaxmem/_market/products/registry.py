"""The products that this process knows, found by code or by name."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxmem._errors import InputError
from jaxmem._market.products.entries import packaged, read_product
from jaxmem._market.products.product import Product
from jaxmem._market.products.rules import Rule

FALLBACK = Product("", "an unknown product", (Rule(business_days=1),))

# Words that can stand beside a generic name, such as "wheat", without making it another product.
_NEUTRAL = re.compile(
    r"\d+|futures?|options?|contracts?|prices?|settle(ment)?s?|close|last|quotes?|curves?|calls?"
    r"|puts?|chain|daily|weekly|monthly|historical|history|data|front|months?|nearby|continuous"
    r"|cme|globex|nymex|comex|cbot|us|usd|dollars?|cents?|per|million|btu|mmbtu|bushels?|bu|troy"
    r"|ounces?|oz|pounds?|lb|gallons?|tonnes?|and|as|for|in|of|on|the"
)

_products: dict[str, Product] = {}  # by symbol, the latest last


def known_products() -> list[Product]:
    """Return the built-in products, then those that were added."""
    if not _products:
        _products.update({s: read_product(s, e) for s, e in packaged("products.toml").items()})
    return list(_products.values())


def find_product(name: str | None) -> Product | None:
    """Return the product with this symbol, code or name, in any letter case."""
    if not name:
        return None
    wanted = _words(name)
    return next((p for p in reversed(known_products()) if wanted in _labels(p)), None)


def symbol_of(name: str) -> str:
    """Return the symbol of the product with this code or name; the name itself if none has."""
    product = find_product(name)
    return product.symbol if product else name


def product_in_text(text: str) -> Product | None:
    """Return the product that a title names in words, or None unless there is exactly one."""
    words = _words(text)
    found: dict[str, Product | None] = {}  # None for a relative, such as "WTI Midland"
    for product in known_products():
        meant = None if any(_words(word) in words for word in product.unless) else product
        for name in map(_words, (product.name, *product.names)):
            if name in words:
                found[name] = meant
        codes = "".join(map(_words, (product.symbol, *product.codes))).split()
        for name in map(_words, product.generic_names):
            others = words.replace(name, " ").split()
            if name in words and all(w in codes or _NEUTRAL.fullmatch(w) for w in others):
                found[name] = meant
    named = set()
    for name in sorted(found, key=len, reverse=True):  # "Mini Brent" does not also name Brent
        if name in words:
            named.add(found[name])
            words = words.replace(name, " | ")
    return named.pop() if len(named) == 1 else None


def add_products(source: str | os.PathLike[str] | Mapping[str, Any]) -> None:
    """Add products, or replace those of the same symbol, for the rest of this process.

    Files can then name their contracts by code, such as KCZ25, in place of an expiry date.

    Args:
        source: The path of a TOML file, or a mapping of the same shape, with one entry under
            each symbol. An entry needs `calendar` and `futures`. Its keys are:

            - `calendar`: "NYMEX", "CME", "ICE", "weekdays", or a market or a place of the
              holidays package, such as "XNYS" or "GB-ENG". `closed` and `open` amend it by date.
            - `futures`, `options`: a rule. Trading ends `business_days` before `day` (1 unless
              given) of the month `month` months after the contract month (0 unless given). An
              option may count `before = "future"`. `weekday` and `avoid` move the day earlier.
              In a list of rules, `since` is the first contract month of each later rule.
            - `expiries`, `option_expiries`: dates by month, which overrule the rules.
            - `cycle`: the codes of the listed months. All twelve unless given.
            - `name`, `codes`, `names`, `generic_names`, `unless`: how files name the product.
              A code or a name that an earlier product has passes to the new one.
            - `american`, `eighths`: whether options are American, and prices in eighths.
            - `margined`: whether premiums are margined like futures, and so not discounted.
            - `currency`, `unit`, `lot_size`, `volume_per`: what a price and a lot are.
            - `delivers`, `time_zone`: whether a future delivers over its month, and whose hours.

    Raises:
        InputError: If the file cannot be read or an entry is invalid. Nothing is then added.

    Example:
        Coffee stops trading eight business days before the last one of the delivery month::

            jm.add_products({
                "KC": {
                    "name": "Coffee",
                    "calendar": "XNYS",
                    "cycle": "HKNUZ",
                    "futures": {"business_days": 9, "month": 1},
                    "expiries": {"2030-12": "2030-12-17"},
                }
            })
    """
    entries = source if isinstance(source, Mapping) else _read_file(source)
    added = [read_product(symbol, entry) for symbol, entry in entries.items()]
    symbols = {product.symbol for product in added}
    owners = {_words(p.symbol): p for p in known_products() if p.symbol not in symbols}
    for product in added:
        for label in _labels(product):
            if (owner := owners.setdefault(label, product)) is not product:
                raise InputError(
                    f"{product.symbol} has the code or name {label.strip()!r}, which belongs to "
                    f"{owner.symbol}. Remove it, or give an entry for {owner.symbol} without it."
                )
    for product in added:
        _products.pop(product.symbol, None)
        _products[product.symbol] = product


def _read_file(path: Any) -> dict[str, Any]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Products must be a TOML file's path or a mapping, not {path!r:.80}.")
    try:
        return tomllib.loads(Path(path).expanduser().read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}. Correct the file.") from None


def _words(text: str) -> str:
    """Lower-case words with a space on each side, so that `in` finds only whole ones."""
    return " " + " ".join(re.findall(r"[^\W_]+", text.casefold())) + " "


def _labels(p: Product) -> list[str]:
    return [_words(label) for label in (p.symbol, p.name, *p.codes, *p.names, *p.generic_names)]
