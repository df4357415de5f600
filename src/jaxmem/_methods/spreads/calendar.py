"""Calendar-spread options: P(T) E[(F₁(T) - F₂(T) - K)⁺], under the measure of the bond P(T).

Without jumps the price is a one-dimensional integral. With them it has three parts:

1. The option to exchange the long leg for one price that stands in for the short leg plus the
   strike, by the engine's Fourier inversion. Let Y be the log of their ratio.
2. What changes when the true payoff takes its place, exercised where its mean given Y is positive.
3. What better exercise would add if the prices were lognormal with the same covariances.

The last two vanish at a strike of 0.
"""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.fourier.conditioning import DEVIATIONS, chances, marginal_of
from jaxmem._engine.riccati.increments import Loading, Nodes, drift_between, nodes_on, resolved
from jaxmem._engine.riccati.quadrature import Mesh
from jaxmem._engine.tilt import JumpCumulant
from jaxmem._methods.averages.fixings import loading_on
from jaxmem._methods.european.vanilla import european
from jaxmem._methods.market import Market
from jaxmem._methods.method import Method, Priced
from jaxmem._methods.smiles import smiling
from jaxmem._methods.spreads import lognormal
from jaxmem._numerics.arrays import with_value

_FLOOR = 1e-10  # a variance that keeps square roots differentiable at perfect correlation
_NEGLIGIBLE = 1e-7  # an inversion error that is not worth refining beside that of part 2
_QUADRATURE_ERROR = 0.02  # of part 3; see benchmarks/contract_accuracy.py


class _Spread:
    """The call on the first of two prices less the second, for a strike of at least 0."""

    def __init__(self, nodes: Nodes, legs: Loading, prices: Array, strike: Array) -> None:
        self.nodes, self.legs, self.prices, self.strike = nodes, legs, prices, strike
        self.amounts = jnp.array([-strike, prices[0], -prices[1]])
        self.proxy = legs[1] * prices[1] / (prices[1] + strike)
        self.y = y = legs[0] - self.proxy
        self.deviation = jnp.sqrt(nodes.covariance(y, y).sum() + 1e-24)
        self.slopes = nodes.covariance(legs, y).sum(1) / self.deviation
        own = nodes.covariance(legs, legs).sum(1)[1]
        rest = jnp.sqrt(abs(own - self.slopes[1] ** 2) + _FLOOR * (own + 1e-10))
        self.rests = rest * jnp.array([prices[1] / (prices[1] + strike), 1])
        self.normal = lognormal.exercise_chances(prices, self.slopes, self.rests, strike)
        ends = self._interval(-(self.slopes**2) / 2, 9 + abs(self.slopes).max())
        self.better = self.normal - lognormal.chances_within(ends, self.slopes)[:, 0]

    def _interval(self, drifts: Array, reach: Array) -> Array:
        logs = (jnp.log(self.prices) + drifts)[:, None]
        return lognormal.interval(logs, self.slopes, self.strike, lax.stop_gradient(reach))

    def with_jumps(self, jumps: JumpCumulant) -> tuple[Array, Array, Array]:
        """The chances of exercise, parts 2 and 3 together, and the error of part 2."""
        nodes, legs = self.nodes, jnp.stack([0 * self.proxy, *self.legs, self.proxy])
        convexity = nodes.convexity(jumps, legs).sum(1)
        spread = jnp.maximum(nodes.spread(self.y), 1e-12)
        reach = jnp.minimum(2 * DEVIATIONS * spread / self.deviation, 1e3)
        reach = jnp.minimum(reach, 100 / abs(self.slopes).max()) + 2 * abs(self.slopes).max()
        ends = self.deviation * self._interval(self.rests**2 / 2 - convexity[1:3], reach)[:, 0]
        cost = self.prices[1] + self.strike
        level = jnp.log(cost / self.prices[0]) + convexity[1] - convexity[3]
        found = chances(nodes, jumps, self.y, legs, jnp.append(ends, level), spread)
        both = jnp.stack([found.above, found.coarse])
        within = both[:, :3, 0] - both[:, :3, 1] + self.better
        change = within @ self.amounts - self.prices[0] * both[:, 1, 2] + cost * both[:, 3, 2]
        return within[0], change[0], abs(change[0] - change[1])


class CalendarSpread(Method):
    """The keys are the expiry, and the maturities of the long and the short leg."""

    name: ClassVar[str] = "fourier_conditioning"
    widths: ClassVar[tuple[int, ...]] = (1,)  # the law that is inverted depends on the strike
    rows_at_once: ClassVar[int] = 16

    def row(self, market: Market, keys: Array, terms: dict[str, Array]) -> Priced:
        transform, jumps = market.transform, market.transform.jumps
        expiry, maturities = keys[0] - market.elapsed, keys[1:] - market.elapsed
        mesh = transform.mesh(0.0, expiry)
        bond, times = market.log_prices(expiry)[1], mesh.times.ravel()
        cash = resolved(transform, times, transform.exposures(times, expiry)[1].loading)

        def leg(maturity: Array) -> tuple:
            loading, future = loading_on(market, times, maturity)
            return loading, future, future.plus(drift_between(transform, mesh, loading, cash))

        legs, today, later = jax.vmap(leg)(maturities)
        given = zip(("underlying_price", "second_price"), jnp.exp(today.value), strict=True)
        quoted = jnp.hstack([terms[x] + market.shift if x in terms else own for x, own in given])
        quoted += np.array([1, 0]) * market.bump
        growth = jnp.exp(later.value - today.value)
        means, strike, is_call = quoted * growth, terms["strike"][0], terms["is_call"][0]

        # A call with a negative strike is a put on the reverse spread.
        flip = strike < 0
        legs, prices = jax.tree.map(lambda x: jnp.where(flip, x[::-1], x), (legs, means))
        nodes = nodes_on(transform, mesh, cash[0])
        spread = _Spread(nodes, legs, prices, jnp.where(flip, -strike, strike))
        is_put = is_call == flip
        value, error, odds, inversion, rough = _inverted(market, spread, is_put, mesh, cash)
        intrinsic = jnp.maximum(jnp.where(is_call, 1, -1) * (means[0] - means[1] - strike), 0)
        value = with_value(value, jnp.maximum(value, intrinsic))

        # Vega and theta hold the underlying: here both legs, as one mix with the same effect.
        odds = jnp.where(flip, odds[:0:-1], odds[1:]) * growth
        ratio = lax.stop_gradient(jnp.where(abs(odds[0]) > 1e-6, odds[1] / odds[0], 1))
        mix: Any = with_value(quoted[0] - ratio * quoted[1], quoted[0] - market.shift)
        slack, size = later.error.sum() + bond.error, jnp.exp(bond.value)
        error += slack * means.sum() + _QUADRATURE_ERROR * abs(spread.better @ spread.amounts)
        inversion = jnp.where((strike != 0) & (inversion < _NEGLIGIBLE), 0, inversion)
        return Priced(
            value=size * value,
            error=lax.stop_gradient(size * error),
            underlying=mix,
            forward=means[0] - means[1],
            discount=size,
            relative_error=inversion + slack,
            finite=later.finite.all() & bond.finite,
            rough=rough & (jumps is not None or transform.system.variance is not None),
        )


def _inverted(
    market: Market, spread: _Spread, is_put: Array, mesh: Mesh, cash: Loading
) -> tuple[Array, ...]:
    """The value, its error, the chances of exercise, and the inversion's error and roughness."""
    jumps, nodes, prices = market.transform.jumps, spread.nodes, spread.prices
    shifted = nodes._replace(offset=nodes.offset + spread.proxy[0])
    law = marginal_of(shifted, jumps, spread.y, mesh.times.shape[1])
    cost = (prices[1] + spread.strike)[None]
    value, error, details = european(market, law, prices[0], cost, ~is_put)
    if jumps is None:
        odds, doubt = spread.normal, 1e-10 * prices.sum()
        change = (odds - is_put) @ spread.amounts - value
    else:
        odds, change, doubt = spread.with_jumps(jumps)
        doubt += abs(spread.better @ spread.amounts)
    if market.transform.system.variance is not None:
        own = (mesh, nodes), (spread.y, cash + spread.proxy), (prices[0], cost, ~is_put)
        value, error, details, growth = smile = smiling(market, law, details, *own)
        drift = spread.amounts[1:] @ nodes.covariance(spread.legs, cash, jumps=False).sum(1)
        doubt, change = doubt + smile.doubt(change, drift), change * growth
    moves = nodes.covariance(spread.legs, spread.legs).sum() > 0
    value += jnp.where(moves, change, 0)
    return value, error + moves * doubt, odds - is_put, details.error, details.rough
