"""The public verb `simulate`."""

import dataclasses
import functools
import numbers
import warnings
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._contracts.vanilla import Bond
from jaxmem._engine.paths.grading import graded_ends
from jaxmem._engine.paths.stepping import price_of_risk, sample_paths
from jaxmem._engine.paths.variance import value_of
from jaxmem._engine.system import LinearSystem
from jaxmem._errors import InputError, JaxmemWarning, PricingError
from jaxmem._models.base import AbstractModel, Measure
from jaxmem._models.model import Model
from jaxmem._models.parameters.table import Methods, enforce, methods_of
from jaxmem._numerics.arrays import is_traced
from jaxmem._numerics.programs import make_room
from jaxmem._pricing.price import price
from jaxmem._pricing.simulated.expectations import checked_years, pin_factor
from jaxmem._pricing.simulated.paths import Paths
from jaxmem._pricing.simulated.random_scale import RandomScale, recorded, scale_process, with_scale

_STEPS_A_YEAR = 100
_LEAST_STEPS = 16  # before each time asked for
_MOST_GRADED = 64  # further steps before each time, for shocks that fade fast
_TRACED_GRADED = 512  # in all, under a JAX transformation
_MAX_BIAS = 1e-3


class _Checks(NamedTuple):
    """What must hold for paths to mean anything. Under `jit`, a failure makes them NaN."""

    valid: Array
    brownian: Array
    finite_mean: Array
    consistent: Array


def simulate(
    model: AbstractModel,
    times: Any,
    *,
    paths: int = 10_000,
    measure: Measure = "Q",
    seed: int | Array = 0,
    steps: int | None = None,
    density: bool = False,
    scale: RandomScale | None = None,
) -> Paths:
    """Simulate the spot, the short rate and the risk premium, at a cost linear in the steps.

    Works under `jit`, `vmap` and `grad`; see `Paths.weight` before differentiating with jumps.

    Args:
        model: Any model. A pinned one has its prices scaled to the curve, under P as under Q.
        times: Increasing dates or years at which to record the paths; 0 is allowed.
        paths: How many.
        measure: "Q" for the pricing measure, or "P" for the real-world one.
        seed: An integer or a JAX key.
        steps: The number of equal steps to the last time; `times` and a coefficient's own steps
            split them further. The default is 100 a year, and at least 16 before each time, or
            64 with random variance. With factors or a fractional kernel, it adds short steps where
            a shock fades fast. A warning says when that is too few.
        density: Under P, also compute the density Z of Q and the market price of risk.
        scale: A random χ to use in place of `noise.scale`.

    Example:
        >>> paths = jm.simulate(jm.black76(100.0, 0.3), [0.25, 0.5, 0.75, 1.0], paths=4096)
        >>> paths.spot.shape
        (4096, 4)
        >>> round(float(np.log(paths.spot[:, -1]).std()), 1)
        0.3
    """
    simulation = Simulation(model, times, measure, steps, density, scale)
    return simulation.run(as_key(seed), whole_number(paths, "paths", 1))


def as_key(seed: int | Array) -> Array:
    """A JAX key from an integer, or from a key of either style."""
    dtype = getattr(seed, "dtype", None)
    if dtype is not None and jnp.issubdtype(dtype, jax.dtypes.prng_key):
        return jnp.asarray(seed)
    if dtype == np.uint32 and np.shape(seed) == (2,):
        return jax.random.wrap_key_data(jnp.asarray(seed))
    if isinstance(seed, int) or (dtype is not None and dtype.kind in "iu" and np.ndim(seed) == 0):
        return jax.random.key(seed)
    raise InputError(f"seed must be an integer or a JAX key, not {seed!r:.80}.")


def whole_number(value: Any, name: str, least: int) -> int:
    """A count that sets an array's size. 1e5 is as good as 100_000."""
    if not isinstance(value, numbers.Real) or value % 1 != 0 or value < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r:.80}.")
    return int(float(value))


class Simulation:
    """Checked settings, and the work that every batch of paths shares."""

    def __init__(
        self,
        model: AbstractModel,
        times: Any,
        measure: Measure,
        steps: int | None,
        density: bool,
        scale: RandomScale | None,
    ) -> None:
        make_room()
        if measure not in ("P", "Q"):
            raise InputError(f'measure must be "P" or "Q", not {measure!r}.')
        if density and measure == "Q":
            raise InputError('The density Z weights paths under P. Pass measure="P".')
        times = checked_years(model, times, "Q" if density else measure)
        if times.ndim > 1 or times.size == 0:
            raise InputError("times must be one time, or a list of one or more.")
        times = times.ravel()
        if not is_traced(times) and (np.diff(times) <= 0).any():
            raise InputError("times must be strictly increasing. Sort them and drop repeats.")
        if scale is not None:
            _check_scale(model, scale)
        if density and not is_traced(model):
            enforce([*model.density_rules().values()])
        least = _LEAST_STEPS * (1 if getattr(model, "variance", None) is None else 4)
        self.model, self.times, self.grid = model, times, _grid(times, steps, least)
        self._plain, self._lost = model.unpinned().undated(), None
        if steps is None and isinstance(model, Model) and model.may_fade_fast:
            self.grid, self._lost = _graded(self._plain, measure, times, self.grid)
        self._settings: tuple[Measure, bool] = measure, bool(density)
        self._scale, self._methods = scale, methods_of(model)
        self._pins = pin_factor(model, times), *_discount_pins(model, times)
        self.is_judged = False

    def run(self, key: Array, count: int) -> Paths:
        """One batch of paths."""
        scale = None if self._scale is None else recorded(self._scale, key)
        paths, checks, bias = _run(
            self._plain,
            self.times,
            self.grid,
            self._pins,
            key,
            count,
            *self._settings,
            scale,
            self._methods,
        )
        if not self.is_judged:
            self.is_judged = True
            lost = bias[0] if self._lost is None else self._lost / 2
            _judge(checks, lost + bias[1], self.grid.size)
        return dataclasses.replace(paths, model=self.model if scale is None else None)


def _check_scale(model: AbstractModel, scale: RandomScale) -> None:
    if not isinstance(scale, RandomScale):
        raise InputError("scale must be a jm.RandomScale. A known χ belongs in noise.scale.")
    if not isinstance(model, Model):
        raise InputError("A random scale needs a jm.Model; a CARMA model has no χ.")
    if model.variance is not None:
        raise InputError("A random scale cannot be joined with [variance]. Leave one out.")
    if model.factors is not None and not is_traced(model) and model.factors.shock.any():
        raise InputError("A random scale cannot drive factors. Set factors.shock to 0.")
    if model.curve is not None or model.discount is not None:
        raise InputError(
            "A pinned model would not reprice its curves under a random scale. "
            "Simulate model.unpinned()."
        )


def _grid(times: Any, steps: int | None, least: int) -> Any:
    """The ends of the steps, apart from the times themselves."""
    if steps is not None:
        steps = whole_number(steps, "steps", 1)
        return times[-1] * (np.arange(1, steps) / steps)
    if is_traced(times):
        raise InputError("With traced times the number of steps cannot be chosen. Pass `steps`.")
    pieces = [np.zeros(0)]
    for start, end in zip(np.append(0.0, times[:-1]), times, strict=True):
        if end > start:
            count = (end - start) * max(_STEPS_A_YEAR, least / end)
            pieces.append(np.linspace(start, end, int(np.ceil(count - 1e-9)) + 1)[1:-1])
    return np.concatenate(pieces)


def _graded(
    model: AbstractModel, measure: Measure, times: np.ndarray, grid: np.ndarray
) -> tuple[Any, Array]:
    """The grid with the steps that fast shocks need, and the share of variance that it loses."""
    ends = np.sort(np.concatenate([[0.0, 0.0], grid, times]))
    step = times - ends[np.searchsorted(ends, times, "right") - 2]
    # Steps that turn out not to be needed can be dropped only if their values are known.
    is_known = not is_traced((model, jnp.zeros(()) + 0))
    most = _MOST_GRADED if is_known else int(np.clip(_TRACED_GRADED // times.size, 8, _MOST_GRADED))
    more, lost = _graded_ends(model, methods_of(model), times, step, measure, most)
    if is_traced(more):
        return jnp.append(grid, more), lost
    more = np.asarray(more)[np.asarray(more) > 0]
    # A step that ends at 0 changes no draw, and lets like models share a compiled program.
    size = _MOST_GRADED * 2 ** np.ceil(np.log2(max(more.size / _MOST_GRADED, min(times.size, 4))))
    return np.concatenate([grid, more, np.zeros(int(size) - more.size)]), lost


@functools.partial(jax.jit, static_argnums=(4, 5))
def _graded_ends(
    model: AbstractModel, _: Methods, times: Array, step: Array, measure: Measure, most: int
) -> tuple[Array, Array]:
    system = lax.stop_gradient(model).system(measure)
    rows = jnp.append(0.0, times[:-1]), times, step
    ends, lost = lax.map(lambda row: graded_ends(system, *row, most=most), rows)
    return lax.stop_gradient(ends.ravel()), lost.max()


def _discount_pins(model: AbstractModel, times: Array) -> tuple[Array | float, Array | float]:
    """What pinning multiplies the discount factor by, and adds to the short rate."""
    if model.discount is None:
        return 1.0, 0.0
    moment = 1e-5
    bonds = Bond(times + np.array([[0.0], [moment]]))
    now, next_ = price(model, bonds) / price(model.unpinned(), bonds)
    return now, jnp.log(now / next_) / moment


def _judge(checks: _Checks, bias: Array, steps: int) -> None:
    if is_traced((checks, bias)):
        return
    if not checks.brownian:
        raise InputError(
            "There is no density Z without a Brownian part, as Q is then not equivalent to P. "
            'Give the model a diffusion above 0, or simulate with measure="Q".'
        )
    if not checks.finite_mean:
        raise PricingError(
            "Q does not exist: the upward jumps are so heavy that E[S] is infinite. Use a faster "
            'tail decay, a smaller noise.scale, or jumps.measure = "tilted".'
        )
    if not checks.consistent:
        raise InputError(
            "The law's table of jumps does not reproduce its exponent. Check its `density`; if the "
            "sizes cluster tightly or lie outside 1e-7 to 100, give it an `atoms` method."
        )
    if bias > _MAX_BIAS:
        warnings.warn(
            f"The time steps are coarse for this model, and may bias option prices by about "
            f"{100 * float(bias):.2g}%. Raise `steps` well above {steps + 1}.",
            JaxmemWarning,
            stacklevel=4,
        )


def _has_finite_mean(system: LinearSystem, grid: Array, scale: RandomScale | None) -> Array:
    driver = system.driver
    if driver.law is None or driver.tilted or not driver.risk_neutral:
        return jnp.array(True)
    largest = driver.scale(grid) if scale is None else scale.upper
    return ((largest < driver.law.strip()[1]) | (driver.activity(grid) == 0)).all()


@eqx.filter_jit
def _run(
    model: Any,
    times: Array,
    grid: Array,
    pins: tuple[Any, Any, Any],
    key: Array,
    count: int,
    measure: Measure,
    density: bool,
    scale: RandomScale | None,
    _: Methods,
) -> tuple[Paths, _Checks, Array]:
    process = None
    if scale is not None:
        model = with_scale(model, 1.0)
        process = scale_process(scale, model, count)
    system, target = model.system(measure), model.system("Q") if density else None
    pricing = model.system("Q") if system.variance and measure == "P" else None
    sample, diagnosis = sample_paths(system, times, grid, key, count, target, process, pricing)
    needs = [(jnp.diff(times, prepend=0) >= 0).all()]
    if density:
        needs += [rule.holds for rule in model.density_rules().values()]
    if scale is not None and model.factors is not None:
        needs.append(~model.factors.shock.any())
    checks = _Checks(
        valid=model.is_valid("Q" if density else measure, times[-1]) & jnp.array(needs).all(),
        brownian=(system.driver.diffusion > 0) | (not density),
        finite_mean=_has_finite_mean(target or system, jnp.append(grid, times), scale),
        consistent=diagnosis.consistent,
    )
    guard = jnp.where(jnp.stack(checks).all(), 1.0, jnp.nan)
    state = guard * sample.state.swapaxes(0, 1)
    z = risk = None
    if target is not None:
        z = guard * jnp.exp(sample.log_density.T)
        at_time = functools.partial(price_of_risk, system, target, process)
        risk = guard * jax.vmap(at_time)(times, sample.state, sample.scale).T
    lifted = system.variance and guard * sample.variance.swapaxes(0, 1)
    price_pin, discount_pin, rate_pin = pins
    paths = Paths(
        times=times,
        spot=price_pin * jnp.exp(system.log_price(times, state)) - model.offset,
        rate=state @ system.weights["rate"] + rate_pin,
        premium=state @ system.weights["premium"] + system.premium_level,
        discount=guard * discount_pin * jnp.exp(-sample.rate_integral.T),
        scale=sample.scale.T,
        state=state,
        weight=jnp.exp(sample.score - lax.stop_gradient(sample.score)).T,
        density=z,
        market_price_of_risk=risk,
        model=None,
        variance=system.variance and value_of(system.variance, lifted),
        variance_state=lifted,
    )
    return paths, checks, diagnosis.bias
