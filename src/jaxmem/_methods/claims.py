"""One contract as numbers to average over simulated paths.

Paths stay on their device: only sums of products of the draws reach the host.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._errors import InputError
from jaxmem._numerics.arrays import exact_products


class Today(NamedTuple):
    """The model's exact prices, which serve as control variates; NaN where there is none."""

    shift: float
    futures: Callable[..., np.ndarray]  # of one or more maturities
    bond: Callable[[float], float]
    evaluate: Callable[[Any], Any]  # of a contract


class Strip(NamedTuple):
    """The price known + share × Σ weights F(times, maturities), summed along the last axis."""

    times: Any
    maturities: Any
    weights: Any
    quoted_by: str = ""  # the contract's field that can stand in for the sum's price today
    known: Any = 0.0
    share: Any = 1.0

    @classmethod
    def of_future(cls, time: Any, maturity: Any, quoted_by: str = "") -> "Strip":
        """One future at one time."""
        return cls(time[..., None], maturity[..., None], np.ones(1), quoted_by)

    def until(self, expiry: float) -> "Strip":
        """One contract's strip without its padding, and with no time rounded to beyond expiry."""
        columns = np.broadcast_arrays(np.minimum(self.times, expiry), self.maturities, self.weights)
        return Strip(*np.stack(columns)[:, columns[2] > 0], *self[3:])  # pyright: ignore

    def on(self, paths: Any) -> Array:
        """The sum on each path."""
        at = np.searchsorted(paths.times, self.times)
        if (self.times == self.maturities).all():
            return _sum(paths.spot, np.bincount(at, self.weights, paths.times.size))
        return _sum(paths.futures(self.maturities, at), self.weights)


_sum = jax.jit(exact_products(jnp.matmul))


class Draws(NamedTuple):
    """By path: what has the price as its mean, what has Black's forward, and what has mean 0."""

    value: Any
    forward: Any = None
    controls: Sequence[Any] = ()


@jax.jit
@exact_products
def products(draws: Draws) -> Array:
    """The sums over paths of the products of 1, the controls, the forward and the value."""
    value, forward, controls = draws
    forward = value if forward is None else forward
    table = jnp.stack([jnp.ones_like(value), *controls, forward, value])
    return table @ table.T


class Claim:
    """`draws(watch(paths))` on paths recorded at `times`.

    Claims with the same `key` share their paths, and what the first of them has watched.
    """

    name = "monte_carlo"
    lessons = 0  # the batches of other paths that `learn` needs
    floor = -np.inf  # what the holder could take today

    def __init__(self, times: Any, draws: Callable[[Any], Draws], *strips: Strip) -> None:
        self.times, self.draws = np.unique(times), draws
        self.maturities = np.concatenate([self.times[-1:], *(x.maturities for x in strips)])
        self.key = self.times.tobytes(), *(np.stack(x[:3]).tobytes() for x in strips)

    def learn(self, claims: Sequence[Any], batches: list[Any]) -> None:
        """Fit the decisions of all claims with this key."""

    def watch(self, paths: Any) -> Any:
        """What all claims with this key read from a batch."""
        return paths


def paid_at_the_end(times: Any, payoff: Callable[[Any], Any]) -> Claim:
    """The claim to `payoff(paths)` at the last of `times`."""
    times = np.atleast_1d(np.asarray(times, float))
    if times.ndim > 1 or times.size == 0 or not (times[0] >= 0 and (np.diff(times) > 0).all()):
        raise InputError(f"observation_times must be increasing years from 0 on, not {times}.")

    def draws(paths: Any) -> Draws:
        cash = jnp.asarray(payoff(paths), float)
        if cash.shape != (len(paths.spot),):
            raise InputError(
                f"The payoff returned shape {cash.shape} for {len(paths.spot)} paths. Return one "
                "amount for each path, as paths.spot[:, -1] does."
            )
        return Draws(paths.discount[:, -1] * cash)

    return Claim(times, draws)


class OptionClaim(Claim):
    """A call or put on the first of its strips less any second. Its legs include the shift.

    The strips and the discount factor are its control variates (Glasserman, Monte Carlo Methods in
    Financial Engineering, 2004, section 4.1). A quote scales its strip, unless `scale` does.
    """

    def __init__(self, today: Today, option: Any, scale: Any = None) -> None:
        expiry, shift = float(option.expiry), today.shift
        self.strips = strips = [strip.until(expiry) for strip in option._futures()]
        super().__init__(self._times(expiry), self._draws, *strips)
        self.shift, self.bond = shift, today.bond(expiry)
        self.strike, self.sign = option.strike, 1.0 if option.is_call else -1.0
        self.means = np.array([x.weights @ today.futures(*x.maturities) + shift for x in strips])
        self.scales = np.ones(len(strips))
        for leg, strip in enumerate(strips):
            if (quote := getattr(option, strip.quoted_by, None)) is not None:
                self.scales[leg] = (quote + shift) / self.means[leg]
        self.scales[0] = self.scales[0] if scale is None else scale

    def _times(self, expiry: float) -> np.ndarray:
        return np.append(self.strips[0].times, expiry)

    def watch(self, paths: Any) -> Any:
        legs = [strip.on(paths) for strip in self.strips]
        return _watched(legs, paths.discount, self.shift, self.means, self.bond)

    def _draws(self, watched: Any) -> Draws:
        amounts = (self.strips[0].known, self.strips[0].share, self.strike, self.sign)
        return _paid(*watched, self.scales, np.array([*amounts, self.shift, self.bond], float))


@jax.jit
def _watched(legs: list[Array], discount: Array, shift: Any, means: Any, bond: Any) -> tuple:
    prices, discount = jnp.stack(legs) + shift, discount[:, -1]
    controls = [*(prices - means[:, None]) / means[0], discount / bond - 1]
    # A control that only rounding moves would amplify that rounding.
    return prices, discount, [x * (jnp.ptp(x) > 1e-9) for x in controls]


@jax.jit
def _paid(legs: Array, discount: Array, controls: list[Array], scales: Any, terms: Any) -> Draws:
    known, share, strike, sign, shift, bond = terms
    long, *short = scales[:, None] * legs - shift
    underlying = known + share * (long - sum(short))
    cash = jnp.maximum(sign * (underlying - strike), 0)
    return Draws(discount * cash, discount * underlying / bond, controls)
