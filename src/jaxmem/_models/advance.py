"""Moving a model on to a later date and state."""

import dataclasses
import datetime
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._errors import InputError
from jaxmem._models.base import AbstractModel, require_model
from jaxmem._models.carma import CarmaModel
from jaxmem._models.history import memory_step
from jaxmem._models.model import Model
from jaxmem._models.parameters.coefficients import delayed, is_timed
from jaxmem._models.parameters.percentages import warn_of_percentages
from jaxmem._models.parameters.table import replaced
from jaxmem._numerics.arrays import as_floats, frozen, is_traced, require_float64

_Model = TypeVar("_Model", bound=AbstractModel)


def _remembered(model: Model, xi: Array, elapsed: Any) -> Array | None:
    """The kernel's states after ξ has moved in a straight line from today's value to `xi`."""
    if model.kernel is None:
        return None
    memory, start = model.kernel.realisation(), model.xi(model.spot, 0.0)
    past = jnp.zeros(memory.inflow.size) if model.memory_state is None else model.memory_state
    return memory_step(memory, elapsed) @ jnp.append(past, jnp.array([start, xi - start]))


def with_clock_moved(model: _Model, elapsed: Any) -> _Model:
    """The same steps, seasons and trends on a clock that starts `elapsed` years later."""
    model = jax.tree.map(lambda node: delayed(node, elapsed), model, is_leaf=is_timed)
    tables: dict[str, Any] = {
        each.section: each.rephased(elapsed) for each in model.tables() if each is not model
    }
    if isinstance(model, CarmaModel):
        season = tables["season"]
        tables["season"] = replaced(season, level=season.level + model.carma.trend * elapsed)
    if extras := getattr(model, "extras", ()):
        tables["extras"] = tuple(tables.pop(each.section) for each in extras)
    weekday = None if model.weekday is None else (model.weekday + 365 * elapsed) % 7 % 7
    return replaced(model, weekday=weekday, **tables)


def _later(model: _Model, elapsed: Any) -> _Model:
    """The model with its clock restarted `elapsed` years on."""
    date = model.valuation_date
    if date is not None:
        days = np.nan if is_traced(elapsed) else float(elapsed) * 365
        if not abs(days - np.round(days)) < 1e-6:
            raise InputError(
                "A model with a valuation_date moves on by whole days. Give a date, or use "
                "model.undated()."
            )
        date += datetime.timedelta(days=round(days))
    return replaced(with_clock_moved(model, elapsed), valuation_date=date)


def _with_factors(model: _Model, values: Any) -> _Model:
    if (own := getattr(model, "factors", None)) is None:
        raise InputError("This model has no factors. Leave out `factors`.")
    if values.shape != own.initial.shape:
        raise InputError(
            f"factors has shape {values.shape}, but the model has {own.initial.size} factors. "
            "Give a list with one value for each."
        )
    return model.replace({"factors.initial": values})


def advance(
    model: _Model,
    to: Any,
    *,
    spot: Any = None,
    rate: Any = None,
    premium: Any = None,
    factors: Any = None,
    state: Any = None,
    variance: Any = None,
) -> _Model:
    """The model as of a later date or time `to`, which becomes time 0.

    Seasons and steps keep their place in the calendar. The `spot`, `rate`, `premium`, `factors` and
    `variance` then are today's unless given. A rough variance keeps its past. The memory takes in a
    straight path between the two values of ξ, unless `state` gives its states. For a CARMA model,
    `state` is X, which sets spot and premium.

    Args:
        model: Any model that is not pinned.
        to: A date, or years from today.
        spot: In the unit of the quotes.
        rate, premium: Decimals a year.
        factors: In log price, of shape (factors,).
        state: Of shape (states,).
        variance: V, for a model with a `Variance`.

    Example:
        >>> later = jm.advance(jm.Model(80.0, valuation_date="2025-01-15"), "2025-01-16", spot=81)
        >>> print(later.valuation_date, later.spot)
        2025-01-16 81.0
    """
    require_float64()
    require_model(model)
    elapsed = to if is_traced(to) else model.years(to)
    if not is_traced(elapsed) and not (np.ndim(elapsed) == 0 and 0 <= elapsed < np.inf):
        raise InputError(f"A model moves on to one date or time that is not past, not {to!r}.")
    if model.curve is not None or model.discount is not None:
        raise InputError(
            "A pinned model holds curves that are out of date once it moves on. Use "
            "jm.advance(model.unpinned(), ...) and pin the result to the new date's curves."
        )
    later = _later(model, elapsed)
    if factors is not None:
        later = _with_factors(later, as_floats(factors, "factors"))
    if (own := getattr(model, "variance", None)) is not None:
        value = own.initial if variance is None else as_floats(variance, "variance")
        later = replaced(later, variance=dataclasses.replace(own.moved(elapsed, value)))
    elif variance is not None:
        raise InputError("This model has no random variance. Leave out `variance`.")
    changes = {"rate.initial": rate}
    if isinstance(later, CarmaModel):
        if spot is not None or premium is not None:
            raise InputError("A CARMA model's spot and premium follow from X. Give it as `state`.")
        changes |= {"carma.state": state}
    elif isinstance(later, Model) and isinstance(model, Model):
        changes |= {"spot": spot, "premium.initial": premium}
        if state is None:
            xi = later.xi(later.spot if spot is None else as_floats(spot), 0.0)
            state = _remembered(model, xi, elapsed)
        later = dataclasses.replace(later, memory_state=state)
    later = later.replace({name: value for name, value in changes.items() if value is not None})
    if rate is not None:
        warn_of_percentages({"rate": later.rate.initial})
    return jax.tree.map(frozen, later)
