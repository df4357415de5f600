"""Scaling a model's volatility so that each option expiry has a given one at the money.

Each future's `season.amplitude` takes a multiplier, which leaves the other futures alone. Where a
future has earlier expiries too, each takes a multiplier of `noise.scale` since the expiry before.
"""

from typing import Any

import numpy as np

from jaxmem._contracts.vanilla import Option
from jaxmem._errors import InputError
from jaxmem._market.quotes import Numbers
from jaxmem._models.base import AbstractModel
from jaxmem._models.evidence import Evidence
from jaxmem._models.model import Model
from jaxmem._models.parameters.coefficients import Steps, TimeFunction
from jaxmem._models.parameters.table import replaced
from jaxmem._pricing.risk.implied import model_volatility

AMPLITUDE, SCALE = "season.amplitude", "noise.scale"
_STEP, _MOST_STEPS, _TOLERANCE = 1e-4, 30, 1e-9
_SAME = 1e-6  # years


def _split(coefficient: Any, edges: Numbers) -> tuple[Any, Numbers]:
    """The same coefficient with steps at the edges too and none in the past; a time in each."""
    if isinstance(coefficient, TimeFunction):
        raise InputError(
            "Volatility cannot be marked while season.amplitude or noise.scale is a function. "
            "Replace it with jm.Steps."
        )
    is_stepped = isinstance(coefficient, Steps)
    own = np.asarray(coefficient.times) if is_stepped else np.zeros(0)
    own, new = own[own >= 0], edges[np.abs(edges[:, None] - own).min(1, initial=1) > _SAME]
    times = np.union1d(own, new)
    inside = np.append(times, times.max(initial=0) + 1) - _SAME / 4
    if is_stepped:
        values = np.asarray(coefficient.values)[np.searchsorted(coefficient.times, inside)]
    else:
        values = np.full(inside.size, coefficient)
    return Steps(times, values) if times.size else values[0], inside


def _ready(model: AbstractModel) -> AbstractModel:
    """The same prices, in a form whose steps of amplitude scale all moves and bend no curve."""
    if not isinstance(model, Model) or callable(amplitude := model.season.amplitude):
        return model
    changes: dict[str, Any] = {}
    if model.kernel is None and not model.extras:  # the level of ξ then means nothing
        changes["season.level"] = model.season.level + amplitude * model.xi(model.spot, 0.0)
    if model.factors is not None and model.factors.amplified is None and amplitude == 1:
        changes["factors.amplified"] = 1.0
    return model.replace({name: np.asarray(value) for name, value in changes.items()})


class Scaling:
    """A pinned model as a function of one log multiplier for each series of options.

    `members[name]` says which multipliers each value of that parameter takes.
    """

    def __init__(self, model: AbstractModel, expiry: Numbers, maturity: Numbers) -> None:
        self.expiry, self.maturity = expiry, maturity
        futures, future = np.unique(maturity, return_inverse=True)
        self._future, self.is_early = future, is_early(expiry, maturity)
        edges = (futures[1:] + futures[:-1]) / 2
        amplitude, inside = _split(model.season.amplitude, edges)
        changes = {AMPLITUDE: amplitude}
        self.members = {AMPLITUDE: (np.searchsorted(edges, inside)[:, None] == future)}
        self.members[AMPLITUDE] &= ~self.is_early
        if self.is_early.any():
            if not isinstance(model, Model):
                raise InputError("A CARMA model has one volatility for each future.")
            since = np.where(expiry < expiry[:, None], expiry, 0).max(1)
            edges = np.setdiff1d(np.append(since[self.is_early], expiry[self.is_early]), 0)
            changes[SCALE], inside = _split(model.noise.scale, edges)
            inside = inside[:, None]
            self.members[SCALE] = (since < inside) & (inside < expiry) & self.is_early
        self.model = _ready(model).replace(changes)

    def values(self, logs: Numbers) -> dict[str, Numbers]:
        """The parameters for these multipliers."""
        own = self.model.parameters()
        return {
            name: own[name] * np.exp(members @ logs).reshape(own[name].shape)
            for name, members in self.members.items()
        }

    def volatility(self, logs: Numbers) -> Numbers:
        """Black's, at the money; NaN where there is none."""
        level = np.full(self.expiry.size, 1 - self.model.offset)
        options = Option(level, self.expiry, self.maturity, underlying_price=level)
        model = self.model.replace(self.values(logs))
        return np.asarray(model_volatility(replaced(model, evidence=Evidence()), options).value)

    def slopes(self, logs: Numbers) -> Numbers:
        """Of each volatility in each multiplier. One move serves for all the amplitudes."""

        def along(move: Numbers) -> Numbers:
            ahead, behind = (self.volatility(logs + step * move) for step in (_STEP, -_STEP))
            return (ahead - behind) / (2 * _STEP)

        found = along(1.0 * ~self.is_early)[:, None] * (self._future[:, None] == self._future)
        for place in np.flatnonzero(self.is_early):
            found[:, place] = along(np.eye(logs.size)[place])
        return found

    def solve(self, targets: Numbers) -> tuple[Numbers, np.ndarray]:
        """The multipliers for these volatilities by Newton's method, and which they miss."""
        logs, missed = np.zeros(targets.size), np.ones(targets.size, bool)
        for _ in range(_MOST_STEPS):
            own = self.volatility(logs)
            missed = ~(np.abs(own - targets) < _TOLERANCE)
            if not missed.any() or not (own > 0).all():
                break
            slopes = np.nan_to_num(self.slopes(logs)) / own[:, None]
            logs = logs + np.linalg.lstsq(slopes, np.log(targets / own))[0].clip(-0.7, 0.7)
        return logs, missed


def is_early(expiry: Numbers, maturity: Numbers) -> np.ndarray:
    """Whether each series' future has a later one."""
    return ((maturity[:, None] == maturity) & (expiry[:, None] < expiry)).any(1)
