"""Paths of a linear system.

Each step freezes the coefficients at its midpoint and solves the system exactly, with the step's
shock spread evenly over it. That is stable however stiff the states are, and its bias is of second
order in the step h. This is the exponential midpoint rule (Hochbruck and Ostermann, 2010):

    X(t + h) = exp(B h) X(t) + ∫ exp(B s) ds (drift + noise Δ(Z, W₁, …) / h),  over 0 < s < h.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.paths.jump_sampler import (
    Draws,
    JumpTable,
    Moments,
    Scale,
    StepJumps,
    TabulatedLaw,
    jump_table,
)
from jaxmem._engine.paths.variance import VarianceStep, variance_step
from jaxmem._engine.system import LinearSystem
from jaxmem._numerics import chebyshev
from jaxmem._numerics.matrix_exponential import expm

_LEVELS = 12


class ScaleProcess(NamedTuple):
    """A random χ in place of the system's own, which must then be 1."""

    initial: Any  # the state of every path, paths first
    step: Callable[[Array, Array, Array, Any, Array], Any]  # key, t, dt, state, log spot
    value: Callable[[Any], Array]  # χ from the state, within the bounds
    lower: Array
    upper: Array
    drift_slope: Callable[[LinearSystem, Array], Array]  # the derivative of the drift in χ


class Sample(NamedTuple):
    """Paths at the times asked for. Time is the first axis and the path the second."""

    state: Array
    rate_integral: Array
    scale: Array
    log_density: Array  # of the target measure, or 0
    score: Array  # the log-likelihood of the jumps, for derivatives in their rates
    variance: Array  # the states of a random variance, if there is one


class Diagnosis(NamedTuple):
    """Whether the law could be sampled, and two parts of the steps' relative bias; see `_bias`."""

    consistent: Array
    bias: Array


def sample_paths(
    system: LinearSystem,
    times: Array,
    grid: Array,
    key: Array,
    paths: int,
    target: LinearSystem | None = None,
    random_scale: ScaleProcess | None = None,
    pricing: LinearSystem | None = None,
) -> tuple[Sample, Diagnosis]:
    """Simulate up to the last of the increasing `times`, stepping at them and at the `grid`.

    `target` is the same model under another measure, whose density is then computed too. `pricing`
    is that under Q, which a random variance needs under P.
    """
    law = system.driver.law
    table = None if law is None else jump_table(cast(TabulatedLaw, law))
    ends = jnp.sort(jnp.concatenate([grid, times, jnp.clip(system.knots, 0.0, times[-1])]))
    starts = jnp.concatenate([jnp.zeros(1), ends[:-1]])

    def scale_now(t: Array, hidden: Any) -> Array:
        value = system.driver.scale(t) if random_scale is None else random_scale.value(hidden)
        return jnp.broadcast_to(value, paths)

    def advance(now: Sample, hidden: Any, start: Array, end: Array, key: Array) -> Any:
        t, dt = (start + end) / 2, end - start
        key, scale_key = jax.random.split(key)
        if random_scale is None:
            level = system.driver.scale(t[None])
            scale = Scale(level, level, jnp.ones((1, 1)))
        else:
            scale = _interpolated(random_scale.value(hidden), random_scale)
        move = _Move(system, target, random_scale, t, dt)
        shock = _Shock(system, table, scale, t, dt)
        if system.variance is not None:
            premium = _variance_premium(system, pricing, t, now.state)
            shock.under(variance_step(system.variance, now.variance, dt, scale_key, premium))
        after, errors = _step(now, move, shock, target, key)
        if random_scale is not None:
            log_spot = system.log_price(end, after.state)
            hidden = random_scale.step(scale_key, start, dt, hidden, log_spot)
        return after._replace(scale=scale_now(end, hidden)), hidden, errors

    def step(carry: tuple[Sample, Any, Sample], row: tuple[Array, ...]) -> Any:
        (now, hidden, saved), (start, end, slot, key) = carry, row
        now, hidden, errors = lax.cond(
            end > start,
            lambda: advance(now, hidden, start, end, key),
            lambda: (now, hidden, jnp.zeros(4)),
        )
        return (now, hidden, jax.tree.map(lambda s, x: s.at[slot].set(x), saved, now)), errors

    hidden = None if random_scale is None else random_scale.initial
    zeros = jnp.zeros(paths)
    state = jnp.broadcast_to(system.initial, (paths, system.initial.size))
    past = jnp.zeros(0) if system.variance is None else system.variance.past
    past = jnp.broadcast_to(past, (paths, past.size))
    first = Sample(state, zeros, scale_now(jnp.zeros(()), hidden), zeros, zeros, past)
    saved = jax.tree.map(lambda x: jnp.zeros((times.size, *x.shape)), first)
    # A step's key counts only steps of some length, so a needless knot changes no draw.
    keys = jax.vmap(lambda index: jax.random.fold_in(key, index))(jnp.cumsum(ends > starts))
    rows = starts, ends, jnp.searchsorted(times, ends), keys
    (_, _, saved), errors = lax.scan(jax.checkpoint(step), (first, hidden, saved), rows)
    consistent = jnp.array(True) if table is None else table.consistent
    return saved, Diagnosis(consistent, _bias(lax.stop_gradient(errors)))


def _drift_gap(
    system: LinearSystem, target: LinearSystem, random_scale: ScaleProcess | None, t: Array
) -> Array:
    """The row that gives (dZ of `system` - dZ of `target`) / dt from (X, 1, χ - 1)."""
    size = system.initial.size
    shock = _padded(system.noise(t)[:, 0], size)
    gap = _drift_rows(target, random_scale, t, size) - _drift_rows(system, random_scale, t, size)
    gap = gap.at[: system.driven, -2].add(system.noise(t)[:, 1:] @ system.premia())
    return shock @ gap / (shock @ shock)


def price_of_risk(
    system: LinearSystem,
    target: LinearSystem,
    random_scale: ScaleProcess | None,
    t: Array,
    state: Array,
    scale: Array,
) -> Array:
    """φ on each path at one time: dW + φ dt is Brownian under the risk-neutral `target`."""
    driver, gap = system.driver, _drift_gap(system, target, random_scale, t)
    volatility = driver.diffusion * scale
    excess = volatility**2 / 2 - state @ gap[:-2] - gap[-2] - gap[-1] * (scale - 1)
    if driver.law is not None and not target.driver.tilted:
        zero = jnp.zeros(1, complex)
        exponent = driver.law._with(driver.shape(t)).exponent
        at_zero, mean = jax.jvp(exponent, (zero,), (zero + 1,))
        convexity = exponent(scale + 0j) - at_zero - scale * mean
        excess += driver.activity(t) * convexity.real
    return excess / volatility


def _variance_premium(
    system: LinearSystem, pricing: LinearSystem | None, t: Array, state: Array
) -> tuple[Array, Array]:
    """B inherits its correlation times φ, where σ φ √V = a part from the state + σ² V / 2."""
    assert system.variance is not None
    if pricing is None:
        return jnp.zeros(()), jnp.zeros(())
    scale = system.driver.scale(t[None])
    sigma, correlation = system.driver.diffusion * scale, system.variance.correlation
    idle = dataclasses.replace(
        system.driver, diffusion=jnp.where(sigma[0] > 0, system.driver.diffusion, 1)
    )
    at_one = price_of_risk(dataclasses.replace(system, driver=idle), pricing, None, t, state, scale)
    return jnp.where(sigma > 0, correlation * (at_one - sigma / 2), 0), correlation * sigma / 2


def _padded(vector: Array, size: int) -> Array:
    return jnp.pad(vector, (0, size - vector.size))


def _drift_rows(
    system: LinearSystem, random_scale: ScaleProcess | None, t: Array, size: int
) -> Array:
    """The drift of X as a matrix that acts on (X, 1, χ - 1), or with V in the place of χ."""
    slope = jnp.zeros(0) if system.variance is None else system.variance.drift(t)
    slope = slope if random_scale is None else random_scale.drift_slope(system, t)
    matrix = jnp.pad(system.matrix(t), (0, size - system.initial.size))
    return jnp.column_stack([matrix, _padded(system.drift(t), size), _padded(slope, size)])


def _interpolated(values: Array, process: ScaleProcess) -> Scale:
    """Chebyshev interpolation between the bounds of χ."""
    nodes = np.polynomial.chebyshev.chebpts2(_LEVELS)
    middle, half = (process.upper + process.lower) / 2, (process.upper - process.lower) / 2
    polynomials = chebyshev.basis((values - process.lower) / (2 * half), _LEVELS)
    to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, _LEVELS - 1))
    return Scale(values, middle + half * nodes, polynomials @ to_series)


class _Move:
    """The linear map from (X, 1, χ - 1, ΔZ, ΔW₁, …) to (X, ∫r, ∫drift gap) one step later."""

    def __init__(
        self,
        system: LinearSystem,
        target: LinearSystem | None,
        random_scale: ScaleProcess | None,
        t: Array,
        dt: Array,
    ) -> None:
        size = system.initial.size
        gap = jnp.zeros(size + 2) if target is None else _drift_gap(system, target, random_scale, t)
        rate = _padded(system.weights["rate"], size + 2)
        drift = jnp.vstack([_drift_rows(system, random_scale, t, size), rate, gap]) * dt
        noise = jnp.pad(system.noise(t), ((0, size + 2 - system.driven), (0, 0)))
        rows = jnp.column_stack([drift[:, :size], jnp.zeros((size + 2, 2)), drift[:, size:], noise])
        flow = expm(jnp.pad(rows, ((0, 2 + noise.shape[1]), (0, 0))))[: size + 2]
        self.states, self.inputs = flow[:, :size], flow[:, size + 2 :]
        self.premia = system.premia() * jnp.sqrt(dt)
        self.root, self.gap_per_shock = jnp.sqrt(dt), self.inputs[-1, 2]
        # The squared share of a shock to the price that fades within the step: of Z, or the rest.
        weights = lax.stop_gradient(system.price_weights(t))
        direct, lost = weights @ noise[:size], weights @ (self.inputs[:size, 2:] - noise[:size])
        others = jnp.where(direct[1:].any(), direct[1:] @ direct[1:], jnp.inf)
        own = lost[0] ** 2 / jnp.maximum(direct[0] ** 2, (weights**2).max())
        self.fading = jnp.maximum(own, lost[1:] @ lost[1:] / others)

    def __call__(self, state: Array, *inputs: Array) -> Array:
        constant, *loadings = self.inputs.T
        forced = sum(x[:, None] * row for x, row in zip(inputs, loadings, strict=True))
        return state @ self.states.T + constant + forced


class _Shock:
    """The parts of ΔZ over one step: a normal, the large jumps, and the drift that offsets them."""

    def __init__(
        self, system: LinearSystem, table: JumpTable | None, scale: Scale, t: Array, dt: Array
    ) -> None:
        self.driver, self.scale, self.jumps = system.driver, scale.values, None
        self.brownian = (self.driver.diffusion * scale.values) ** 2 * dt
        self.varied: VarianceStep | None = None
        self._system, self._dt, self.level = system, dt, 1.0
        self.tied = self.tied_variance = 0.0
        if table is not None:
            if shape := self.driver.shape(t):
                table = jump_table(cast(TabulatedLaw, self.driver.law)._with(shape))
            self.jumps = StepJumps(table, self.driver.activity(t) * dt, scale, self.driver.tilted)

    def under(self, step: VarianceStep) -> None:
        """Take a random variance: its mean `level`, and the part of ΔZ that is `tied` to it."""
        assert self._system.variance is not None
        correlation, self.level = self._system.variance.correlation, step.integral / self._dt
        self.varied, self.tied = step, correlation * self.driver.diffusion * self.scale * step.shock
        self.brownian = self.brownian * self.level
        self.tied_variance = correlation**2 * self.brownian

    def law(self, tilted: bool, risk_neutral: bool) -> tuple[Moments, Array, Array]:
        """The jumps' moments, the normal's variance and the offset, under one measure."""
        moments = Moments(*jnp.zeros((7, 1))) if self.jumps is None else self.jumps.moments(tilted)
        variance = jnp.maximum(self.brownian + moments.variance, 1e-60)
        return moments, variance, moments.growth + variance / 2 if risk_neutral else moments.mean

    def draw(self, key: Array, paths: int) -> Draws:
        return Draws(*jnp.zeros((3, 1))) if self.jumps is None else self.jumps.draw(key, paths)


def _step(
    now: Sample, move: _Move, shock: _Shock, target: LinearSystem | None, key: Array
) -> tuple[Sample, Array]:
    paths = len(now.state)
    normal_key, jump_key = jax.random.split(key)
    normal, *noises = jax.random.normal(normal_key, (move.inputs.shape[1] - 2, paths))
    moments, variance, offset = shock.law(shock.driver.tilted, shock.driver.risk_neutral)
    jumps = shock.draw(jump_key, paths)
    smooth, varying, root = jnp.sqrt(variance) * normal - offset, shock.scale, move.root
    if shock.varied is not None:
        own = jnp.sqrt(jnp.maximum(variance - shock.tied_variance, 1e-60))
        smooth, varying = own * normal + shock.tied - offset, jnp.asarray(shock.level)
        root = jnp.sqrt(shock.varied.integral)
        now = now._replace(score=now.score + shock.varied.score, variance=shock.varied.state)
    moved = move(now.state, varying - 1, smooth + jumps.total, *(root * w for w in noises))
    log_density = now.log_density
    if target is not None:
        # The exact likelihood ratio of the step: the target sees the same jumps and a normal that
        # is shifted by the drift gap. That gap depends on the normal, hence the Jacobian.
        theirs, their_variance, their_offset = shock.law(target.driver.tilted, True)
        shifted = smooth - moved[:, -1] + their_offset
        log_density += (normal**2 - shifted**2 / their_variance) / 2
        log_density += jnp.log(jnp.sqrt(variance / their_variance) * abs(1 - move.gap_per_shock))
        log_density -= sum(x * (w + x / 2) for x, w in zip(move.premia, noises, strict=True))
        if target.driver.tilted:
            log_density += jumps.log_tilt - (theirs.number - moments.number)
    after = now._replace(
        state=moved[:, :-2],
        rate_integral=now.rate_integral + moved[:, -2],
        log_density=log_density,
        score=now.score + jumps.log_rate - moments.number,
    )
    total = (variance + moments.large_variance).mean()
    return after, jnp.stack([move.fading, total, moments.third.mean(), moments.fourth.mean()])


def _bias(errors: Array) -> Array:
    """The variance lost within steps, and Edgeworth's terms for the jumps taken as normal."""
    fading, (variance, third, fourth) = errors[:, 0], errors[:, 1:].sum(0)
    variance = jnp.maximum(variance, 1e-30)
    edgeworth = abs(third) / variance**1.5 / 12 + fourth / variance**2 / 24
    return jnp.stack([fading.max() / 3, edgeworth])
