"""When to exercise an American option on simulated paths, after Longstaff and Schwartz.

Their rule stops where the payoff exceeds the regression of later cash on today's state: Valuing
American options by simulation, Review of Financial Studies, 2001.

Regressing the whole value of holding on would drown the small gain from exercise in noise, above
all with jumps. But a future's later returns do not depend on its level, so every path's return to
expiry serves to value the European option at every level. Only the rest is regressed.
"""

from typing import NamedTuple

import numpy as np

_KNOTS = np.array([0.0, 0.01, 0.05, 0.15, 0.3, 0.5, 0.75, 1.0])  # quantiles, from the largest
_RETURNS = np.linspace(0, 1, 257)
_FEWEST_PATHS = 100  # in the money, to fit a date's rule to


class Sample(NamedTuple):
    """Each of shape (dates, paths)."""

    future: np.ndarray
    discount: np.ndarray
    rate: np.ndarray


class TimeValues:
    """Undiscounted time values of European options on each date, from a sample's returns."""

    def __init__(self, sample: Sample) -> None:
        self._tables = []
        for future in sample.future:
            returns = np.sort(sample.future[-1] / future)
            returns /= returns.mean()
            count = returns.size
            place = ((count - 1) * (1 - np.cos(np.pi * _RETURNS)) / 2).astype(int)
            strikes = returns[place]
            puts = (strikes * (place + 1) - returns.cumsum()[place]) / count
            self._tables.append((strikes, puts - np.maximum(strikes - 1, 0)))

    def __call__(self, date: int, future: np.ndarray, strike: float) -> np.ndarray:
        return future * np.interp(strike / future, *self._tables[date], left=0, right=0)


class _Rule(NamedTuple):
    """A broken line in the payoff, plus a term in the interest that exercise would earn."""

    knots: np.ndarray
    rate: float
    coefficients: np.ndarray

    @classmethod
    def fitted(cls, payoff: np.ndarray, rate: np.ndarray, target: np.ndarray) -> "_Rule":
        knots, level = np.unique(np.quantile(payoff, 1 - _KNOTS)), float(np.median(rate))
        hats = [np.interp(payoff, knots, each) for each in np.eye(knots.size)]
        basis = np.stack([*hats, payoff * (rate - level)])
        return cls(knots, level, np.linalg.lstsq(basis @ basis.T, basis @ target, rcond=1e-14)[0])

    def __call__(self, payoff: np.ndarray, rate: np.ndarray) -> np.ndarray:
        line = np.interp(payoff, self.knots, self.coefficients[:-1])
        return line + self.coefficients[-1] * payoff * (rate - self.rate)


class Policy:
    """An exercise rule for each date, fitted on one sample to be used on others."""

    def __init__(self, sample: Sample, time_values: TimeValues, strike: float, sign: float) -> None:
        self._time_values, self._strike, self._sign = time_values, strike, sign
        self._rules: dict[int, _Rule] = {}
        european = self.payoff(sample.future[-1])  # undiscounted, on the date a path stops
        cash = sample.discount[-1] * european
        for date in range(len(sample.future) - 2, -1, -1):
            paths = np.flatnonzero(self.payoff(sample.future[date]) > 0)
            if paths.size < _FEWEST_PATHS:
                continue
            future, discount, rate = (x[date, paths] for x in sample)
            payoff, time_value = self.payoff(future), time_values(date, future, strike)
            rule = _Rule.fitted(payoff, rate, cash[paths] / discount - european[paths])
            self._rules[date], stops = rule, time_value + rule(payoff, rate) < 0
            cash[paths[stops]] = (discount * payoff)[stops]
            european[paths[stops]] = (payoff + time_value)[stops]

    def payoff(self, future: np.ndarray) -> np.ndarray:
        """What exercise pays."""
        return np.maximum(self._sign * (future - self._strike), 0)

    def dates(self, sample: Sample) -> np.ndarray:
        """The index of the date on which each path ends."""
        chosen = np.full(sample.future.shape[1], len(sample.future) - 1)
        for date, rule in self._rules.items():  # latest first
            paths = np.flatnonzero(self.payoff(sample.future[date]) > 0)
            future, rate = sample.future[date, paths], sample.rate[date, paths]
            gain = self._time_values(date, future, self._strike) + rule(self.payoff(future), rate)
            chosen[paths[gain < 0]] = date
        return chosen
