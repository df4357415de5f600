"""American options on futures: the European price, plus a premium for early exercise."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.riccati.increments import Loading, nodes_on
from jaxmem._engine.riccati.quadrature import Mesh, crowded, knots_within
from jaxmem._methods.averages.fixings import loading_on
from jaxmem._methods.exercise import bermudan
from jaxmem._methods.market import Market
from jaxmem._methods.method import Method, Priced
from jaxmem._numerics.arrays import with_value

# Shares of the premium, set from the errors that benchmarks/contract_accuracy.py measures.
_GRID_ERROR = 0.005
_RATE_ERROR = 0.05
# Shares of the expiry. If shocks fade fast, most of a prompt future's variance comes this late.
_LATE_EDGES = 1 - 0.02 / 3.0 ** np.arange(5)


class _Steps:
    """The future's increments between exercise dates."""

    def __init__(self, market: Market, expiry: Array, maturity: Array) -> None:
        self._market, transform = market, market.transform
        fractions = bermudan.FRACTIONS
        self._dates = expiry * fractions[1:]
        knots = knots_within(transform.system.knots / expiry, jnp.zeros(()), jnp.ones(()))
        fast = transform.system.fades_fast
        edges = jnp.sort(jnp.concatenate([fractions, knots, _LATE_EDGES[: None if fast else 0]]))
        start, end, lengths = edges[:-1], edges[1:], jnp.diff(edges)
        middle, lengths = crowded(start, end, lengths) if fast else ((start + end) / 2, lengths)
        self._mesh = mesh = Mesh(expiry * middle, expiry * lengths)
        self._before = 1.0 * (middle < fractions[1:, None])  # (dates, nodes)
        self._price = loading_on(market, mesh.times, maturity)[0]
        self._bond = self._discount(expiry)
        self._nodes = nodes_on(transform, mesh, self._bond[0])

    def _discount(self, date: Array) -> Loading:
        times = jnp.minimum(self._mesh.times, date)
        return self._market.transform.exposures(times, date)[1].loading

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
        joint, *apart = transform.growth(
            self._mesh.times, jnp.stack([price + bond, price, bond], 1)
        )
        drift = nodes.length * (joint - sum(apart))
        level = -slope * mean - slope**2 * variance / 2
        return bermudan.RateRisk(level, slope, (self._before - 1) @ drift)


class American(Method):
    """V = max(exercise, E + 2 B(n) - B(n / 2)), with the keys and terms of the European price E.

    B(n) is the premium of a Bermudan option with n dates, so this is Richardson's extrapolation.
    """

    name: ClassVar[str] = "fourier_bermudan"
    widths: ClassVar[tuple[int, ...]] = (16, 256)

    european: Method

    def row(self, market: Market, keys: Array, terms: dict[str, Array]) -> Priced:
        base = self.european.row(market, keys, terms)
        expiry, maturity = keys - market.elapsed
        alive, is_call = expiry > 0, terms["is_call"]
        expiry = jnp.where(alive, expiry, 1e-3)
        steps = _Steps(market, expiry, jnp.where(alive, maturity, expiry))
        mean = base.forward + market.shift
        strike = jnp.maximum(terms["strike"] + market.shift, 1e-8 * mean)
        unit = base.discount * strike
        options = (jnp.log(mean / strike), is_call, base.value / unit)
        chain, doubt = steps.chain(), _GRID_ERROR
        most = jnp.maximum(1 / base.discount, jnp.exp(chain.growth).max())
        if market.transform.system.random_rate:
            risk, doubt = steps.rate_risk(), _RATE_ERROR
            fine, coarse = unit * bermudan.premiums_with_rate_risk(chain, risk, *options)
            slack = jnp.exp((abs(risk.slope) * chain.period + abs(risk.lag)).max())
        else:
            fine, coarse = unit * bermudan.premiums(chain, *options)
            slack = 1.0
        exercised = jnp.where(is_call, 1, -1) * (base.underlying - terms["strike"])
        at_once = exercised - base.value
        fine, coarse = (jnp.where(x > at_once, x, at_once) for x in (fine, coarse))
        # Holding on loses no more than the interest on the European price.
        bound = (slack * most - 1) * base.value
        premium = jnp.where(alive, 2 * fine - coarse, 0)
        premium = jnp.where(premium < 0, 0, jnp.where(premium > bound, bound, premium))
        held = base.value + premium
        # At expiry the two agree, and only a negative rate makes more time worth having.
        stops = jnp.where(alive, exercised >= held, (exercised > 0) & (chain.growth[0] >= 0))
        value: Any = jnp.where(stops, exercised, held)
        error = base.error + alive * (doubt * premium + abs(fine - coarse))
        value = with_value(value, jnp.maximum(value, base.value))
        return base._replace(value=value, error=lax.stop_gradient(error))
