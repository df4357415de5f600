"""Options on swaps and on averages: both pay on a weighted sum A of prices.

Let Y be the weighted mean of their logs. The price has three parts:

1. The option on the one price exp(Y), by the engine's Fourier inversion.
2. What changes when A takes its place, exercised where E[A | Y] is above the strike.
3. What better exercise would add, from the variance of A given Y.

The last two vanish when the prices move as one, as they do in a period of one point. Part 2 follows
Curran, Valuing Asian and portfolio options by conditioning on the geometric mean price, 1994.
"""

from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.fourier.conditioning import marginal_of
from jaxmem._engine.riccati.increments import Loading, Nodes, drift_between, nodes_on, resolved
from jaxmem._engine.riccati.quadrature import Mesh
from jaxmem._engine.riccati.transform import Estimate
from jaxmem._methods.averages.fixings import BLOCK, Fixings
from jaxmem._methods.averages.legs import exercised, hidden, legs_of, spikes
from jaxmem._methods.averages.window import window_mesh
from jaxmem._methods.european.vanilla import european
from jaxmem._methods.market import Market
from jaxmem._methods.method import UNRESOLVED, Method, Plan, Priced
from jaxmem._methods.smiles import smiling
from jaxmem._numerics.arrays import is_traced, with_value

_DAILY_CELLS, _SPARSE_CELLS = 32, 128
_LONGEST_DAILY_GAP = 5.5 / 365
# Set from the errors that benchmarks/contract_accuracy.py measures.
_MESH_ERROR = 1e-3  # of the time value
_MOST_SPIKES = 3e-3  # of the variance of Y; beyond it the variance of A given Y is inverted too


def _flattened(nodes: Nodes, y: Loading, head: int, order: int) -> tuple[Nodes, Loading]:
    """The window as one Gauss panel with constant coefficients and about the same variances."""
    if nodes.length.size == head:
        return nodes, y
    window, late = jax.tree.map(lambda x: x[..., head:], (nodes, y))
    weights = window.length + 1e-30
    weights /= weights.sum()
    rule = np.polynomial.legendre.leggauss(order)[1] / 2
    means = {name: getattr(window, name) for name in ("size", "offset", "base", "mean")}
    means = jax.tree.map(lambda x: weights @ x, means)
    totals = {name: x.sum() * rule for name, x in window._asdict().items() if name not in means}
    shock = jnp.sqrt(weights @ (window.size.scale * late[0]) ** 2 + 1e-30) / means["size"].scale
    level = jnp.append(shock, jnp.sqrt(late[1:] ** 2 @ weights + 1e-30))

    def joined(x: Array, constant: Array) -> Array:
        return jnp.concatenate([x[..., :head], constant * jnp.ones(order)], -1)

    return jax.tree.map(joined, nodes, Nodes(**totals | means)), joined(y, level[:, None])


class _Average(Method):
    name: ClassVar[str] = "fourier_conditioning"
    widths: ClassVar[tuple[int, ...]] = (16, 256)

    size: int = eqx.field(static=True)
    cells: int = eqx.field(static=True)  # 0 for a swap, whose futures are all seen at expiry

    def horizon(self, keys: Array) -> Array:
        return keys[:, 2 + 2 * self.size :].max()

    def _mesh(self, market: Market, fixings: Fixings, seen: Array) -> tuple[Mesh, Mesh]:
        """Gauss panels up to the first fixing, and all the nodes up to the last as one list."""
        head = market.transform.mesh(0.0, seen[0])
        parts = [Mesh(*(x.ravel() for x in head))]
        if self.cells:
            parts.append(window_mesh(fixings, seen, market.transform, self.cells))
        return head, Mesh(*map(jnp.concatenate, zip(*parts, strict=True)))

    def row(self, market: Market, keys: Array, terms: dict[str, Array]) -> Priced:
        transform, jumps = market.transform, market.transform.jumps
        fixings, more = Fixings.from_keys(keys, self.size)
        expiry, maturities = more[0] - market.elapsed, more[1:] - market.elapsed
        seen = fixings.times - market.elapsed if self.cells else jnp.full(self.size, expiry)
        head, mesh = self._mesh(market, fixings, seen)
        legs = legs_of(market, fixings, seen, maturities, mesh.times)
        bond, bond_loading, convexity = _discounting(market, mesh, expiry, legs.loading)
        nodes = nodes_on(transform, mesh, bond_loading[0])

        underlying: Any = terms.get("underlying_price", legs.today.sum() - market.shift)
        underlying = underlying + market.bump
        amounts = legs.today * jnp.exp(convexity.value)
        shares = amounts / amounts.sum()
        mean = (underlying + market.shift) * amounts.sum() / legs.today.sum()
        share, is_call = fixings.share, terms["is_call"]
        strike = (terms["strike"] - terms["known"]) / jnp.where(share > 0, share, 1) + market.shift

        y, order = jnp.tensordot(shares, legs.loading, 1), head.times.shape[1]
        flat, proxy = _flattened(nodes, y, head.times.size, order)
        law = marginal_of(flat, jumps, proxy, order)
        value, error, details = european(market, law, mean, strike, is_call)
        spread = nodes.spread(y)
        doubtful = (spread > 1e-9) & (strike > 1e-6 * mean)
        k, spread = jnp.where(doubtful, strike / mean, 1), jnp.maximum(spread, 1e-9)
        spiky = spikes(nodes, legs, shares, y)
        is_exact = market.resolution.is_refined and self.cells > 0
        of_jumps = (legs.powers, None if is_exact else spiky)
        fine, coarse, gap = exercised(nodes, jumps, shares, legs.loading, k, spread, *of_jumps)
        alone = exercised(flat, jumps, jnp.ones(1), proxy[None], k, spread)
        grouped = (fixings.count > BLOCK) & (maturities[-1] > maturities[0])
        # Part 2 is about linear in this. With jumps, the powers have already counted it.
        within = jnp.where(fixings.count > BLOCK, hidden(nodes, legs, shares, y), 0)
        change = (fine - alone.call) * (1 + within * (jumps is None))
        change = jnp.where(doubtful, mean * (change + gap), 0)
        if transform.system.variance is not None:
            own = (mesh, nodes), (y, bond_loading), (mean, strike, is_call)
            value, error, details, growth = smile = smiling(market, law, details, *own)
            error += smile.doubt(change, (amounts - legs.today).sum())
            change *= growth
        value += change
        intrinsic = jnp.maximum(jnp.where(is_call, 1, -1) * (mean - strike), 0)
        value = with_value(value, jnp.maximum(value, intrinsic))

        slack = legs.error + bond.error
        error += slack * jnp.maximum(mean, strike)
        doubt = 2 * gap + abs(fine - coarse - alone.call + alone.coarse)
        error += jnp.where(doubtful, mean * (doubt + within * abs(fine - alone.call)), 0)
        error += _MESH_ERROR * (grouped | (seen[-1] > seen[0])) * (value - intrinsic)
        is_coarse = spiky > _MOST_SPIKES * nodes.covariance(y, y).sum()
        is_coarse &= self.cells > 0 and not is_exact
        is_coarse |= transform.outruns((seen[-1] - seen[0]) / max(self.cells, 1))
        settled = jnp.maximum(jnp.where(is_call, 1, -1) * (terms["known"] - terms["strike"]), 0)
        discount = jnp.exp(bond.value)
        return Priced(
            value=discount * jnp.where(share > 0, share * value, settled),
            error=lax.stop_gradient(discount * (share * error + bond.error * settled)),
            underlying=underlying,
            forward=terms["known"] + share * (mean - market.shift),
            discount=discount,
            relative_error=details.error + slack + UNRESOLVED * is_coarse,
            finite=legs.finite & bond.finite & convexity.finite,
            rough=details.rough & (share > 0),
        )


def _discounting(
    market: Market, mesh: Mesh, expiry: Array, legs: Loading
) -> tuple[Estimate, Loading, Estimate]:
    """The log bond, its loading on the mesh, and the log of each leg's mean over its future."""
    transform, zero = market.transform, jnp.zeros(())
    bond = market.log_prices(expiry)[1]
    if not transform.system.random_rate:
        return bond, jnp.zeros_like(legs[0]), Estimate(zero, zero, jnp.ones((), bool))
    times = jnp.append(mesh.times, transform.mesh(0.0, expiry).times)
    exposure = transform.exposures(times, expiry)[1].on(slice(mesh.times.size))
    cash, panel = resolved(transform, mesh.times, exposure.loading), Mesh(*(x[None] for x in mesh))
    found = jax.vmap(lambda leg: drift_between(transform, panel, leg, cash))(legs)
    return bond, cash, Estimate(found.value, zero, found.finite.all())


def average_plan(fixings: Fixings, expiry: Any, maturities: Any, terms: dict[str, Any]) -> Plan:
    """Keys: the fixings still to come, the expiry, and the maturity of the future at each.

    Without `maturities` the option is on a swap, whose fixings are its futures' maturities.
    """
    times = fixings.times
    daily = not is_traced(times) and np.diff(times).max() < _LONGEST_DAILY_GAP
    cells = 0 if maturities is None else _DAILY_CELLS if daily else _SPARSE_CELLS
    keys = fixings.keys(expiry[..., None], times if maturities is None else maturities)
    return Plan(_Average(times.shape[-1], cells), keys, terms | {"known": fixings.known})
