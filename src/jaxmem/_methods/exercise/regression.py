"""When to exercise an American option on simulated paths, after Longstaff and Schwartz.

Their rule stops where the payoff exceeds the regression of later cash on today's state: Valuing
American options by simulation, Review of Financial Studies, 2001.

Regressing the whole value of holding on would drown the small gain from exercise in noise, above
all with jumps. But a future's later returns do not depend on its level, so every path's return to
expiry serves to value the European option at every level. Only the rest is regressed.
Under random variance those returns depend on the path, so all but the future's own gain is
regressed, on Black's time values too, at a few volatilities near the path's own.
"""

from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.stats import norm

from jaxmem._numerics.arrays import exact_products

_KNOTS = np.array([1.0, 0.75, 0.5, 0.3, 0.15, 0.05, 0.01, 0.0])  # quantiles, from the largest
_RETURNS = np.linspace(0, 1, 257)
# Weights on a path's own variance and on the usual one.
_BLENDS = np.array([[0.4, 0.0], [1.0, 0.05], [0.4, 0.6], [3.0, 0.2], [2.0, 1.5]])
_FEWEST_PATHS = 100  # in the money, to fit a date's rule to


class Sample(NamedTuple):
    """Each of shape (dates, paths)."""

    future: Array
    discount: Array
    rate: Array
    variance: Array | None = None  # if it is random: about that to come, in any unit


class Lesson(NamedTuple):
    """What the rules of all options on one future share, by date."""

    sample: Sample
    ordered: Array  # the futures
    strikes: Array  # over the future
    time_values: Array  # of European options at those strikes, undiscounted
    deviation: Array  # of the log return
    usual: Array | None  # the mean of the sample's variance


@jax.jit
def lesson_of(batches: list[Sample]) -> Lesson:
    """From batches of paths that will not be priced."""
    sample = jax.tree.map(lambda *parts: jnp.hstack(parts), *batches)
    returns = jnp.sort(sample.future[-1] / sample.future, stable=False)
    returns /= returns.mean(1, keepdims=True)
    count = returns.shape[1]
    place = ((count - 1) * (1 - np.cos(np.pi * _RETURNS)) / 2).astype(int)
    strikes = returns[:, place]
    puts = (strikes * (place + 1) - returns.cumsum(1)[:, place]) / count
    ordered = jnp.sort(sample.future, stable=False)
    time_values = puts - jnp.maximum(strikes - 1, 0)
    usual = None if sample.variance is None else sample.variance.mean(1)
    deviation = jnp.log(returns).std(1)
    return Lesson(sample, ordered, strikes, time_values * (usual is None), deviation, usual)


class _Rule(NamedTuple):
    """One date's: a broken line in the payoff, plus a term in the interest that exercise earns."""

    strikes: Array
    time_values: Array
    deviation: Array
    usual: Array | None
    knots: Array
    rate: Array
    coefficients: Array
    is_fitted: Array

    def black(self, payoff: Array, now: Sample) -> Array:
        """Roughly, time values at variances between the path's and the usual one."""
        assert now.variance is not None
        assert self.usual is not None
        variances = _BLENDS[:, :1] * now.variance / (self.usual + 1e-30) + _BLENDS[:, 1:]
        deviation = now.future * self.deviation * jnp.sqrt(variances) + 1e-12
        x = payoff / deviation
        return deviation * (norm.pdf(x) - x * norm.cdf(-x))

    def basis(self, payoff: Array, now: Sample) -> Array:
        widths = jnp.diff(self.knots)[:, None]
        ramps = (payoff - self.knots[:-1, None]) / jnp.where(widths > 0, widths, jnp.inf)
        line = [jnp.ones_like(payoff), ramps.clip(0, 1), payoff * (now.rate - self.rate)]
        return jnp.vstack(line if self.usual is None else [*line, self.black(payoff, now)])

    def stops(self, now: Sample, payoff: Array, strike: Array) -> tuple[Array, Array]:
        """Which paths stop, and the European time value on each."""
        share = jnp.interp(strike / now.future, self.strikes, self.time_values, left=0, right=0)
        gain = now.future * share + self.coefficients @ self.basis(payoff, now)
        return self.is_fitted & (payoff > 0) & (gain < 0), now.future * share


class Policy(NamedTuple):
    """An exercise rule for each date but the last, fitted on one sample to be used on others."""

    strike: Array
    sign: Array
    rules: _Rule | None = None

    def payoff(self, future: Array) -> Array:
        """What exercise pays."""
        return jnp.maximum(self.sign * (future - self.strike), 0)

    def ends(self, sample: Sample) -> Sample:
        """Each path on the date where it stops."""

        def earlier(later: Sample, date: tuple[_Rule, Sample]) -> tuple[Sample, None]:
            rule, now = date
            stops = rule.stops(now, self.payoff(now.future), self.strike)[0]
            return jax.tree.map(lambda a, b: jnp.where(stops, a, b), now, later), None

        last, before = (jax.tree.map(itemgetter(part), sample) for part in (-1, slice(-1)))
        return lax.scan(earlier, last, (self.rules, before), reverse=True)[0]  # pyright: ignore


@jax.jit
@exact_products
def policy_for(lesson: Lesson, strike: Array, sign: Array) -> Policy:
    """Fitted backwards from expiry, to the paths in the money."""
    policy, sample = Policy(strike, sign), lesson.sample

    def earlier(later: tuple[Array, Array], date: Lesson) -> tuple[tuple[Array, Array], _Rule]:
        (cash, european), now = later, date.sample  # undiscounted, on the date a path stops
        payoff = policy.payoff(now.future)
        count = (payoff > 0).sum()
        ranks = (_KNOTS * jnp.maximum(count - 1, 0)).astype(int)
        knots = policy.payoff(date.ordered[jnp.where(sign > 0, payoff.size - 1 - ranks, ranks)])
        rule = _Rule(*date[2:], knots, now.rate[0], knots, count >= _FEWEST_PATHS)
        basis, target = rule.basis(payoff, now) * (payoff > 0), cash / now.discount - european
        if rule.usual is not None:  # the noise is least where exercise is in question
            noise = jnp.sqrt(rule.black(payoff, now)[-1] + 1e-3 * rule.deviation * now.future)
            basis, target = basis / noise, target / noise
        rule = rule._replace(
            coefficients=jnp.linalg.pinv(basis @ basis.T, 1e-14) @ (basis @ target)
        )
        stops, time_value = rule.stops(now, payoff, strike)
        cash = jnp.where(stops, now.discount * payoff, cash)
        return (cash, jnp.where(stops, payoff + time_value, european)), rule

    last, before = policy.payoff(sample.future[-1]), jax.tree.map(lambda x: x[:-1], lesson)
    control = last if sample.variance is None else sign * (sample.future[-1] - strike)
    rules = lax.scan(earlier, (sample.discount[-1] * last, control), before, reverse=True)[1]
    return policy._replace(rules=rules)
