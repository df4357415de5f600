"""Choosing the form of a history with one price a date.

An autoregression chooses the season and the jumps, which hardly depend on alpha. The filter's own
likelihood then compares the kernel with plain mean reversion, and with a further factor.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxmem._errors import InputError
from jaxmem._fitting.history.choice.form import (
    MOST_HARMONICS,
    Choice,
    Form,
    Later,
    Margin,
    Memory,
    earlier_dates,
    season_columns,
    season_values,
)
from jaxmem._fitting.history.choice.jumps import mixture_of, wins
from jaxmem._fitting.history.panel import Panel
from jaxmem._fitting.optimise.least_squares import rmse
from jaxmem._market.quotes import Numbers
from jaxmem._models.kernels.fractional import FractionalKernel
from jaxmem._models.model import Model
from jaxmem._models.tables.factors import Factors
from jaxmem._models.tables.noise import Noise
from jaxmem._models.tables.season import Season

_LAGS = (1, 2, 4, 8, 32)  # the means of this many earlier prices forecast the next
_PRICE = 1.0  # in log-likelihood on the later dates, of each term of the season
_LEAST_YEARS = 1.5  # a shorter path cannot be told from a season
_FACTOR_RATES = (0.3, 30.0, 3.0, 100.0, 10.0)


class Trial(NamedTuple):
    """A candidate fitted to the earlier dates, with each date's log density and forecast error."""

    model: Model
    alpha_error: float
    log_density: Numbers
    forecast: Numbers


# Fits these names of a start to the earlier dates.
Trials = Callable[[Model, list[str]], Trial]


class _Autoregression(NamedTuple):
    form: Form
    weights: Numbers  # of `season_columns`
    shocks: Numbers
    score: float  # the log-likelihood on the later dates
    persistence: float


def _past_means(values: Numbers) -> Numbers:
    """For each date after the first, the means of the values before it, along a new first axis."""
    sums, ends = np.insert(values.cumsum(0), 0, 0, axis=0), np.arange(1, len(values))
    starts = np.maximum(ends - np.array(_LAGS)[:, None], 0)
    return ((sums[ends] - sums[starts]).T / (ends - starts).T).T


def _autoregression(
    panel: Panel, logs: Numbers, form: Form, earlier: np.ndarray
) -> _Autoregression:
    """The season with autoregressive errors, by the iteration of Cochrane and Orcutt (1949)."""
    table = np.column_stack([logs, season_columns(panel, form)[:, 0], np.ones(logs.size)])
    past, seen = _past_means(table), earlier[1:]
    net, pulls, weights, shocks = table[1:], np.zeros(len(_LAGS)), np.zeros(0), logs[1:]
    for _ in range(4):
        weights = np.append(1.0, -np.linalg.lstsq(net[seen, 1:], net[seen, 0], rcond=1e-9)[0])
        pulls = np.linalg.lstsq((past @ weights).T[seen], (table[1:] @ weights)[seen])[0]
        net = table[1:] - np.tensordot(pulls, past, 1)
        shocks = net @ weights
    score = -0.5 * (~seen).sum() * np.log(np.mean(shocks[~seen] ** 2) + 1e-20)
    return _Autoregression(form, -weights[1:-1], shocks, float(score), float(pulls.sum()))


def _season(
    panel: Panel, logs: Numbers, given: Mapping[str, Any], earlier: np.ndarray
) -> tuple[Form, list[Margin]]:
    is_long, is_daily = np.ptp(panel.times[earlier]) >= _LEAST_YEARS, panel.gaps[1] < 3 / 365
    counts = [given["harmonics"]] if "harmonics" in given else range(MOST_HARMONICS * is_long + 1)
    weeks = [given["weekdays"]] if "weekdays" in given else (False, True)[: 1 + int(is_daily)]
    forms = (Form(harmonics=count, weekdays=week) for count in counts for week in weeks)
    found = [_autoregression(panel, logs, form, earlier) for form in forms]
    best, *others = sorted(found, key=lambda each: _PRICE * each.weights.size - each.score)
    margins = []
    for key in ("harmonics", "weekdays"):
        if rivals := [x for x in others if getattr(x.form, key) != getattr(best.form, key)]:
            gain = best.score - rivals[0].score
            margins.append(Margin(key, getattr(rivals[0].form, key), gain, True))
    return best.form, margins


def choose_for_spot(
    panel: Panel, days: np.ndarray, shift: float, given: Mapping[str, Any], trials: Trials
) -> tuple[Choice, Model]:
    """The form that scores best on the later dates, and a start for it."""
    if given.get("seasonal"):
        raise InputError("Seasonal factors show only in curves. Leave `seasonal` out of the form.")
    logs, earlier = np.log(panel.price[:, 0] + shift), earlier_dates(panel.times.size)
    form, margins = _season(panel, logs, given, earlier)
    seen, step = _autoregression(panel, logs, form, earlier), np.median(panel.gaps[panel.gap[1:]])
    level = np.mean((logs - season_columns(panel, form)[:, 0] @ seen.weights)[earlier])
    volatility = max(np.sqrt(np.mean(seen.shocks[earlier[1:]] ** 2) / step), 1e-3)
    rate = np.clip((1 - seen.persistence) / step, 0.5, 0.5 / step)
    count = max(given.get("factors", 2) - 1, 1)
    idle = Factors(reversion=_FACTOR_RATES[:count], volatility=np.zeros((count, count + 1)))
    start = Model(
        np.exp(level) - shift,
        kernel=FractionalKernel(1.0, -rate, priced=1.0),
        noise=Noise(diffusion=volatility),
        season=Season(level, **season_values(panel, form, seen.weights)),
        factors=idle,
        shift=shift or None,
    )

    def with_factors(trial: Trial, names: list[str]) -> Trial:
        faster = {"kernel.scale": 1.5 * trial.model.parameters()["kernel.scale"]}
        own = {"factors.volatility": 0.3 * volatility * np.eye(count, count + 1, 1)}
        diagonal = [f"factors.volatility[{i}][{i + 1}]" for i in range(count)]
        return trials(trial.model.replace(faster | own), [*names, "factors.reversion", *diagonal])

    names = ["kernel.scale", "noise.diffusion", "season.level"]
    plain = trials(start, names)
    remembering = trials(plain.model, [*names, "kernel.alpha"])
    two_factors = with_factors(plain, names)
    has_memory = given.get("memory", True)
    alone = remembering if has_memory else plain
    larger = with_factors(alone, [*names, "kernel.alpha"]) if has_memory else two_factors
    gains = (larger.log_density - alone.log_density)[~earlier]
    factors = given.get("factors", 1 + wins(gains))
    chosen, forgetting = (larger, two_factors) if factors > 1 else (alone, plain)
    mixture = mixture_of(seen.shocks, earlier[1:])
    form = form._replace(
        factors=factors, memory=has_memory, jumps=given.get("jumps", wins(mixture.gains))
    )
    differences = {
        "factors": (1 + (factors == 1), gains.sum() * (1 if factors > 1 else -1)),
        "memory": (False, (chosen.log_density - forgetting.log_density)[~earlier].sum()),
        "jumps": (not form.jumps, mixture.gains.sum() * (1 if form.jumps else -1)),
    }
    margins += [Margin(key, a, b, True) for key, (a, b) in differences.items() if key not in given]

    candidate = chosen if has_memory else remembering
    values = candidate.model.parameters()
    alpha, scale = float(values["kernel.alpha"]), float(values["kernel.scale"])
    named = {"Chosen form": chosen, "Plain mean reversion": plain, "Schwartz-Smith": two_factors}
    later = tuple(
        Later(name, np.nan, rmse(x.forecast[~earlier]), x.log_density[~earlier].sum())
        for name, x in named.items()
    )
    memory = Memory(alpha, candidate.alpha_error, scale, has_memory)
    choice = Choice(form, tuple(given), days[~earlier][0], tuple(margins), memory, later)
    # An alpha that the earlier dates did not set is no start.
    model = (forgetting if np.isnan(chosen.alpha_error) else chosen).model
    model = dataclasses.replace(model, factors=model.factors if factors > 1 else None)
    if form.jumps:
        diffusion, jumps = mixture.parts(float(model.noise.diffusion), step)
        model = dataclasses.replace(model.replace({"noise.diffusion": diffusion}), jumps=jumps)
    return choice, model
