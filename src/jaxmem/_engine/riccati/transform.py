"""The Riccati equation for φ: futures, bonds, and the law of a future at an option's expiry.

For a log price x = start + ∫ drift ds + ∫ shock dZ + ∫ noise · dW, with the loadings of `loadings`,

    log E[exp(x)] = start + ∫ (drift + K_s(shock) + |noise|² / 2) ds,

where K is the driver's cumulant (Theorem 1 of the paper). Functions take one maturity; vmap them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmem._engine.driver import Size
from jaxmem._engine.resolution import Resolution
from jaxmem._engine.riccati.loadings import solve_riccati
from jaxmem._engine.riccati.quadrature import Mesh, integral, time_mesh
from jaxmem._engine.system import LinearSystem, OfTime
from jaxmem._engine.tilt import JumpCumulant
from jaxmem._engine.variance.prices import Excess, linear_excess
from jaxmem._numerics.arrays import short_sum

# A spike's loading changes over many scales of time. These further panels spare most prices a
# second, finer program.
_SPIKY_SPEED, _SPIKY_PANELS = 2e5, 5
_MOST_FADING = 0.3


class Estimate(NamedTuple):
    """A logarithm, its absolute error, and whether the expectation behind it is finite."""

    value: Array
    error: Array
    finite: Array

    def plus(self, other: "Estimate", sign: Array | float = 1.0) -> "Estimate":
        """This estimate plus a multiple of another."""
        error = self.error + lax.stop_gradient(abs(sign)) * other.error
        return Estimate(self.value + sign * other.value, error, self.finite & other.finite)


class Exposure(NamedTuple):
    """A log price as start + ∫ drift ds + ∫ loading · d(Z, W₁, …), on the times of a mesh."""

    loading: Array  # (sources, *times)
    drift: Array
    start: Array
    error: Array

    def plus(self, other: "Exposure") -> "Exposure":
        """The exposure of the sum of two log prices."""
        return Exposure(*(a + b for a, b in zip(self, other, strict=True)))

    def on(self, panels: slice) -> "Exposure":
        """The part on some of the mesh's panels."""
        return self._replace(loading=self.loading[:, panels], drift=self.drift[panels])


class Transform:
    """Expectations under one system, for maturities up to `horizon`."""

    def __init__(self, system: LinearSystem, horizon: Array, resolution: Resolution) -> None:
        self.system, self.resolution = system, resolution
        self.riccati = solve_riccati(system, horizon, resolution)
        driver = system.driver
        self.jumps = (
            None if driver.law is None else JumpCumulant(driver.law, driver.tilted, resolution.tilt)
        )
        speeds = jnp.diagonal(jax.vmap(system.matrix)(jnp.array([0, horizon])), 0, 1, 2)
        remembers = system.initial.size > system.driven
        of_memory = _SPIKY_SPEED if system.spiky else 2 * remembers
        self._reversion = jnp.abs(speeds[:, : system.driven]).max()
        self.speed = self._reversion + of_memory  # of fading, a year
        self.fades_fast = system.fades_fast or resolution.is_refined  # whether to allow for that
        # A power kernel leaves a fractional power in the loadings, which takes more nodes.
        panels = resolution.panels + _SPIKY_PANELS * system.spiky
        self._nodes = resolution._replace(
            order=max(resolution.order, 16 * remembers), panels=panels
        )

    def mesh(self, start: Array | float, end: Array) -> Mesh:
        """Nodes for an integral over [start, end]."""
        start = jnp.asarray(start, end.dtype)
        return time_mesh(start, end, self.system.knots, self.speed, self._nodes)

    def outruns(self, step: Array) -> Array:
        """Whether shocks fade too fast for one node to stand for a step so long, if it has to."""
        return (self._reversion * step > _MOST_FADING) & (not self.fades_fast)

    def exposures(
        self, times: Array, maturity: Array, drift: OfTime | None = None
    ) -> tuple[Exposure, Exposure]:
        """Those of log S(maturity) and of the log discount factor to then.

        `times` are the nodes of meshes that reach up to the maturity, in any order and shape. A
        `drift` takes the place of the system's.
        """
        system, flat, drift = self.system, times.ravel(), drift or self.system.drift
        driven, initial, error = self.riccati.loadings(flat, maturity)
        inputs = jax.vmap(lambda t: jnp.column_stack([system.noise(t), drift(t)]))(flat)

        def exposure(loadings: Array, start: Array) -> Exposure:
            parts = short_sum(inputs * loadings[..., None], 1).T.reshape(-1, *times.shape)
            return Exposure(parts[:-1], parts[-1], start, error)

        weights = system.amplitudes(maturity)
        level = system.log_level(maturity) + (initial[:-1] * weights).sum()
        price = exposure((driven[..., :-1] * weights).sum(-1), level)
        return price, exposure(driven[..., -1], initial[-1])

    def cumulant(self, times: Array, w: Array) -> Array:
        """K_t(w) a year, for real w in the shape of `times`."""
        driver = self.system.driver
        total = 0.5 * driver.variance(times) * w * (w - driver.risk_neutral)
        if self.jumps is None:
            return total
        size = driver.size(times)
        at = self.jumps(jnp.stack([w, jnp.zeros_like(w), jnp.ones_like(w)]), size).real
        slope = at[2] - at[1] if driver.risk_neutral else self.jumps.slope(0 * w, size).real
        return total + driver.activity(times) * (at[0] - at[1] - w * slope)

    def growth(self, times: Array, loading: Array) -> Array:
        """The rate a year at which log E[exp(∫ loading · d(Z, W₁, …))] grows."""
        return self.cumulant(times, loading[0]) + 0.5 * sum(noise**2 for noise in loading[1:])

    def _jump_checks(self, mesh: Mesh, shock: Array, jumps: JumpCumulant) -> tuple[Array, Array]:
        """The error from the tilt's rule, and whether every loading has a finite cumulant."""
        driver = self.system.driver
        (scale, shape), shock = driver.size(mesh.times), lax.stop_gradient(shock)
        # The mesh has no node at its ends, where the loading is often largest.
        ends = 1.25 * shock[:, (0, -1)] - 0.25 * shock[:, (1, -2)]
        low = jnp.minimum(ends.min(1, keepdims=True), shock).clip(max=0)
        high = jnp.maximum(ends.max(1, keepdims=True), shock).clip(min=driver.risk_neutral * 1.0)
        idle = mesh.weights * driver.activity(mesh.times) == 0

        def within(bounds: tuple[Array, Array]) -> Array:
            return (idle | ((bounds[0] < low) & (high < bounds[1]))).all()

        largest = Size(scale.max(), jax.tree.map(jnp.mean, shape))
        probes = jumps.error(jnp.stack([low.min(), high.max()]), largest).sum()
        error = probes * (mesh.weights * driver.activity(mesh.times) * (high - low)).sum()
        usable = within(jumps.usable_range(scale))
        return jnp.where(usable, error, jnp.inf), within(jumps.finite_range(scale))

    def log_mean(self, mesh: Mesh, exposure: Exposure, random: bool = True) -> Estimate:
        """log E[exp(x)] for the log price x with this exposure. `random=False` skips the shocks."""
        rate, error, finite = exposure.drift, jnp.zeros(()), jnp.ones((), bool)
        if random:
            rate = rate + self.growth(mesh.times, exposure.loading)
            if self.jumps is not None:
                error, finite = self._jump_checks(mesh, exposure.loading[0], self.jumps)
        terms = mesh.weights * rate
        size = 1 + jnp.abs(exposure.start) + jnp.abs(terms).sum()
        total, slack = integral(terms)
        error += slack + size * (exposure.error + 8 * jnp.finfo(size).eps)
        return Estimate(exposure.start + total, lax.stop_gradient(error), finite)

    def convexity(self, mesh: Mesh, price: Exposure, discount: Exposure) -> Estimate:
        """log(E[price × discount] / E[price] E[discount]) over a mesh; 0 for a certain rate."""
        if not self.system.random_rate:
            return Estimate(jnp.zeros(()), jnp.zeros(()), jnp.ones((), bool))
        three = jax.tree.map(lambda *x: jnp.stack(x), price.plus(discount), price, discount)
        value, error, finite = jax.vmap(lambda each: self.log_mean(mesh, each))(three)
        return Estimate(value[0] - value[1] - value[2], error.sum(), finite.all())

    def log_prices(self, maturity: Array) -> tuple[Estimate, Estimate, Estimate]:
        """The logs of the future E[S], of the bond, and of the forward over the future."""
        mesh = self.mesh(0.0, maturity)
        price, discount = self.exposures(mesh.times, maturity)
        bond = self.log_mean(mesh, discount, self.system.random_rate)
        future, forward = self.log_mean(mesh, price), self.convexity(mesh, price, discount)
        if self.system.variance is None:
            return future, bond, forward
        own, *others = lanes_of(linear_excess(self, maturity))
        if others:
            bond = bond.plus(others[0])
            forward = forward.plus(others[1]).plus(others[0], -1.0).plus(own, -1.0)
        return future.plus(own), bond, forward


def lanes_of(excess: Excess) -> list[Estimate]:
    """What random variance adds, lane by lane."""
    return [Estimate(*lane) for lane in zip(*excess, strict=True)]
