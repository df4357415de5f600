"""An American option on simulated paths."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmem._methods.claims import Draws, OptionClaim, Today
from jaxmem._methods.exercise.regression import Policy, Sample, TimeValues

_EXERCISE_DATES = 64


class AmericanClaim(OptionClaim):
    """Exercised by a rule fitted to other paths, so that its price errs low.

    Its further controls are the future when it stops, the future's later gain, and the European
    option's payoff.
    """

    lessons = 2
    policy: Policy

    def __init__(self, today: Today, european: Any) -> None:
        super().__init__(today, european)
        self._european = float(today.evaluate(european).value)
        self.floor = self.sign * (self.scales[0] * self.means[0] - self.shift - self.strike)

    def _times(self, expiry: float) -> np.ndarray:
        return np.linspace(0, expiry, _EXERCISE_DATES + 1)[1:]

    def _history(self, paths: Any) -> Sample:
        future = np.asarray(paths.futures(self.strips[0].maturities[0])) + self.shift
        return Sample(*(np.ascontiguousarray(x.T) for x in (future, paths.discount, paths.rate)))

    def learn(self, claims: Sequence[Any], batches: list[Any]) -> None:
        sample = Sample(*map(np.hstack, zip(*map(self._history, batches), strict=True)))
        time_values = TimeValues(sample)
        for claim in claims:  # each rule is for the future before it is scaled to its quote
            strike = (claim.strike + self.shift) / claim.scales[0]
            claim.policy = Policy(sample, time_values, strike, claim.sign)

    def watch(self, paths: Any) -> Any:
        return super().watch(paths), self._history(paths)

    def _draws(self, watched: Any) -> Draws:
        held, history, unit = super()._draws(watched[0]), watched[1], self.means[0]
        dates = self.policy.dates(history)[None]
        future, discount = (np.take_along_axis(x, dates, 0)[0] for x in history[:2])
        later = discount * (history.future[-1] - future)
        controls = future / unit - 1, later / unit, (held.value - self._european) / unit
        cash = discount * self.policy.payoff(future) * self.scales[0]
        return Draws(cash, held.forward, [*held.controls, *controls])
