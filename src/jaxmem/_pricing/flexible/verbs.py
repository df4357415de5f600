"""What `price`, `greeks` and a book's risk ask of swing and storage."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxmem._contracts.base import raise_for_terms, rows_of, valid_terms
from jaxmem._contracts.flexible import Flexible
from jaxmem._errors import InputError, PricingError
from jaxmem._market.quotes import DAYS_A_YEAR, Numbers
from jaxmem._models.advance import with_clock_moved
from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import replaced
from jaxmem._models.tables.curve import Curve
from jaxmem._numerics.arrays import is_traced
from jaxmem._pricing.cautions import caution
from jaxmem._pricing.flexible.engines import Engine, solved
from jaxmem._pricing.flexible.task import Task
from jaxmem._pricing.status import Status
from jaxmem._pricing.sums import Valued

_GAMMA_STEP, _THETA_STEP = 0.01, 0.5 / DAYS_A_YEAR
_ONLY_GRAD = (
    "A swing or a storage has first derivatives in the model, by jax.grad or jm.greeks. It has no "
    "others, and no price under jit or vmap."
)


@jax.custom_jvp
def _once(x: Array) -> Array:
    """The same, with an error in place of a wrong second derivative."""
    return x


@_once.defjvp
def _once_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    if is_traced(primals):
        raise InputError(_ONLY_GRAD)
    return primals[0], tangents[0]


def _known(model: AbstractModel, contract: Flexible) -> AbstractModel:
    """The model's values, even under `jax.grad`."""
    known = lax.stop_gradient(model) if is_traced(model) else model
    if is_traced((known, contract, jnp.zeros(()) + 0)):
        raise InputError(_ONLY_GRAD)
    return jax.tree.map(np.asarray, known)


def _each(
    model: AbstractModel,
    contract: Flexible,
    work: Callable[[Engine], dict[str, Any]],
    blank: dict[str, Any],
    strict: bool,
    **settings: Any,
) -> Valued:
    """The `work` on each contract of a book, in its shape. Limits are checked before any is."""
    contract, shape = jax.tree.map(np.asarray, contract), contract._shape
    if strict:
        model.check()
        raise_for_terms(contract, model.offset)
    caution(model, contract)
    valid = np.broadcast_to(valid_terms(contract, model.offset), shape)
    status, tasks = np.full(shape, Status.INVALID_CONTRACT, np.int8), {}
    for place in filter(valid.__getitem__, np.ndindex(shape)):
        try:
            tasks[place] = Task.of(model, rows_of(contract, place))
        except InputError:
            if strict:
                raise
    found, methods = dict.fromkeys(np.ndindex(shape), blank), {}
    for place, task in tasks.items():
        try:
            engine = solved(model, task, warn=True, **settings)
            if not np.isfinite(engine.value):
                raise PricingError(f"{Status.INACCURATE.reason}.")
            found[place], status[place], methods[engine.name] = work(engine), Status.OK, None
        except (InputError, PricingError) as error:
            if strict:
                raise
            is_valid = isinstance(error, PricingError)
            status[place] = Status.INACCURATE if is_valid else Status.INVALID_MODEL

    def stacked(like: Any, *values: Any) -> Array:
        return jnp.asarray(values, float).reshape(shape + np.shape(like))

    return jax.tree.map(stacked, blank, *found.values()), status, "+".join(methods)


def valued(
    model: AbstractModel, contract: Flexible, wanted: tuple[str, ...], strict: bool, **settings: Any
) -> Valued:
    """As `run`. The `settings` are those of `solved`."""
    known = _known(model, contract)

    def work(engine: Engine) -> dict[str, Any]:
        value: Any = engine.value
        if is_traced(model):
            slopes = ravel_pytree(jax.grad(engine.tangent)(known, engine.task))[0]
            value += slopes @ _once(ravel_pytree(model)[0] - ravel_pytree(known)[0])
        found = {"value": value, "forward": value, "discount": np.nan}
        return {name: engine.error if name == "error" else found[name] for name in wanted}

    return _each(known, contract, work, dict.fromkeys(wanted, np.nan), strict, **settings)


def _at_futures(model: AbstractModel, times: Numbers, futures: Numbers) -> AbstractModel:
    times, first = np.unique(times, return_index=True)
    return replaced(model.weekless(), curve=Curve(times, futures[first]))


def _greeks(engine: Engine, names: list[str]) -> dict[str, Any]:
    """Delta is in the mean future, with all moving in proportion, as for a swap."""
    model, task, own = engine.model, engine.task, engine.model.parameters()
    futures = np.asarray(task.curves(model)[0])
    shifted = futures + model.offset
    mean = shifted[: task.count].mean()

    def delta(step: float) -> float:
        moved = _at_futures(model, task.times, futures + step * shifted)
        return solved(moved, task).deltas @ shifted / mean

    def value(volatility: Array, parameters: dict[str, Any]) -> Array:
        return engine.tangent(model.replace(parameters).bumped(volatility), task)

    vega, slopes = jax.grad(value, (0, 1))(0.0, {x: own[x] for x in names})
    vega -= jax.grad(lambda x: task.curves(model.bumped(x))[0] @ engine.deltas)(0.0)
    delayed, earlier = task.delayed(_THETA_STEP), with_clock_moved(model.undated(), -_THETA_STEP)
    earlier = _at_futures(jax.tree.map(np.asarray, earlier), delayed.times, futures)
    return {
        "price": engine.value,
        "delta": engine.deltas @ shifted / mean,
        "gamma": (delta(_GAMMA_STEP) - delta(-_GAMMA_STEP)) / (2 * _GAMMA_STEP * mean),
        "vega": vega,
        "theta": (engine.nearby(model, task) - engine.nearby(earlier, delayed)) / _THETA_STEP,
        "parameters": slopes,
    }


def greeks(model: AbstractModel, contract: Flexible, strict: bool, in_parameters: bool) -> Valued:
    """As `run` gives the fields of `Greeks`."""
    if is_traced(model):
        raise InputError(_ONLY_GRAD)
    model = _known(model, contract)
    own = model.parameters() if in_parameters else {}
    blank: dict[str, Any] = dict.fromkeys(("price", "delta", "gamma", "vega", "theta"), np.nan)
    blank["parameters"] = {name: np.nan * x for name, x in own.items()}
    return _each(model, contract, lambda x: _greeks(x, list(own)), blank, strict)


def engines_of(model: AbstractModel, contract: Flexible, **settings: Any) -> list[Engine]:
    """One for each contract of a valid book, in flat order."""
    rows = (rows_of(contract, place) for place in np.ndindex(contract._shape))
    return [solved(model, Task.of(model, row), **settings) for row in rows]


def deltas_by_day(engines: list[Engine], quantity: Numbers) -> Numbers:
    """A row of times, and one of the position's derivatives in their futures."""
    pairs = zip(engines, quantity.ravel(), strict=True)
    return np.hstack([[engine.task.times, size * engine.deltas] for engine, size in pairs])
