"""The law of a future at an option's expiry, in the form that Fourier inversion needs."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.driver import Size
from jaxmem._engine.fourier.smile import Smile, smile_of
from jaxmem._engine.resolution import target
from jaxmem._engine.riccati.quadrature import Mesh, integral
from jaxmem._engine.riccati.transform import Estimate, Exposure, Transform, lanes_of
from jaxmem._engine.tilt import JumpCumulant
from jaxmem._engine.variance.lanes import of_a_future
from jaxmem._engine.variance.prices import Excess
from jaxmem._engine.variance.riccati import Solved

_PROBES = 0.6 ** np.arange(6)


class JumpTerms(NamedTuple):
    """The jump part of a cumulant: Σ weights (k(u shock + offset) - base), on a time mesh."""

    weights: Array
    shock: Array
    offset: Array
    size: Size
    base: Array


class Marginal(NamedTuple):
    """X = log(F(T, U) / its mean) under the measure whose numeraire is the bond to T.

    log E[exp(u X)] = variance (u² - u) / 2 + slope u + the jump terms. With a `smile`, its
    cumulant takes the place of the first term.
    """

    variance: Array
    onset: Array  # the standard deviation from the diffusion alone, differentiable at 0
    slope: Array
    terms: JumpTerms | None
    smile: Smile | None = None

    def _arguments(self, terms: JumpTerms, u: Array) -> Array:
        return u[:, None, None] * terms.shock + terms.offset

    def _of_jumps(self, jumps: JumpCumulant | None, u: Array) -> tuple[Array | float, Array]:
        terms = self.terms
        if terms is None or jumps is None:
            return 0.0, jnp.zeros(u.shape, u.real.dtype)
        total, error = integral(terms.weights * jumps(self._arguments(terms, u), terms.size))
        return total - (terms.weights * terms.base).sum(), error

    def curved(self, jumps: JumpCumulant | None, u: Array) -> tuple[Array, Array]:
        """The cumulant without `slope` at a vector u with Re u = 1/2, and its error."""
        total, error = self._of_jumps(jumps, u)
        if self.smile is None:
            return 0.5 * self.variance * u * (u - 1) + total, error
        own, slack = self.smile.at(u + 0j, self.variance)
        return (own if jnp.iscomplexobj(u) else own.real) + total, error + slack

    def probes(self, jumps: JumpCumulant | None, tolerance: float, shrink: float = 1.0) -> Array:
        """Real u for Chernoff's bound, in a row to each side of 1/2."""
        dtype = self.variance.dtype
        centre = self.curved(jumps, jnp.full(1, 0.5, dtype))[0][0].real + 0.5 * self.slope
        # Where a normal law of the same width has its best bound.
        reach = jnp.full(2, jnp.sqrt(-math.log(tolerance) / jnp.maximum(-4 * centre, 1e-8)))
        if jumps is not None:
            low, high = self.moment_range(jumps)
            reach = jnp.minimum(0.95 * jnp.stack([0.5 - low, high - 0.5]), reach)
        distance = jnp.maximum(reach[:, None] * (_PROBES**shrink).astype(dtype), 0.5)
        return 0.5 + distance * np.array([[-1], [1]], dtype)

    def moments(self, jumps: JumpCumulant | None, tolerance: float) -> tuple[Array, Array]:
        """Some `probes`, and the cumulant at each."""
        u = self.probes(jumps, tolerance) if self.smile is None else self.smile.probes
        own = 0.5 * self.variance * u * (u - 1) if self.smile is None else self.smile.moments
        rest = jnp.real(self._of_jumps(jumps, u.ravel())[0]) + u.ravel() * self.slope
        return u, own + rest.reshape(u.shape)

    def revival(self, jumps: JumpCumulant | None, u: Array) -> Array | float:
        """How far the cumulant's real part can rise again beyond the point u of a contour."""
        terms = self.terms
        if terms is None or jumps is None:
            return 0.0
        rise = jumps.revival(self._arguments(terms, u[None]), terms.size)
        return 0.0 if rise is None else lax.stop_gradient((terms.weights * rise).sum())

    def collapsed(self) -> tuple["Marginal", Array]:
        """The law with one node in time, and whether that is exact, as for a plain Lévy process."""
        terms = self.terms
        assert terms is not None
        total, error = integral(terms.weights)
        varying = jax.tree.leaves((terms.shock, terms.offset, terms.size))
        exact = jnp.stack([(each == each[0, 0]).all() for each in varying]).all()
        exact &= error <= 100 * jnp.finfo(total.dtype).eps * total
        first = jax.tree.map(lambda each: each[:1, :1], terms)._replace(weights=total.reshape(1, 1))
        return self._replace(terms=first), exact

    def moment_range(self, jumps: JumpCumulant) -> tuple[Array, Array]:
        """The real u for which every loading on the way keeps the cumulant usable."""
        terms = self.terms
        assert terms is not None
        edges = jumps.usable_range(terms.size.scale)
        ends = [(edge - terms.offset) / terms.shock for edge in edges]
        active = (terms.weights > 0) & (terms.shock != 0)
        low = jnp.where(active, jnp.minimum(*ends), -jnp.inf).max()
        return low, jnp.where(active, jnp.maximum(*ends), jnp.inf).min()


class AtExpiry(NamedTuple):
    """What an option needs to know of the time up to its expiry T, for a maturity U."""

    marginal: Marginal
    future: Estimate  # log F(0, U)
    bond: Estimate  # log P(0, T)
    mean: Estimate  # log(the mean of F(T, U) under the bond's measure / F(0, U))
    forward_today: Estimate  # log(forward / future) for the maturity U, today
    forward_later: Estimate  # the same at T; it is not random


def marginal(transform: Transform, mesh: Mesh, price: Exposure, discount: Exposure) -> Marginal:
    """The law of the log price with this exposure, given that of the discount factor."""
    driver = transform.system.driver
    size, shock = driver.size(mesh.times), price.loading[0]
    squares = (mesh.weights * (size.scale * shock) ** 2).sum()
    variance = driver.diffusion**2 * squares + (mesh.weights * price.loading[1:] ** 2).sum()
    onset = driver.diffusion * jnp.sqrt(lax.stop_gradient(squares))
    if transform.jumps is None:
        return Marginal(variance, onset, jnp.zeros(()), None)
    weights = mesh.weights * driver.activity(mesh.times)
    offset = discount.loading[0] if transform.system.random_rate else jnp.zeros_like(weights)
    base, top = transform.jumps(jnp.stack([offset, offset + shock]), size).real
    terms = JumpTerms(weights, shock, offset, size, base)
    return Marginal(variance, onset, (weights * (base - top)).sum(), terms)


def at_expiry(
    transform: Transform, expiry: Array, maturity: Array | None, is_forward: bool = False
) -> AtExpiry:
    """The market at `expiry`, for a future or forward of this `maturity`; None is the spot."""
    head = transform.mesh(0.0, expiry)
    price, discount = transform.exposures(head.times, expiry)
    whole, to_maturity = head, discount
    if maturity is not None:
        tail = transform.mesh(expiry, maturity)
        whole = Mesh(*(jnp.concatenate(parts) for parts in zip(head, tail, strict=True)))
        price, to_maturity = transform.exposures(whole.times, maturity)
    before, after = slice(len(head.times)), slice(len(head.times), None)
    rest = Mesh(whole.times[after], whole.weights[after])
    mean = transform.convexity(head, price.on(before), discount)
    if maturity is None:
        today, later = mean, mean._replace(value=jnp.zeros(()))
    else:
        today = transform.convexity(whole, price, to_maturity)
        later = transform.convexity(rest, price.on(after), to_maturity.on(after))
    seen = AtExpiry(
        marginal=marginal(transform, head, price.on(before), discount),
        future=transform.log_mean(whole, price),
        bond=transform.log_mean(head, discount, transform.system.random_rate),
        mean=mean,
        forward_today=today,
        forward_later=later,
    )
    if transform.system.variance is None:
        return seen
    return _with_variance(transform, seen, expiry, maturity, is_forward)


def with_smile(
    transform: Transform, law: Marginal, expiry: Array, solver: Callable[[Array], Solved]
) -> tuple[Marginal, Excess]:
    """The law under random variance, from that at V = 1 and a `solver` of the lanes u."""
    assert (process := transform.system.variance) is not None
    typical = law._replace(variance=law.variance * process.rough_mean(expiry / 2))
    tolerance = target(expiry.dtype)
    probes = lax.stop_gradient(lax.stop_gradient(typical).probes(transform.jumps, tolerance, 1.3))
    found = smile_of(transform, expiry, solver, law.variance, probes)
    onset = law.onset * jnp.sqrt(lax.stop_gradient(process.initial))
    return law._replace(variance=found.variance, onset=onset, smile=found.smile), found.excess


def _with_variance(
    transform: Transform, seen: AtExpiry, expiry: Array, maturity: Array | None, is_forward: bool
) -> AtExpiry:
    """From the market at V = 1. The random part of a later forward goes into `mean`."""
    solver = functools.partial(of_a_future, transform, expiry, maturity, is_forward)
    law, excess = with_smile(transform, seen.marginal, expiry, solver)
    both, bond = lanes_of(excess)
    if not transform.system.random_rate:
        return seen._replace(marginal=law, future=seen.future.plus(both))
    future, _, forward = transform.log_prices(expiry if maturity is None else maturity)
    mean = seen.mean.plus(both).plus(bond, -1.0).plus(seen.future).plus(future, -1.0)
    return AtExpiry(law, future, seen.bond.plus(bond), mean, forward, seen.forward_later)
