"""When to exercise an American option on simulated paths, after Longstaff and Schwartz."""

from typing import NamedTuple

import numpy as np

_KNOTS = np.array([0.0, 0.02, 0.06, 0.12, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0])
_FEWEST_PATHS = 100  # in the money, to fit a date's rule to


class Sample(NamedTuple):
    """Each of shape (dates, paths)."""

    future: np.ndarray
    discount: np.ndarray
    rate: np.ndarray


class _Rule(NamedTuple):
    knots: np.ndarray
    rate: float
    coefficients: np.ndarray

    def basis(self, payoff: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """A broken line in the payoff, and the interest that exercise would earn."""
        hats = [np.interp(payoff, self.knots, each) for each in np.eye(self.knots.size)]
        return np.stack([*hats, payoff * (rate - self.rate)])

    def stops(self, payoff: np.ndarray, rate: np.ndarray) -> np.ndarray:
        line = np.interp(payoff, self.knots, self.coefficients[:-1])
        return (payoff > 0) & (line + self.coefficients[-1] * payoff * (rate - self.rate) < 0)


class Policy:
    """An exercise rule for each date, fitted on one sample to be used on others."""

    def __init__(self, sample: Sample, strike: float, sign: float) -> None:
        self._strike, self._sign, self._rules = strike, sign, {}
        payoffs = self.payoff(sample.future)
        cash, final = sample.discount[-1] * payoffs[-1], sample.future[-1]
        for date in range(len(payoffs) - 2, -1, -1):
            future, discount, rate = (x[date] for x in sample)
            payoff, fitted = payoffs[date], payoffs[date] > 0
            if fitted.sum() < _FEWEST_PATHS:
                continue
            # The future is a martingale, so hedging with it removes noise and no value.
            gain = cash / discount - payoff - sign * (final - future)
            rule = _Rule(np.unique(np.quantile(payoff[fitted], 1 - _KNOTS)), rate[0], np.zeros(0))
            basis = rule.basis(payoff[fitted], rate[fitted])
            solution = np.linalg.lstsq(basis @ basis.T, basis @ gain[fitted], rcond=1e-14)[0]
            self._rules[date] = rule = rule._replace(coefficients=solution)
            stops = rule.stops(payoff, rate)
            cash, final = np.where(stops, discount * payoff, cash), np.where(stops, future, final)

    def payoff(self, future: np.ndarray) -> np.ndarray:
        """What exercise pays."""
        return np.maximum(self._sign * (future - self._strike), 0)

    def dates(self, sample: Sample) -> np.ndarray:
        """The index of the date on which each path ends."""
        chosen = np.full(sample.future.shape[1], len(sample.future) - 1)
        for date, rule in self._rules.items():  # latest first
            chosen[rule.stops(self.payoff(sample.future[date]), sample.rate[date])] = date
        return chosen
