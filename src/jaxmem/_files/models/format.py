"""What the reader and the writer of model files share. The keys are the models' own fields."""

import dataclasses
import importlib
import pkgutil
import typing
from collections.abc import Iterator

import equinox as eqx
import numpy as np

from jaxmem._models import kernels, laws
from jaxmem._models.base import AbstractModel
from jaxmem._models.carma import CarmaModel
from jaxmem._models.dynamics import Dynamics
from jaxmem._models.kernels.base import Kernel
from jaxmem._models.model import Model

FORMAT = 1
MODELS: dict[str, type[AbstractModel]] = {"memory": Model, "carma": CarmaModel}
MEMORY_STATE = "memory_state"
RATE = "rate.initial"


def keys_of(cls: typing.Any) -> list[dataclasses.Field]:
    """Return the fields that are keys of a file. Each of the extras is a table of its own."""
    return [field for field in dataclasses.fields(cls) if field.name != "extras"]


def table_class(field: dataclasses.Field) -> type[eqx.Module] | None:
    """Return the class of the table that a field holds, or None for a plain value."""
    if "domain" in field.metadata:
        return None
    for kind in typing.get_args(field.type) or (field.type,):
        if isinstance(kind, type) and issubclass(kind, eqx.Module):
            return kind
    return None


def named_types(family: type[eqx.Module], wanted: str = "") -> dict[str, type[eqx.Module]]:
    """Return the kernels or the laws, users' own included, by their `type`.

    Some are slow to import, so if a module is named after the `wanted` type, only that one is.
    """
    package = kernels if family is Kernel else laws
    modules = [module.name for module in pkgutil.iter_modules(package.__path__)]
    for module in [wanted] if wanted in modules else modules:
        importlib.import_module(f"{package.__name__}.{module}")
    classes = sorted(_subclasses(family), key=lambda cls: cls.__module__.startswith("jaxmem."))
    return {vars(cls)["type"]: cls for cls in classes if vars(cls).get("type")}


def extra_tables() -> dict[str, type[eqx.Module]]:
    """Return the tables of states that users have defined, by their section."""
    own = (cls for cls in _subclasses(Dynamics) if not cls.__module__.startswith("jaxmem."))
    return {cls.section: cls for cls in own if hasattr(cls, "section")}


def decay_rates(kernel: Kernel) -> np.ndarray:
    """Return the rate a year at which each memory state fades, which says what the state means."""
    return -np.diag(np.asarray(kernel.realisation().matrix)) + 0.0


def _subclasses(cls: type) -> Iterator[type]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
