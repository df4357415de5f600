"""A model as a compiled program should see it, so that like models share one.

The results must not reach the user, whose changes could break what they rely on.
"""

from typing import Any, TypeVar

import numpy as np

from jaxmem._models.base import AbstractModel
from jaxmem._models.marks import NO_MARKS
from jaxmem._models.parameters.coefficients import RepeatingSteps, Steps
from jaxmem._models.parameters.table import replaced

_Model = TypeVar("_Model", bound=AbstractModel)

_TABLES = ("season", "noise", "jumps")
_FEW_STEPS, _STEPS, _LEAST_CURVE = 6, 8, 32
_NEVER = 1e6  # years


def _is_plain(node: Any) -> bool:
    return type(node) is Steps and type(node.times) is type(node.values) is np.ndarray


def _with_steps(model: _Model, change: Any) -> _Model:
    tables, own_tables = {}, vars(model)
    for name in _TABLES:
        if (table := own_tables.get(name)) is None:
            continue
        if steps := {key: change(name, x) for key, x in vars(table).items() if _is_plain(x)}:
            tables[name] = replaced(table, **steps)
    return replaced(model, **tables) if tables else model


def with_shared_knots(model: _Model) -> _Model:
    """Steps of the shock that fall on the same times then break each mesh once."""
    seen = set()

    def marked(table: str, steps: Steps) -> Steps:
        if table == "season":  # its steps are in the time of delivery
            return steps
        is_new = (key := steps.times.tobytes()) not in seen
        seen.add(key)
        return steps if is_new else RepeatingSteps(steps.times, steps.values)

    return _with_steps(model, marked)


def _longer(table: str, steps: Steps) -> Steps:
    spare = -steps.times.size % (_STEPS * (4 if table == "season" else 1))
    if steps.times.size <= _FEW_STEPS or not spare:
        return steps
    times = np.append(steps.times, max(steps.times[-1], 0) + _NEVER + np.arange(spare))
    return replaced(steps, times=times, values=np.pad(steps.values, (0, spare), mode="edge"))


def for_programs(model: _Model, *, same_shapes: bool) -> _Model:
    """Undated, with shared knots, and unless it must have the `same_shapes`, padded."""
    model, tables = type(model).undated(model), vars(model)  # binding a method would cost more
    if tables["product"] or tables["marks"] is not NO_MARKS:
        model = model.nameless()
    kinds = {type(x) for name in _TABLES if tables.get(name) for x in vars(tables[name]).values()}
    if Steps not in kinds and tables["curve"] is None:
        return model
    return with_shared_knots(model if same_shapes else padded(model))


def padded(model: _Model) -> _Model:
    """The same prices, with steps and a pinned curve of a few lengths."""
    curve, model = model.curve, _with_steps(model, _longer)
    if curve is None or curve.times.size == 1:
        return model
    if not type(curve.times) is type(curve.values) is np.ndarray:
        return model
    size = max(_LEAST_CURVE, 1 << (curve.times.size - 1).bit_length())
    places = np.minimum(np.arange(size), curve.times.size - 1)
    return replaced(
        model, curve=replaced(curve, times=curve.times[places], values=curve.values[places])
    )
