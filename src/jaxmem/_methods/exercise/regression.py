"""When to exercise an American option on simulated paths, after Longstaff and Schwartz.

Their rule stops where the payoff exceeds the regression of later cash on today's state: Valuing
American options by simulation, Review of Financial Studies, 2001.

Regressing the whole value of holding on would drown the small gain from exercise in noise, above
all with jumps. But a future's later returns do not depend on its level, so every path's return to
expiry serves to value the European option at every level. Only the rest is regressed.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._numerics.arrays import exact_products

_KNOTS = np.array([1.0, 0.75, 0.5, 0.3, 0.15, 0.05, 0.01, 0.0])  # quantiles, from the largest
_RETURNS = np.linspace(0, 1, 257)
_FEWEST_PATHS = 100  # in the money, to fit a date's rule to


class Sample(NamedTuple):
    """Each of shape (dates, paths)."""

    future: Array
    discount: Array
    rate: Array


class Lesson(NamedTuple):
    """What the rules of all options on one future share, by date."""

    sample: Sample
    ordered: Array  # the futures
    strikes: Array  # over the future
    time_values: Array  # of European options at those strikes, undiscounted


@jax.jit
def lesson_of(batches: list[Sample]) -> Lesson:
    """From batches of paths that will not be priced."""
    sample = Sample(*map(jnp.hstack, zip(*batches, strict=True)))
    returns = jnp.sort(sample.future[-1] / sample.future, stable=False)
    returns /= returns.mean(1, keepdims=True)
    count = returns.shape[1]
    place = ((count - 1) * (1 - np.cos(np.pi * _RETURNS)) / 2).astype(int)
    strikes = returns[:, place]
    puts = (strikes * (place + 1) - returns.cumsum(1)[:, place]) / count
    ordered = jnp.sort(sample.future, stable=False)
    return Lesson(sample, ordered, strikes, puts - jnp.maximum(strikes - 1, 0))


class _Rule(NamedTuple):
    """One date's: a broken line in the payoff, plus a term in the interest that exercise earns."""

    strikes: Array
    time_values: Array
    knots: Array
    rate: Array
    coefficients: Array
    is_fitted: Array

    def basis(self, payoff: Array, rate: Array) -> Array:
        widths = jnp.diff(self.knots)[:, None]
        ramps = (payoff - self.knots[:-1, None]) / jnp.where(widths > 0, widths, jnp.inf)
        return jnp.vstack([jnp.ones_like(payoff), ramps.clip(0, 1), payoff * (rate - self.rate)])

    def stops(self, now: Sample, payoff: Array, strike: Array) -> tuple[Array, Array]:
        """Which paths stop, and the European time value on each."""
        share = jnp.interp(strike / now.future, self.strikes, self.time_values, left=0, right=0)
        gain = now.future * share + self.coefficients @ self.basis(payoff, now.rate)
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

        last, before = (Sample(*(x[part] for x in sample)) for part in (-1, slice(-1)))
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
        basis, target = rule.basis(payoff, now.rate) * (payoff > 0), cash / now.discount - european
        rule = rule._replace(
            coefficients=jnp.linalg.pinv(basis @ basis.T, 1e-14) @ (basis @ target)
        )
        stops, time_value = rule.stops(now, payoff, strike)
        cash = jnp.where(stops, now.discount * payoff, cash)
        return (cash, jnp.where(stops, payoff + time_value, european)), rule

    last, before = policy.payoff(sample.future[-1]), jax.tree.map(lambda x: x[:-1], lesson)
    rules = lax.scan(earlier, (sample.discount[-1] * last, last), before, reverse=True)[1]
    return policy._replace(rules=rules)
