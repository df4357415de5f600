"""Phrases shared by the messages about files."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches

from jaxmem._errors import JaxmemWarning

_SHOWN = 8
_LONGEST_QUOTE = 60


def option(name: str, value: object, flag: str | None = None) -> str:
    """Spell an option for both kinds of caller: `sheet="Data"` (`--sheet Data`)."""
    if flag is None:
        flag = "--" + name.replace("_", "-")
        if value is not True:
            flag += f' "{value}"' if " " in str(value) else f" {value}"
    return f"{name}={value!r} ({flag})"


def column_option(field: str, header: str = "NAME") -> str:
    """Spell the option that says which column holds `field`."""
    pair = f'"{field}={header}"' if " " in header else f"{field}={header}"
    return option("columns", {field: header}, f"--column {pair}")


def quoted(cell: object) -> str:
    """Quote a user's text, shortened and with control characters escaped."""
    text = str(cell).strip()
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listed(items: Iterable[object], limit: int = _SHOWN) -> str:
    """Join the first few items with commas, and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + rest


def rows(numbers: Iterable[object]) -> str:
    """Return "row 3" or "rows 3, 4, 9"."""
    numbers = list(numbers)
    return f"{'row' if len(numbers) == 1 else 'rows'} {listed(numbers)}"


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the known word most like `word`, in any letter case, if one is close enough."""
    by_lower_case = {name.lower(): name for name in known}
    matches = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else all of them."""
    known = list(known)
    match = nearest(word, known)
    return f"Did you mean {match!r}?" if match else f"Use one of: {listed(known, 25)}."


def warn(message: str, depth: int = 1) -> None:
    """Raise a `JaxmemWarning` on behalf of the function that is `depth` calls above the caller."""
    warnings.warn(message, JaxmemWarning, stacklevel=depth + 2)


def announce(source: str, notes: Iterable[str], depth: int = 2) -> None:
    """Warn the caller of a public reader about each note."""
    for note in notes:
        warn(f"{source}: {note}", depth)
