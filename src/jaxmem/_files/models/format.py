"""What the reader and the writer of model files share. The keys are the models' own fields."""

import dataclasses
import typing

import equinox as eqx
import numpy as np

from jaxmem._models.base import AbstractModel
from jaxmem._models.carma import CarmaModel
from jaxmem._models.kernels.base import Kernel
from jaxmem._models.model import Model
from jaxmem._models.parameters.coefficients import is_timed

FORMAT = 2
MODELS: dict[str, type[AbstractModel]] = {"memory": Model, "carma": CarmaModel}
MEMORY_STATE = "memory_state"
RATE = "rate.initial"
_NO_KEYS = ("extras", "weekday", "evidence", "marks")


def newer_keys(model: AbstractModel) -> list[str]:
    """Return what the model has that format 1 cannot hold."""
    kernel = getattr(model, "kernel", None)
    used = {
        "[factors]": getattr(model, "factors", None) is not None,
        "[variance]": getattr(model, "variance", None) is not None,
        "product": model.product is not None,
        "[marks]": bool(model.marks),
        "season.week": model.season.week.size > 0,
        "steps in jumps.p_up": is_timed(getattr(getattr(model, "jumps", None), "p_up", None)),
        "kernel.priced": kernel is not None and kernel.priced is not None,
        "the fractional kernel": kernel is not None and kernel.type == "fractional",
    }
    return [name for name, is_used in used.items() if is_used]


def keys_of(cls: typing.Any) -> list[dataclasses.Field]:
    """Return the fields that are keys of a file. Each of the extras is a table of its own."""
    return [field for field in dataclasses.fields(cls) if field.name not in _NO_KEYS]


def table_class(field: dataclasses.Field) -> type[eqx.Module] | None:
    """Return the class of the table that a field holds, or None for a plain value."""
    if "domain" in field.metadata:
        return None
    for kind in typing.get_args(field.type) or (field.type,):
        if isinstance(kind, type) and issubclass(kind, eqx.Module):
            return kind
    return None


def decay_rates(kernel: Kernel) -> np.ndarray:
    """Return the rate a year at which each memory state fades, which says what the state means."""
    return -np.diag(np.asarray(kernel.realisation().matrix)) + 0.0
