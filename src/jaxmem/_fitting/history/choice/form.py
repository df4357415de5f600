"""The form of a history's model, and the record of how it was chosen."""

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxmem._errors import InputError
from jaxmem._fitting.history.panel import Panel
from jaxmem._market.quotes import Numbers

MOST_SOURCES, MOST_HARMONICS = 6, 6
LATER_SHARE = 0.3  # of the dates, which the candidates are scored on and not fitted to

_RANGES = {"factors": (1, MOST_SOURCES), "seasonal": (0, 2), "harmonics": (0, 26)}


class Form(NamedTuple):
    """What a history's model holds.

    Attributes:
        factors: The sources of Brownian risk with a constant weight, ξ among them.
        seasonal: The further ones that move one season against another.
        harmonics: Of the yearly season.
        weekdays: Whether it has `season.week`.
        memory: Whether alpha is fitted. Otherwise every shock fades at one rate, or stays.
        jumps: Whether it has Merton's jumps.
    """

    factors: int = 1
    seasonal: int = 0
    harmonics: int = 0
    weekdays: bool = False
    memory: bool = False
    jumps: bool = False


class Margin(NamedTuple):
    """How the chosen value of one key of the form compares with its best `rival`.

    `gain` is the rival's error over the chosen one's, less 1; or if `is_likelihood`, the chosen
    log-likelihood less the rival's. It can be a little below 0, as more parts must win clearly.
    """

    key: str
    rival: int | bool
    gain: float
    is_likelihood: bool = False


class Memory(NamedTuple):
    """The best candidate with memory, as fitted to the earlier dates, or to all if it was kept."""

    alpha: float
    std_error: float
    scale: float
    kept: bool


class Later(NamedTuple):
    """A candidate's RMSE of log prices on the later dates; NaN where it does not apply."""

    model: str
    filtered: float
    forecast: float
    log_likelihood: float = np.nan


class Choice(NamedTuple):
    """The form that a history's fit chose, and the evidence.

    Attributes:
        form: What was chosen.
        given: The keys of the form that the user set.
        first_later: The first of the dates that the candidates were scored on.
        margins: One for each key that had a rival.
        memory: None if the data allow no candidate with memory.
        later: The chosen form, and then the yardsticks.
    """

    form: Form
    given: tuple[str, ...]
    first_later: np.datetime64
    margins: tuple[Margin, ...]
    memory: Memory | None
    later: tuple[Later, ...]


def read_form(form: Mapping[str, Any] | None) -> dict[str, Any]:
    """The choices that a user overrides."""
    if not isinstance(form, Mapping | None):
        raise InputError(f'form must be a mapping such as {{"factors": 3}}, not {form!r:.80}.')
    given = {}
    for key, value in (form or {}).items():
        if key not in (keys := (*Form._fields, "variance")):  # the last is for options
            raise InputError(f"form has no key {key!r}. Use any of: {', '.join(keys)}.")
        low, high = _RANGES.get(key, (0, 1))
        if not (isinstance(value, numbers.Integral | np.bool_) and low <= int(value) <= high):
            wanted = f"a whole number from {low} to {high}" if key in _RANGES else "True or False"
            raise InputError(f"The form's {key} must be {wanted}, not {value!r}.")
        given[key] = int(value) if key in _RANGES else bool(value)
    if given.get("factors", 1) + given.get("seasonal", 0) > MOST_SOURCES:
        raise InputError(f"The form's factors and seasonal may add up to {MOST_SOURCES} at most.")
    return given


def earlier_dates(count: int) -> np.ndarray:
    """Which of so many dates the candidates are fitted to."""
    return np.arange(count) < round((1 - LATER_SHARE) * count)


def free_weekdays(panel: Panel) -> np.ndarray:
    """The days of the week that have deliveries, but for the first, which the level stands for."""
    return np.flatnonzero((panel.weekdays * panel.weight[..., None]).sum((0, 1)))[1:]


def season_columns(panel: Panel, form: Form) -> Numbers:
    """For each quote the mean of each cosine, of each sine, and of each of `free_weekdays`."""
    angles = 2 * np.pi * panel.deliveries[:, None] * np.arange(1, form.harmonics + 1)
    waves = np.hstack([np.cos(angles), np.sin(angles)])[panel.delivery]
    days = panel.weekdays[..., free_weekdays(panel) if form.weekdays else []]
    return np.concatenate([np.einsum("dsf,dsfc->dsc", panel.share, waves), days], -1)


def season_values(panel: Panel, form: Form, weights: Numbers) -> dict[str, Numbers]:
    """The keys of the season, from the weights of `season_columns`."""
    cos, sin, days = np.split(weights, [form.harmonics, 2 * form.harmonics])
    week = np.zeros(7 * form.weekdays)
    if form.weekdays:
        week[free_weekdays(panel)] = days
    return {"cos": cos, "sin": sin, "week": week}
