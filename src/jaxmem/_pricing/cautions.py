"""Repeating a fit's warnings for the contracts that lean on what it assumed."""

import inspect
import warnings
from pathlib import Path

import numpy as np

from jaxmem._contracts.base import Contract
from jaxmem._errors import JaxmemWarning
from jaxmem._market.quotes import DAYS_A_YEAR
from jaxmem._models.base import AbstractModel
from jaxmem._numerics.arrays import is_traced

_SPARE_DAYS = 20  # an option this much earlier or later than the fitted ones is still like them
_SOURCES = {"priors": "priors", "start": "its start and the model's form"}


def _cautions(model: AbstractModel, contract: Contract) -> list[str]:
    evidence, timing = model.evidence, contract._timing()
    if timing is None:
        return []
    found = list(evidence.cautions)
    if is_traced(timing) or not evidence.dynamics:
        return found
    expiry, lead = (DAYS_A_YEAR * np.nanmax(x, initial=0) for x in timing)
    if evidence.dynamics in _SOURCES and lead > evidence.lead + _SPARE_DAYS:
        found.append(
            "Spreads, averages, options on swaps and options that expire long before their future "
            "depend on how volatility fades with time to delivery and how futures move together. "
            f"The fit took those from {_SOURCES[evidence.dynamics]}, as option quotes barely show "
            "them. To measure them, fit the options together with a history of curves."
        )
    today, last = model.valuation_date, evidence.last_expiry
    if today and last and expiry > (last - today).days + _SPARE_DAYS:
        found.append(f"The fitted options end on {last}. Volatility beyond that is extrapolated.")
    return found


def warn_the_caller(*texts: str) -> None:
    """Warn at the first line outside this package."""
    package, frame, depth = str(Path(__file__).parents[1]), inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    for text in texts:
        warnings.warn(text, JaxmemWarning, stacklevel=depth)


def caution(model: AbstractModel, contract: Contract) -> None:
    """Warn of what this contract leans on."""
    warn_the_caller(*_cautions(model, contract))
