"""Draws of a driver's jumps over one time step, for any law and for its tilted measure.

The Lévy measure is a fine table of sizes and rates, so tilting it is a multiplication. In each
step the largest sizes, up to a rate of one jump a path, are drawn one by one. The rest become a
normal of the same variance (Asmussen and Rosiński, 2001), an error that shrinks with the step.
"""

import math
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmem._engine.driver import Law

_CHUNKS = 8


class TabulatedLaw(Law, Protocol):
    """A law that can be simulated."""

    def atoms(self) -> tuple[Array, Array]: ...


class JumpTable(NamedTuple):
    """A Lévy measure as `rates` a year of jumps of these `sizes`, largest first."""

    sizes: Array
    rates: Array
    unresolved: Array  # the variance a year of jumps too small for the table
    consistent: Array  # whether the table reproduces the law's cumulant


class Scale(NamedTuple):
    """The scale χ of each path. For smooth f, f(values) is `basis @ f(levels)`."""

    values: Array
    levels: Array
    basis: Array


class Moments(NamedTuple):
    """Integrals of the scaled jumps y over one step's Lévy measure, for each path."""

    number: Array  # of 1 over the large jumps
    mean: Array  # of y over the large jumps
    growth: Array  # of exp(y) - 1 over the large jumps
    variance: Array  # of y² over the small jumps
    third: Array  # of y³ over the small jumps, which the normal leaves out
    fourth: Array  # of y⁴, likewise
    large_variance: Array


class Draws(NamedTuple):
    """Sums over each path's large jumps y in one step."""

    total: Array  # of y
    log_tilt: Array  # of log(y / (exp(y) - 1))
    log_rate: Array  # of the log of the rate at which y was drawn


def jump_table(law: TabulatedLaw) -> JumpTable:
    """Tabulate a law. Its cumulant at two points gives the missing variance and a check."""
    sizes, rates = law.atoms()
    order = jnp.argsort(-jnp.abs(sizes))
    sizes, rates = sizes[order], rates[order]
    second, fourth = lax.stop_gradient((rates @ sizes**2, rates @ sizes**4))
    u = jnp.array([0.5, 1.5]) * jnp.where(fourth > 0, jnp.sqrt(second / fourth), 1.0)
    tabulated = 4 * jnp.sin(u[:, None] * sizes / 2) ** 2 @ rates
    missing = (-2 * law.exponent(1j * u).real - tabulated) / u**2
    slack = 1e-4 * (second + jnp.abs(missing[0])) + 1e-14
    consistent = (jnp.abs(missing[1] - missing[0]) <= slack) & (missing[0] >= -slack)
    return JumpTable(sizes, rates, jnp.maximum(missing[0], 0.0), consistent & (rates >= 0).all())


def log_tilt(y: Array) -> Array:
    """log(y / (exp(y) - 1)): the paper's change to the rate of a jump y."""
    small = jnp.abs(y) < 1e-4
    size = jnp.where(small, 1.0, jnp.abs(y))
    return jnp.where(
        small, -y / 2 - y**2 / 24, jnp.log(-size / jnp.expm1(-size)) - jnp.maximum(y, 0)
    )


class StepJumps:
    """The jumps of one step. `exposure` is the step's length times the law's activity."""

    def __init__(self, table: JumpTable, exposure: Array, scale: Scale, tilted: bool) -> None:
        self.table, self.exposure, self.scale, self.tilted = table, exposure, scale, tilted
        # The tilt is monotone in χ, so the extreme levels bound the rates of every path.
        self.envelope = lax.stop_gradient(self._rates(tilted).max(0))
        self.large = jnp.cumsum(self.envelope) <= 1

    def _rates(self, tilted: bool) -> Array:
        jumps = self.scale.levels[:, None] * self.table.sizes
        tilt = jnp.exp(log_tilt(jumps)) if tilted else jnp.ones_like(jumps)
        return self.exposure * self.table.rates * tilt

    def moments(self, tilted: bool) -> Moments:
        """The moments under the tilted or the plain measure, with the same jumps taken as large."""
        rates, y = self._rates(tilted), self.scale.levels[:, None] * self.table.sizes
        large, small = jnp.where(self.large, rates, 0.0), jnp.where(self.large, 0.0, rates)
        unresolved = self.exposure * self.table.unresolved * self.scale.levels**2
        at_levels = Moments(
            number=large.sum(1),
            mean=(large * y).sum(1),
            growth=(large * jnp.expm1(jnp.minimum(y, 600.0))).sum(1),
            variance=(small * y**2).sum(1) + unresolved,
            third=(small * y**3).sum(1),
            fourth=(small * y**4).sum(1),
            large_variance=(large * y**2).sum(1),
        )
        return Moments(*(self.scale.basis @ moment for moment in at_levels))

    def draw(self, key: Array, paths: int) -> Draws:
        """Draw the jumps of all paths as one Poisson process, and deal them out at random."""
        cumulative = jnp.cumsum(jnp.where(self.large, self.envelope, 0.0))
        count_key, key = jax.random.split(key)
        count = jax.random.poisson(count_key, paths * cumulative[-1])
        width = math.ceil((paths + 8 * math.sqrt(paths) + 16) / _CHUNKS)
        scales = jnp.broadcast_to(self.scale.values, paths)

        def add(sums: Draws, chunk: Array) -> Draws:
            columns = 3 if self.tilted and self.scale.levels.size > 1 else 2
            uniforms = jax.random.uniform(jax.random.fold_in(key, chunk), (columns, width))
            path = (uniforms[0] * paths).astype(int)
            atom = jnp.searchsorted(cumulative, (1 - uniforms[1]) * cumulative[-1])
            y = scales[path] * self.table.sizes[atom]
            tilt = log_tilt(y)
            kept = chunk * width + jnp.arange(width) < count
            log_rate = jnp.log(jnp.where(kept, self.exposure * self.table.rates[atom], 1.0))
            log_rate += tilt if self.tilted else 0.0
            if columns == 3:
                kept &= uniforms[2] * self.envelope[atom] < jnp.exp(log_rate)
            terms = Draws(y, tilt, log_rate)
            return jax.tree.map(lambda s, x: s.at[path].add(jnp.where(kept, x, 0.0)), sums, terms)

        def add_if_needed(sums: Draws, chunk: Array) -> tuple[Draws, None]:
            return lax.cond(chunk * width < count, add, lambda s, _: s, sums, chunk), None

        return lax.scan(add_if_needed, Draws(*jnp.zeros((3, paths))), jnp.arange(_CHUNKS))[0]
