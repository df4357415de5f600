"""How volatile each of the next futures is through time, and how they move together."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._engine.resolution import FAST
from jaxmem._engine.riccati.increments import nodes_on, resolved
from jaxmem._engine.riccati.quadrature import Mesh
from jaxmem._engine.riccati.transform import Transform
from jaxmem._market.quotes import Numbers
from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import methods_of
from jaxmem._numerics.packing import Packed
from jaxmem._numerics.programs import stored

FUTURES, SOON = 12, 30 / 365
_SOON_TIMES, _LATER_TIMES = 15, 120


class Profile(NamedTuple):
    """Volatilities are those of log(price + shift) a year, with the jumps' variance."""

    maturity: Numbers
    times: Numbers
    through_time: Numbers  # (futures, times); NaN after a future's maturity
    covariance: Numbers  # over the next 30 days, or the life of a future that ends sooner

    @property
    def volatility(self) -> Numbers:
        """Each future's, over those days."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def correlation(self) -> Numbers:
        """Over those days."""
        return self.covariance / (np.outer(self.volatility, self.volatility) + 1e-300)

    def spread(self, near: np.ndarray, far: np.ndarray) -> Numbers:
        """The volatility of the log ratio of the futures at these places."""
        c = self.covariance
        return np.sqrt(np.maximum(c[near, near] + c[far, far] - 2 * c[near, far], 0))


@jax.jit
def _loadings(model: Packed, times: Array, maturities: Array) -> Array:
    """Of shape (futures, sources, times), on sources of variance 1."""
    transform = Transform(model.unpack().system("Q"), maturities.max(), FAST._replace(doublings=10))

    def loading(end: Array) -> Array:
        return resolved(transform, times, transform.exposures(times.clip(max=end), end)[0].loading)

    found = jax.vmap(loading)(maturities)
    nodes = nodes_on(transform, Mesh(times, jnp.ones_like(times)), jnp.zeros_like(times))
    return found * jnp.sqrt(nodes.variances(found.shape[1]))


def profile_of(model: AbstractModel, maturities: Numbers) -> Profile:
    """For `FUTURES` maturities."""
    soon = SOON * (np.arange(_SOON_TIMES) + 0.5) / _SOON_TIMES
    soon[0] = min(soon[0], maturities[0] / 2)
    later = np.linspace(0, maturities[-1], _LATER_TIMES)
    times, plain = np.append(soon, later), Packed.of(model.unpinned().undated(), methods_of(model))
    loadings = np.asarray(stored(_loadings, (), plain, times, maturities, brief=True))
    alive = times <= maturities[:, None]
    through_time = np.where(alive, np.linalg.norm(loadings, axis=1), np.nan)[:, _SOON_TIMES:]
    loadings, alive = (x[..., :_SOON_TIMES] for x in (loadings, alive))
    # A pair's correlation is that of the days that both trade on.
    products = np.einsum("ast,bst,at,bt->ab", loadings, loadings, alive, alive)
    squares = np.einsum("ast,at,bt->ab", loadings**2, alive, alive)
    volatility = np.sqrt(np.diag(squares) / alive.sum(1))
    correlation = products / np.sqrt(squares * squares.T + 1e-300)
    return Profile(maturities, later, through_time, correlation * np.outer(volatility, volatility))
