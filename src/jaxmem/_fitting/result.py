"""What a fit found, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from jaxmem._fitting.dynamics.profile import Profile
from jaxmem._fitting.objective import Columns, History
from jaxmem._models.base import AbstractModel

Status = Literal["fitted", "fixed", "at_bound", "not_identified"]

FILTERED = "A state, filtered from the quotes up to the last date."
FROM_PRIORS = "Set more by the priors than by the quotes."
FROM_HISTORY = "Set by the history, and held for the options."


class Estimate(NamedTuple):
    """One parameter, or one entry of a list. The value of one that is not identified is arbitrary.

    `std_error` is NaN unless the status is "fitted". `note` says why a value is assumed or not
    identified, and which data would help.
    """

    value: Any
    std_error: Any
    status: Status
    note: str = ""


class Comparison(NamedTuple):
    """The same model, fitted again without its kernel."""

    log_likelihood_gain: float  # of the model with memory
    extra_parameters: int
    metrics: Mapping[str, float]  # without memory
    converged: bool


@dataclass(frozen=True)
class Result:
    """`estimates` has each entry of a list apart; `correlation` is of those in `correlated`."""

    model: AbstractModel
    converged: bool
    steps: int
    metrics: Mapping[str, float]
    estimates: Mapping[str, Estimate]
    correlated: tuple[str, ...]
    correlation: np.ndarray
    residuals: Columns
    set_aside: Columns
    assumed: Mapping[str, str]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    history: History | None
    without_memory: Comparison | None
    profile: Profile | None = None
    sources: tuple[str, ...] = ()
