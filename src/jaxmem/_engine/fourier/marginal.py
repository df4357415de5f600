"""The law of a future at an option's expiry, in the form that Fourier inversion needs."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmem._engine.driver import Size
from jaxmem._engine.riccati.quadrature import Mesh, integral
from jaxmem._engine.riccati.transform import Estimate, Exposure, Transform
from jaxmem._engine.tilt import JumpCumulant


class JumpTerms(NamedTuple):
    """The jump part of a cumulant: Σ weights (k(u shock + offset) - base), on a time mesh."""

    weights: Array
    shock: Array
    offset: Array
    size: Size
    base: Array


class Marginal(NamedTuple):
    """X = log(F(T, U) / its mean) under the measure whose numeraire is the bond to T.

    log E[exp(u X)] = variance (u² - u) / 2 + slope u + the jump terms.
    """

    variance: Array
    onset: Array  # the standard deviation from the diffusion alone, differentiable at 0
    slope: Array
    terms: JumpTerms | None

    def _arguments(self, terms: JumpTerms, u: Array) -> Array:
        return u[:, None, None] * terms.shock + terms.offset

    def curved(self, jumps: JumpCumulant, u: Array) -> tuple[Array, Array]:
        """The cumulant without `slope` at a vector u, and the error of its time integral."""
        terms = self.terms
        assert terms is not None
        parts = terms.weights * jumps(self._arguments(terms, u), terms.size)
        total, error = integral(parts)
        total -= (terms.weights * terms.base).sum()
        return 0.5 * self.variance * u * (u - 1) + total, error

    def revival(self, jumps: JumpCumulant, u: Array) -> Array | float:
        """How far the cumulant's real part can rise again beyond the point u of a contour."""
        terms = self.terms
        assert terms is not None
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


def at_expiry(transform: Transform, expiry: Array, maturity: Array | None) -> AtExpiry:
    """The market at `expiry`, for a future of this `maturity`; None is the spot."""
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
    return AtExpiry(
        marginal=marginal(transform, head, price.on(before), discount),
        future=transform.log_mean(whole, price),
        bond=transform.log_mean(head, discount, transform.system.random_rate),
        mean=mean,
        forward_today=today,
        forward_later=later,
    )
