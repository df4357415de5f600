"""American options on futures: the European price, plus a premium for early exercise."""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.riccati.increments import Loading, drift_rates, nodes_on, resolved
from jaxmem._engine.riccati.quadrature import Mesh, crowded, knots_within
from jaxmem._methods.averages.fixings import loading_on
from jaxmem._methods.exercise import bermudan, boundary
from jaxmem._methods.market import Market
from jaxmem._methods.method import UNRESOLVED, Method, Priced
from jaxmem._numerics.arrays import with_value

# Shares of the premium, set from the errors that benchmarks/contract_accuracy.py measures.
_GRID_ERROR = 0.005
_RATE_ERROR = 0.05
# Shares of the expiry. If shocks fade fast, most of a prompt future's variance comes this late.
_LATE_EDGES = 1 - 0.02 / 3.0 ** np.arange(5)
_CLOCK_EDGES = 1 - np.linspace(1, 0, 25) ** 3


def _by_variance(market: Market, expiry: Array, maturity: Array) -> Array:
    """`bermudan.FRACTIONS`, with up to half of the dates moved to where the variance arrives."""
    edges = _CLOCK_EDGES**bermudan.CROWDING
    mesh = Mesh(expiry * (edges[1:] + edges[:-1]) / 2, expiry * np.diff(edges))
    loading = loading_on(market, mesh.times, maturity)[0]
    parts = nodes_on(market.transform, mesh, 0 * mesh.times).covariance(loading, loading)
    excess = jnp.maximum(parts / (parts.sum() + 1e-18) - np.diff(edges), 0)
    clock = _CLOCK_EDGES + jnp.append(0.0, jnp.cumsum(excess))
    even = np.linspace(0, 1, bermudan.DATES + 1)
    return jnp.interp(even, clock / clock[-1], _CLOCK_EDGES) ** bermudan.CROWDING


class _Steps:
    """The future's increments between exercise dates."""

    def __init__(self, market: Market, expiry: Array, maturity: Array) -> None:
        self._market, transform = market, market.transform
        fast = transform.fades_fast
        fractions = _by_variance(market, expiry, maturity) if fast else bermudan.FRACTIONS
        self._dates = expiry * fractions[1:]
        knots = knots_within(transform.system.knots / expiry, jnp.zeros(()), jnp.ones(()))
        edges = jnp.sort(jnp.concatenate([fractions, knots, _LATE_EDGES[: None if fast else 0]]))
        start, end, lengths = edges[:-1], edges[1:], jnp.diff(edges)
        middle, lengths = crowded(start, end, lengths) if fast else ((start + end) / 2, lengths)
        self._mesh = mesh = Mesh(expiry * middle, expiry * lengths)
        self._before = 1.0 * (middle < fractions[1:, None])  # (dates, nodes)
        self._price = loading_on(market, mesh.times, maturity)[0]
        self._bond = self._discount(expiry)
        self._nodes = nodes_on(transform, mesh, self._bond[0])

    def _discount(self, date: Array) -> Loading:
        times, transform = jnp.minimum(self._mesh.times, date), self._market.transform
        return resolved(transform, times, transform.exposures(times, date)[1].loading)

    def chain(self) -> bermudan.Chain:
        nodes, price, jumps = self._nodes, self._price, self._market.transform.jumps
        period = bermudan.period_for(nodes.spread(price))
        u = bermudan.contour(period)[:, None]
        cumulants = u * u * nodes.covariance(price, price, jumps=False) / 2
        cumulants += nodes.jump_cumulant(jumps, u * price[0]) - u * nodes.convexity(jumps, price)
        within = jnp.diff(self._before, axis=0, prepend=0)
        steps = lax.complex(within @ cumulants.real.T, within @ cumulants.imag.T)
        bonds = jax.vmap(lambda date: self._market.log_prices(date)[1].value)(self._dates)
        return bermudan.Chain(period, steps, bonds - bonds[-1])

    def rate_risk(self) -> bermudan.RateRisk:
        """The regression on the future of the bond from each date to expiry."""
        nodes, price, bond, transform = self._nodes, self._price, self._bond, self._market.transform
        cash = jax.vmap(self._discount)(self._dates) - bond
        variance = self._before @ nodes.covariance(price, price)
        slope = (self._before * nodes.covariance(cash, price)).sum(1) / (variance + 1e-18)
        mean = -self._before @ nodes.convexity(transform.jumps, price)
        drift = drift_rates(transform, self._mesh.times, price, bond) * self._mesh.weights
        level = -slope * mean - slope**2 * variance / 2
        return bermudan.RateRisk(level, slope, (self._before - 1) @ drift)


class _Options(NamedTuple):
    """A row's options. Amounts are in today's money."""

    expiry: Array
    maturity: Array
    mean: Array  # of the future at expiry; this and the strikes include the shift
    strike: Array
    is_call: Array
    european: Priced
    at_once: Array  # the premium of exercise today


class _Premium(NamedTuple):
    value: Array
    error: Array
    most: Array  # the most that cash can grow by from exercise to expiry
    earns: Array  # whether the rate today is at least 0
    holds: Array  # if not, the row is refined


def _on_a_grid(market: Market, options: _Options) -> _Premium:
    """2 B(n) - B(n / 2) for the Bermudan premium B(n) with n dates: Richardson's extrapolation."""
    steps, base = _Steps(market, options.expiry, options.maturity), options.european
    unit = base.discount * options.strike
    terms = (jnp.log(options.mean / options.strike), options.is_call, base.value / unit)
    chain, doubt = steps.chain(), _GRID_ERROR
    most = jnp.maximum(1 / base.discount, jnp.exp(chain.growth).max())
    if market.transform.system.random_rate:
        risk, doubt = steps.rate_risk(), _RATE_ERROR
        both, missed = bermudan.premiums_with_rate_risk(chain, risk, *terms)
        most *= jnp.exp((abs(risk.slope) * chain.period + abs(risk.lag)).max())
    else:
        both, missed = bermudan.premiums(chain, *terms)
    fine, coarse = jnp.where(unit * both > options.at_once, unit * both, options.at_once)
    value = 2 * fine - coarse
    error = doubt * jnp.maximum(value, 0) + abs(fine - coarse) + unit * missed
    holds = ~market.transform.outruns(options.expiry * (1 - bermudan.FRACTIONS[-2]))
    return _Premium(value, error, most, chain.growth[0] >= 0, holds)


def _by_the_boundary(market: Market, options: _Options) -> _Premium:
    expiry, mean, strike = options.expiry, options.mean, options.strike
    times = expiry * (1 - boundary.VARIANCE_TIMES)
    loading = loading_on(market, times, options.maturity)[0]
    nodes = nodes_on(market.transform, Mesh(times, expiry + 0 * times), times)
    bonds = jax.vmap(market.log_prices)(expiry * (1 - boundary.BOND_TIMES))[1].value
    x = jnp.where(options.is_call, -1, 1) * jnp.log(mean / strike)
    value, error, holds = boundary.premiums(nodes.covariance(loading, loading), bonds, x)
    unit = jnp.where(options.is_call, mean, strike)
    value = jnp.where(unit * value > options.at_once, unit * value, options.at_once)
    most = jnp.maximum(1 / options.european.discount, 1)
    return _Premium(value, unit * error, most, bonds[-1] >= bonds[-2], holds)


def _has_smooth_boundary(market: Market) -> bool:
    """By the model's form. Where its values say otherwise, the row is refined, on the grid."""
    system, is_refined = market.transform.system, market.resolution.is_refined
    breaks = system.knots.size or system.fades_fast or market.model.discount is not None
    return market.transform.jumps is None and not (system.random_rate or breaks or is_refined)


class American(Method):
    """V = max(exercise, E + the premium), with the keys and terms of the European price E."""

    name: ClassVar[str] = "fourier_bermudan"
    widths: ClassVar[tuple[int, ...]] = (16, 256)

    european: Method

    def row(self, market: Market, keys: Array, terms: dict[str, Array]) -> Priced:
        base = self.european.row(market, keys, terms)
        expiry, maturity = keys - market.elapsed
        alive, is_call = expiry > 0, terms["is_call"]
        times = jnp.where(alive, expiry, 1e-3), jnp.where(alive, maturity, 1e-3)
        mean = base.forward + market.shift
        strike = jnp.maximum(terms["strike"] + market.shift, 1e-8 * mean)
        exercised = jnp.where(is_call, 1, -1) * (base.underlying - terms["strike"])
        options = _Options(*times, mean, strike, is_call, base, exercised - base.value)
        found = (_by_the_boundary if _has_smooth_boundary(market) else _on_a_grid)(market, options)
        # Holding on loses no more than the interest on the European price.
        bound = (found.most - 1) * base.value
        premium = jnp.where(alive, found.value, 0)
        premium = jnp.where(premium < 0, 0, jnp.where(premium > bound, bound, premium))
        held, error = base.value + premium, found.error
        if market.transform.system.variance is not None:
            # This is the premium if V followed its mean. Only its bounds are sure.
            error += jnp.maximum(premium, bound - premium)
        # At expiry the two agree, and only a negative rate makes more time worth having.
        stops = jnp.where(alive, exercised >= held, (exercised > 0) & found.earns)
        value: Any = jnp.where(stops, exercised, held)
        return base._replace(
            value=with_value(value, jnp.maximum(value, base.value)),
            error=lax.stop_gradient(base.error + alive * error),
            relative_error=base.relative_error + UNRESOLVED * (alive & ~found.holds),
        )
