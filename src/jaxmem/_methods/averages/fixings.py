"""A schedule as the keys of a row, and the futures that it fixes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.riccati.increments import Loading, resolved
from jaxmem._engine.riccati.transform import Estimate, lanes_of
from jaxmem._engine.variance.prices import future_along
from jaxmem._methods.market import Market
from jaxmem._numerics.arrays import array_module
from jaxmem._numerics.loops import if_any

BLOCK = 32  # fixings that are worked on at once
_YEAR = 12 * BLOCK


class Fixings(NamedTuple):
    """The part of a schedule still to come, in order of time and padded with weights of 0."""

    count: Any
    share: Any  # of the whole schedule's weight
    times: Any
    weights: Any  # they add up to 1
    known: Any = None  # what the fixings that have passed add to the average

    def keys(self, *more: Any) -> Any:
        """All of this and `more` columns, side by side. The count leads, so like rows meet."""
        parts = (self.count[..., None], self.share[..., None], self.times, self.weights, *more)
        xp = array_module(parts)
        shape = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        return xp.concatenate([xp.broadcast_to(x, (*shape, x.shape[-1])) for x in parts], -1)

    def maturities(self, only: Any, roll: Any) -> Any:
        """That of each fixing's future: the `only` one, the front one of `roll`, or the spot."""
        xp = array_module((self, only, roll))
        if roll is not None:
            front = xp.searchsorted(xp.sort(roll), self.times - 1e-12)
            return xp.maximum(xp.sort(roll)[xp.minimum(front, roll.size - 1)], self.times)
        return self.times if only is None else xp.maximum(only[..., None], self.times)

    @classmethod
    def from_keys(cls, keys: Array, size: int) -> tuple["Fixings", Array]:
        """The fixings in one row's keys, and the columns after them."""
        times, weights, more = jnp.split(keys[2:], [size, 2 * size])
        return cls(jnp.maximum(keys[0], 1).astype(int), keys[1], times, weights), more


def fixings_of(dates: Any, weights: Any, realised: Any = None) -> Fixings:
    """A schedule's, padded to a few fixed sizes so that like books run the same program.

    A schedule that has passed entirely keeps one fixing, today, with a share of 0.
    """
    xp, times = array_module((dates, weights)), dates
    live = (times >= 0) & (weights > 0) & (weights < np.inf)
    count = live.sum(-1)
    needed = int(count.max()) if xp is np else times.shape[-1]
    size = BLOCK if needed <= BLOCK else -(-needed // _YEAR) * _YEAR
    order = xp.argsort(xp.where(live, times, np.inf), -1)
    index = xp.minimum(np.arange(size), xp.maximum(count - 1, 0)[..., None])
    order = xp.take_along_axis(order, index, -1)
    times, kept = (xp.take_along_axis(xp.where(live, x, 0), order, -1) for x in (times, weights))
    kept = kept * (np.arange(size) < count[..., None])
    total = kept.sum(-1)
    past = xp.where((dates < 0) & (weights > 0), weights, 0).sum(-1)
    none = (count == 0)[..., None]
    kept = xp.where(none, np.arange(size) == 0, kept / xp.where(none, 1, total[..., None]))
    share = total / xp.where(count == 0, 1, total + past)
    realised = 0 if realised is None else realised
    known = array_module((share, realised)).where(share < 1, realised, 0) * (1 - share)
    return Fixings(1.0 * count, share, times, kept, known)


def sum_of_blocks(fixings: Fixings, work: Callable[[Array, Array], Any]) -> Any:
    """The sum of `work(indices, weights)` over blocks that hold each fixing once.

    Place g of every block comes from the g-th of BLOCK runs of neighbouring fixings.
    """
    blocks, run = fixings.times.size // BLOCK, -(-fixings.count // BLOCK)

    @jax.jit  # traced once, though it is also asked for its shapes
    def block(number: Array) -> Any:
        index = np.arange(BLOCK) * run + number
        real = (number < run) & (index < fixings.count)
        index = jnp.minimum(index, fixings.count - 1)
        return work(index, real * fixings.weights[index])

    numbers = jnp.arange(blocks)
    if blocks == 1:
        return block(numbers[0])
    zeros = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), block.eval_shape(numbers[0]))

    @jax.checkpoint
    def add(total: Any, number: Array) -> tuple[Any, None]:
        part = if_any(number < run, lambda: block(number), zeros)
        return jax.tree.map(jnp.add, total, part), None

    return lax.scan(add, zeros, numbers)[0]


def loading_on(market: Market, times: Array, maturity: Array) -> tuple[Loading, Estimate]:
    """A future's loading at a vector of times, and its log price today."""
    transform = market.transform
    mesh = transform.mesh(0.0, maturity)
    everywhere = jnp.append(mesh.times, jnp.where(times < maturity, times, maturity))
    price, size = transform.exposures(everywhere, maturity)[0], mesh.times.size
    head, shape = price.on(slice(size)), mesh.times.shape
    head = head._replace(loading=head.loading.reshape(-1, *shape), drift=head.drift.reshape(shape))
    own, loading = transform.log_mean(mesh, head), price.loading[:, size:]
    if transform.system.variance is not None:
        excess, of_v = future_along(transform, everywhere[size:], maturity)
        own, loading = own.plus(lanes_of(excess)[0]), resolved(transform, times, loading, of_v)
    # The future's own error counts even when it is pinned: the same loadings shape the law.
    future = market.pinned_future(maturity, own)
    future = future._replace(error=future.error + own.error)
    return loading, future
