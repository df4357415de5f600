"""An American option on simulated paths."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxmem._methods.claims import Draws, OptionClaim, Today
from jaxmem._methods.exercise.regression import Policy, Sample, lesson_of, policy_for
from jaxmem._numerics.arrays import exact_products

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
        future = paths.futures(self.strips[0].maturities[0]) + self.shift
        variance = None
        if paths.variance is not None:
            process = paths.model.system("Q").variance
            variance = process.ahead(paths.variance_state, self.times[-1] - self.times).T
        return Sample(future.T, paths.discount.T, paths.rate.T, variance)

    def learn(self, claims: Sequence[Any], batches: list[Any]) -> None:
        lesson = lesson_of([self._history(batch) for batch in batches])
        for claim in claims:  # each rule is for the future before it is scaled to its quote
            strike = (claim.strike + self.shift) / claim.scales[0]
            claim.policy = policy_for(lesson, strike, claim.sign)

    def watch(self, paths: Any) -> Any:
        return super().watch(paths), self._history(paths)

    def _draws(self, watched: Any) -> Draws:
        amounts = np.array([self.means[0], self.scales[0], self._european])
        return _stopped(self.policy, watched[1], super()._draws(watched[0]), amounts)


@jax.jit
@exact_products
def _stopped(policy: Policy, history: Sample, held: Draws, amounts: Any) -> Draws:
    (unit, scale, european), (future, discount, *_) = amounts, policy.ends(history)
    later = discount * (history.future[-1] - future)
    controls = future / unit - 1, later / unit, (held.value - european) / unit
    cash = discount * policy.payoff(future) * scale
    return Draws(cash, held.forward, [*held.controls, *controls])
