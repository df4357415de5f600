"""Interest rates as people write them: 0.04 or "4%", but not 4."""

import math
from decimal import Decimal, InvalidOperation

from jaxmem._errors import InputError
from jaxmem._files.messages import warn
from jaxmem._models.parameters.percentages import RATE

_MAY_BE_PERCENT = 0.15


def read_rate(value: str | float, name: str) -> float:
    """Return a rate as a decimal. `name` is what the user calls it."""
    text = str(value).strip()
    try:
        number = Decimal(text.removesuffix("%"))
        rate = float(number / 100 if text.endswith("%") else number)
    except (InvalidOperation, ValueError):
        rate = math.nan
    if not math.isfinite(rate):
        raise InputError(f'{name} must be a rate such as 0.04 or "4%", not {value!r}.')
    if abs(rate) >= RATE and not text.endswith("%"):
        raise InputError(
            f"{name} is {rate:g}, which looks like a percentage, but rates are decimals. "
            f'Write {rate / 100:g} or "{rate:g}%"; or "{rate * 100:g}%" if that is meant.'
        )
    if abs(rate) >= _MAY_BE_PERCENT and not text.endswith("%"):
        warn(f'{name} is read as {100 * rate:g}% a year. For {rate:g}%, write "{rate:g}%".')
    return rate


def written_rate(rate: float) -> str | float:
    """Return what `read_rate` reads back as exactly `rate`."""
    return f"{Decimal(repr(rate)) * 100:f}%" if abs(rate) >= _MAY_BE_PERCENT else rate
