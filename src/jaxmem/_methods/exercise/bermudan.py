"""The early-exercise premium of an option on a price with independent increments.

Values are for a strike of 1, in units of the bond to expiry, as functions of x = log(G / strike),
where G is the mean of the future at expiry: a martingale. With E the European value, the recursion
carries U = value - m E, where m is what exercise multiplies a sure payoff by. U vanishes far from
the strike on both sides, so a short periodic grid holds it, and each step is one FFT and back.
Premiums for two numbers of dates are extrapolated to continuous exercise.

On each date, value = max(exercise, E[the next value]), and the mean is a convolution, as in Lord,
Fang, Bervoets and Oosterlee's CONV method, SIAM Journal on Scientific Computing, 2008.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._numerics.elementary import exp, sincos

DATES = 48
# The dates as shares of the expiry. They crowd towards today, where the extrapolation would
# otherwise fail for a future within one step of its exercise boundary.
CROWDING = 2.5
FRACTIONS = np.linspace(0, 1, DATES + 1) ** CROWDING
_POINTS = 384
_UPPER = np.arange(_POINTS // 2 + 1) > _POINTS // 4
_DEVIATIONS = 5.5  # to each side of the grid's centre


class Chain(NamedTuple):
    """The price's steps, and what exercise pays on the dates 1 to DATES that end them."""

    period: Array  # of the grid
    steps: Array  # (DATES, modes): log E[exp(u ΔX)] on the `contour`
    growth: Array  # (DATES,): log of what one unit of cash on each date is worth at expiry


class RateRisk(NamedTuple):
    """With a random rate, cash grows by exp(level + slope X) more, and the future is G exp(lag)."""

    level: Array
    slope: Array
    lag: Array


def period_for(spread: Array) -> Array:
    """The length of a grid that holds a law of this `Nodes.spread`."""
    return 2 * _DEVIATIONS * jnp.maximum(spread, 1e-6)


def contour(period: Array) -> Array:
    """The points u of the grid's modes exp(u x)."""
    return 0.5 + 2j * math.pi / period * np.arange(_POINTS // 2 + 1)


def _time_value(period: Array, ahead: Array, centre: Array | float, x: Array) -> Array:
    """The European option's at the grid's points x, by date, given the cumulants to expiry.

    The series misses the tip of the kink at the strike, which is added in closed form: where
    little variance comes before a date, nothing would smooth that error away.
    """
    u, spacing = contour(period), period / _POINTS
    kink = exp((u - 0.5) * centre) / (u * (1 - u)).real / spacing
    away = jnp.minimum(abs(x), period / 2)
    tip = jnp.cosh(period / 4 - away / 2) / jnp.sinh(period / 4) - jnp.fft.irfft(kink)
    value = jnp.fft.irfft((1 - exp(ahead)) * kink) - jnp.expm1(ahead[:, -1:].real) * tip
    return value.clip(min=0) * (abs(x) <= period / 2)


def _induct(chain: Chain, sign: Array, centre: Array | float, risk: RateRisk | None) -> tuple:
    """The modes of U today and the m beside it, for all dates and every second one, by `sign`."""
    u = contour(chain.period)
    moves = chain.period * np.fft.fftfreq(_POINTS)
    x, sign = centre + moves, sign[:, None]
    ahead = lax.cumsum(chain.steps, reverse=True) - chain.steps
    time_value = _time_value(chain.period, ahead, centre, x)

    def payoff(lag: Array | float) -> Array:  # everything on the grid is divided by exp(x / 2)
        return jnp.maximum(sign * (jnp.exp(x / 2 + lag) - jnp.exp(-x / 2)), 0)

    allowed = np.stack([np.ones(DATES, bool), np.arange(DATES) % 2 == 1], -1)
    growth, intrinsic = jnp.exp(chain.growth), payoff(0.0)
    best = lax.associative_scan(jnp.maximum, allowed * growth[:, None], reverse=True)
    gains = jnp.diff(best, axis=0, append=best[-1:])

    def step(modes: Array, date: tuple) -> tuple[Array, None]:
        move, extra, growth, m, gain, allowed, risk = date
        cash = growth * intrinsic
        if risk is not None:
            cash = growth * jnp.exp(risk.level + risk.slope * moves) * payoff(risk.lag)
        european = intrinsic + extra
        hold = jnp.fft.irfft(modes) + gain[:, None, None] * european
        stop = cash - m[:, None, None] * european
        chosen = jnp.where(allowed[:, None, None] & (stop > hold), stop, hold)
        return jnp.fft.rfft(chosen) * move, None

    dates = (exp(chain.steps), time_value, growth, best, gains, allowed, risk)
    start = jnp.zeros((2, len(sign), u.size), u.dtype)
    modes = lax.scan(step, start, dates, reverse=True)[0]
    counts = np.r_[1, np.full(u.size - 2, 2), 1] / _POINTS
    return modes * counts, best[0]


def premiums(chain: Chain, x: Array, is_call: Array, european: Array) -> tuple[Array, Array]:
    """Bermudan less European values at a vector x: for all dates, and for every second one.

    Also the size there of the upper half of the modes, which shows a kink that the grid misses.
    """
    modes, best = _induct(chain, jnp.array([1.0, -1.0]), 0.0, None)
    inside = abs(x) < chain.period / 2
    x = jnp.where(inside, x, 0)
    sine, cosine = sincos(contour(chain.period).imag[:, None] * x)
    upper = lax.stop_gradient(modes[0] * _UPPER)
    modes = jnp.concatenate([modes, jnp.stack([upper, 1j * upper])])
    sums = modes.real @ cosine - modes.imag @ sine
    rest = jnp.where(is_call, sums[:, 0], sums[:, 1]) * jnp.exp(x / 2) * inside
    return (best[:, None] - 1) * european + rest[:2], jnp.hypot(*lax.stop_gradient(rest[2:]))


def premiums_with_rate_risk(
    chain: Chain, risk: RateRisk, x: Array, is_call: Array, european: Array
) -> tuple[Array, Array]:
    """As `premiums`. The rate follows the price's move from today, so each x needs its own grid."""

    def one(option: tuple[Array, Array]) -> tuple[Array, ...]:
        x, is_call = option
        modes, best = _induct(chain, jnp.where(is_call, 1.0, -1.0)[None], x, risk)
        modes = modes[:, 0] * jnp.exp(x / 2)
        return modes.real.sum(-1), best, abs(lax.stop_gradient(modes[0] * _UPPER).sum())

    rest, best, missed = lax.map(one, (x, is_call))
    return (best.T - 1) * european + rest.T, missed
