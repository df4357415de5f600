"""The driver's increments on a flat list of time nodes, for laws that need more than one price."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.driver import Size
from jaxmem._engine.riccati.quadrature import Mesh
from jaxmem._engine.riccati.transform import Estimate, Exposure, Transform
from jaxmem._engine.tilt import JumpCumulant

_NEAR, _FAR = 0.02, 0.5  # imaginary steps that give the jumps' moments without leaving the strip


# The random part of a log price, ∫ loading · d(Z, W₁, …), of shape (..., sources, nodes).
Loading = Array
ALONG = 1  # with random variance, the source that is its own Brownian motion B; see `resolved`


class Nodes(NamedTuple):
    """The driver at each node, under the measure whose numeraire is a bond.

    All but `size`, `offset`, `base` and `mean` are multiplied by the node's weight in time.
    """

    length: Array
    brownian: Array  # the variance of the Brownian part
    activity: Array
    size: Size
    offset: Array  # the bond's loading on Z, which tilts the jumps
    base: Array  # the jumps' cumulant at `offset`, not weighted
    mean: Array  # its slope there, not weighted
    second: Array  # the jumps' second and fourth cumulants
    fourth: Array

    def thinned(self) -> "Nodes":
        """The second of each four nodes, with the weight of all four."""
        weighted = ("length", "brownian", "activity", "second", "fourth")
        sums = {name: getattr(self, name).reshape(-1, 4).sum(1) for name in weighted}
        return jax.tree.map(lambda x: x[1::4], self)._replace(**sums)

    def variances(self, sources: int, *, jumps: bool = True) -> Array:
        """Each source's variance at each node."""
        own = self.brownian + self.second if jumps else self.brownian
        return jnp.stack([own, *[self.length] * (sources - 1)])

    def covariance(self, a: Loading, b: Loading, *, jumps: bool = True) -> Array:
        """Each node's share of the covariance of two log prices."""
        return (self.variances(a.shape[-2], jumps=jumps) * a * b).sum(-2)

    def spread(self, loading: Loading) -> Array:
        """A deviation that counts heavy tails too, for sizing grids."""
        fourth = jnp.abs(self.fourth * loading[0] ** 4).sum()
        return lax.stop_gradient(jnp.sqrt(self.covariance(loading, loading).sum() + fourth**0.5))

    def jump_cumulant(self, jumps: JumpCumulant | None, w: Array) -> Array:
        """Each node's share of the cumulant of its centred jumps at w."""
        if jumps is None:
            return jnp.zeros_like(w)
        return self.activity * (jumps(w + self.offset, self.size) - self.base - w * self.mean)

    def convexity(self, jumps: JumpCumulant | None, loading: Loading) -> Array:
        """Each node's share of log E[exp X] for the centred log price X."""
        brownian = self.covariance(loading, loading, jumps=False)
        return brownian / 2 + self.jump_cumulant(jumps, loading[..., 0, :])


def resolved(transform: Transform, times: Array, loading: Loading, of_v: Any = 0.0) -> Loading:
    """A loading as `Nodes` takes it. `of_v` is what a random variance adds to that on B.

    With one, the first source is Z's jumps alone, and the next two are B and the rest of Z.
    """
    if (process := transform.system.variance) is None:
        return loading
    driver, tied = transform.system.driver, process.correlation
    own = driver.scale(times) * driver.diffusion * loading[0]
    parts = (loading[0], tied * own + of_v, jnp.sqrt(1 + 1e-14 - tied**2) * own)
    return jnp.vstack([*parts, loading[1:]])


def drift_rates(transform: Transform, times: Array, price: Loading, cash: Loading) -> Array:
    """How fast log(E[price × cash] / E[price] E[cash]) grows, with any V at its mean."""
    joint, *apart = transform.growth(times, jnp.stack([price + cash, price, cash], 1))
    rates, system, products = joint - sum(apart), transform.system, price * cash
    if system.variance is None:
        return rates
    rates += (system.variance.rough_mean(times) - 1) * products[1:].sum(0)
    return rates - system.driver.variance(times) * products[0]


def drift_between(transform: Transform, mesh: Mesh, price: Loading, cash: Loading) -> Estimate:
    """The integral of `drift_rates`."""
    still, zero = jnp.zeros_like(mesh.times), jnp.zeros(())
    pair = (Exposure(x.reshape(-1, *still.shape), still, zero, zero) for x in (price, cash))
    found = transform.convexity(mesh, *pair)
    if transform.system.variance is None or not transform.system.random_rate:
        return found
    rates = drift_rates(transform, mesh.times.ravel(), price, cash)
    return found._replace(value=rates @ mesh.weights.ravel())


def nodes_on(transform: Transform, mesh: Mesh, bond_shock: Array) -> Nodes:
    """The driver on a mesh of any shape, given the loading on Z of the discount factor.

    A random variance is taken at about its mean.
    """
    driver, times, length = transform.system.driver, mesh.times.ravel(), mesh.weights.ravel()
    zero = jnp.zeros_like(times)
    offset = bond_shock.ravel() if transform.system.random_rate else zero
    size, activity = driver.size(times), length * driver.activity(times)
    if (process := transform.system.variance) is None:
        common = (length, length * driver.variance(times), activity, size, offset)
    else:
        common = (length * process.rough_mean(times), zero, activity, size, offset)
    if transform.jumps is None:
        return Nodes(*common, zero, zero, zero, zero)
    base, near, far = transform.jumps(offset + 1j * np.array([[0], [_NEAR], [_FAR]]), size)
    second = 2 * (base - near).real / _NEAR**2
    fourth = 24 * ((far - base).real + second * _FAR**2 / 2) / _FAR**4
    return Nodes(*common, base.real, near.imag / _NEAR, activity * second, activity * fourth)
