"""The kernels, laws and tables of states that are defined."""

import importlib
import pkgutil
from collections.abc import Iterator

import equinox as eqx

from jaxmem._models import kernels, laws
from jaxmem._models.dynamics import Dynamics
from jaxmem._models.kernels.base import Kernel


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


def _subclasses(cls: type) -> Iterator[type]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
