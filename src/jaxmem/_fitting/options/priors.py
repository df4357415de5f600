"""What a fit to options takes to be likely where the quotes are silent.

Each function of the values takes a leading batch axis, and is analytic. Deviations are those of
logarithms. docs/options.md lists them.
"""

import datetime
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from jaxmem._fitting.objective import Prior, Values
from jaxmem._fitting.parameters.vector import parameter_of
from jaxmem._market.quotes import DAYS_A_YEAR
from jaxmem._models.base import AbstractModel
from jaxmem._models.model import Model
from jaxmem._models.parameters.coefficients import Steps

MONTHLY = ("jumps.activity", "jumps.p_up", "noise.scale")
OWN = 0.45  # the second factor's volatility a year ahead, over the first's: a correlation of 0.91
_YEAR = 12  # steps
_DAILY = 0.15  # how far a parameter usually moves in a day, relatively
_PASSING = ((12.0, 1.0), (3.0, 1.0), (1.0, 1.0))  # today's unusual volatility: rates and sizes

_Of = Callable[[Values], np.ndarray]


class Fading(NamedTuple):
    """A shock fades along the curve at `speed` a year, to the share `lasting` of its size."""

    speed: float
    lasting: float

    def left(self, lag: np.ndarray | float) -> np.ndarray:
        """The share of a shock that reaches a future so many years ahead."""
        return self.lasting + (1 - self.lasting) * np.exp(-self.speed * lag)

    def own_loading(self) -> np.ndarray:
        """A year ahead, the loading on premium.volatility over that on Z."""
        return (1 - np.exp(-self.speed)) / self.speed / self.left(1.0)


# As curve histories show: of crude oil, and of gas, whose volatility is seasonal.
SMOOTH_MARKET, SEASONAL_MARKET = Fading(1.2, 0.5), Fading(2.5, 0.33)


class _Steady(NamedTuple):
    """How far the log of a step is from the next, from next year's, and from the mean of all."""

    month: float
    year: float
    mean: float

    def misses(self, logs: np.ndarray, breaks: np.ndarray) -> np.ndarray:
        years = (logs[:, _YEAR:] - logs[:, :-_YEAR]) / self.year
        level = (logs - logs.mean(1, keepdims=True)) / self.mean
        return np.hstack([np.diff(logs) / (self.month * breaks), years, level])


_AMPLITUDE, _SCALE, _RATES = _Steady(0.06, 0.15, 1.2), _Steady(0.1, 0.2, 0.3), _Steady(0.7, 1, 8)
_TOTAL = 0.3  # of the volatility of Z in one month, from its mean


def _log(x: np.ndarray, floor: float = 1e-6) -> np.ndarray:
    return np.log(x + floor)


def _soon(values: np.ndarray) -> np.ndarray:
    """A number, or the mean of a year of steps."""
    return values if values.ndim == 1 else values[:, :_YEAR].mean(1)


def _yielding(misses: np.ndarray) -> np.ndarray:
    """With the tails of Student's law, so that a market unlike the prior can still be fitted."""
    excess = (misses**2).mean(1, keepdims=True) / 4 + 1e-6
    return misses * np.sqrt(np.log(1 + excess) / excess)


def _jump_variance(values: Values) -> np.ndarray:
    if "jumps.p_up" not in values:
        return 0 * values["noise.diffusion"]
    up, down = (2 / values[f"jumps.decay_{side}"] ** 2 for side in ("up", "down"))
    activity, p_up = values["jumps.activity"].T, values["jumps.p_up"].T
    return (values["jumps.intensity"] * activity * (p_up * up + (1 - p_up) * down)).T


def shock_volatility(values: Values) -> np.ndarray:
    """That of L over the next year, with Kou's jumps."""
    return np.sqrt(values["noise.diffusion"] ** 2 + _soon(_jump_variance(values)))


def dynamics(usual: Fading) -> Prior:
    """For the premium of the automatic model."""

    def misses(values: Values) -> np.ndarray:
        fading, staying = 0.01 - values["premium.shock"], 0.01 + values["premium.reversion"]
        own = Fading(fading + staying, staying / (fading + staying))
        second = values["premium.volatility"] * own.own_loading() / shock_volatility(values)
        speed = np.log(own.speed / usual.speed) / 0.5
        share = np.log(staying / fading * (1 - usual.lasting) / usual.lasting) / 0.7
        return np.stack([speed, share, _log(second / OWN, 0.01) / 0.2], 1)

    text = (
        f"a shock fades along the curve at about {usual.speed:g} a year to {usual.lasting:.0%} of "
        "its size, and futures a year apart have a correlation near 0.9"
    )
    return Prior(text, ("premium.shock", "premium.reversion", "premium.volatility"), misses)


def _law(values: Values) -> np.ndarray:
    decays = [np.log(values[f"jumps.decay_{side}"] / 8) / 1.5 for side in ("up", "down")]
    p_up = _soon(values["jumps.p_up"])
    share = _log(_soon(_jump_variance(values)) / (values["noise.diffusion"] ** 2 + 1e-6)) + 0.7
    return np.stack([*decays, share / 1.5, (_log(p_up, 0.01) - _log(1 - p_up, 0.01)) / 3], 1)


LAW = Prior(
    "jumps are roughly a tenth of the price, either way, and carry roughly a third of the variance",
    ("jumps.intensity", "jumps.activity", "jumps.p_up", "jumps.decay_up", "jumps.decay_down"),
    _law,
)


def _breaks(steps: Steps, date: datetime.date, days: int, sizes: tuple[float, float]) -> np.ndarray:
    """1 for each step; more if the delivery so many days on opens the storage year or a quarter.

    Gas stores are emptiest in April, so nothing ties that month's price to March's.
    """
    ahead = days + np.rint(DAYS_A_YEAR * np.asarray(steps.times)).astype(int)
    month = (np.datetime64(date) + ahead).astype("datetime64[M]").astype(int)
    return np.select([month % 12 == 3, month % 3 == 0], sizes, 1.0)


def monthly_amplitude(steps: Steps, date: datetime.date, level: float) -> Prior:
    """For steps between monthly futures, whose mean logarithm is within about `level` of 0."""
    rows = _AMPLITUDE.misses(np.eye(steps.values.size), _breaks(steps, date, 30, (16, 2.5)))
    covariance = np.linalg.pinv(rows @ rows.T, 1e-9) + level**2
    for speed, size in _PASSING:
        fading = np.exp(-speed * np.arange(len(rows)) / _YEAR)
        covariance += size**2 * np.outer(*[fading - fading.mean()] * 2)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance)).T
    return Prior(
        "a future's amplitude is near its neighbours', less so across the end of a quarter and "
        "hardly from March to April, and near next year's",
        ("season.amplitude",),
        lambda values: _yielding(_log(values["season.amplitude"]) @ whitener),
    )


def monthly_shocks(model: Model, date: datetime.date) -> Prior:
    """For the scale, the activity and p_up, which step together at monthly expiries."""
    breaks = _breaks(model.noise.scale, date, 45, (8, 1.5))

    def misses(values: Values) -> np.ndarray:
        activity, p_up, scale = (values[name] for name in MONTHLY)
        rates = [_RATES.misses(_log(activity * share, 1e-3), breaks) for share in (p_up, 1 - p_up)]
        total = _log(values["noise.diffusion"][:, None] ** 2 + _jump_variance(values)) / 2
        steady = (total - total.mean(1, keepdims=True)) / _TOTAL
        level = _log(scale).mean(1, keepdims=True) / 0.02  # it would repeat the diffusion
        return np.hstack([*rates, steady, _SCALE.misses(_log(scale), breaks), level])

    text = (
        "the size of shocks and the rates of jumps up and down change smoothly from month to "
        "month, repeat from year to year, and leave the total variance fairly steady"
    )
    return Prior(text, MONTHLY, misses)


def like_history(volatility: float) -> Prior:
    """With Z as large as in the history, correlations are the history's."""
    return Prior(
        "jumps take the place of Brownian moves, so that correlations stay near the history's",
        ("noise.diffusion",),
        lambda values: np.log(shock_volatility(values) / volatility) / 0.1,
    )


def _scaled(model: AbstractModel, name: str) -> _Of:
    """A parameter on a scale on which 1 is a large change."""
    domain, size = model.domains()[name], np.abs(model.parameters()[name])
    if (domain.low, domain.high) == (0, 1):
        return lambda values: _log(values[name], 0.01) - _log(1 - values[name], 0.01)
    if domain.low == 0:
        return lambda values: _log(values[name], 0.02 * size.mean() + 1e-6)
    return lambda values: values[name] / (size + 0.1)


def smooth_steps(model: AbstractModel, names: Iterable[str]) -> Prior:
    """For steps of any length: a weak pull between neighbours."""
    scales = {name: _scaled(model, name) for name in names}
    return Prior(
        "each step is within about a factor of e of its neighbour",
        tuple(scales),
        lambda values: np.hstack([np.diff(scale(values)) for scale in scales.values()]),
    )


def near(start: AbstractModel, free: Iterable[str], days: int) -> Prior:
    """For a fit from that of so many days before. A list has a level and a shape."""
    scales = {name: _scaled(start, name) for name in dict.fromkeys(map(parameter_of, free))}
    then, deviation = start.parameters(), min(_DAILY * days**0.5, 1.0)

    def misses(values: Values) -> np.ndarray:
        found = []
        for scale in scales.values():
            moved = np.reshape(scale(values) - scale(then), (len(scale(values)), -1))
            level = moved.mean(1, keepdims=True)
            found += [level, moved - level][: 1 + (moved.shape[1] > 1)]
        return np.hstack(found) / deviation

    text = f"each parameter is within about {deviation:.0%} of the start's"
    return Prior(text, tuple(scales), misses)
