"""Which parameters are free: reading names, and giving the model those that it lacks."""

import dataclasses
import difflib
import re
from collections.abc import Iterable, Sequence

import numpy as np

from jaxmem._errors import InputError
from jaxmem._fitting.parameters.vector import parameter_of
from jaxmem._models.base import AbstractModel
from jaxmem._models.carma import CarmaModel
from jaxmem._models.kernels.exponential import ExponentialKernel
from jaxmem._models.kernels.power import PowerKernel
from jaxmem._models.laws.cgmy import CGMYJumps
from jaxmem._models.laws.kou import KouJumps
from jaxmem._models.laws.merton import MertonJumps
from jaxmem._models.laws.nig import NIGJumps
from jaxmem._models.laws.variance_gamma import VarianceGammaJumps
from jaxmem._models.model import Model
from jaxmem._models.parameters.coefficients import TimeFunction

_NAME = re.compile(r"([A-Za-z_][\w.]*)(?:\[(\d{1,4})\])?")

# Starts for a table that the user frees and the model lacks. The names say which type is meant.
_TABLES = {
    "kernel": (PowerKernel(0.3, -0.3), ExponentialKernel(-0.2, np.array([-0.5]), np.array([2.0]))),
    "jumps": (
        MertonJumps(2.0, -0.02, 0.1),
        KouJumps(2.0, 0.5, 12.0, 12.0),
        VarianceGammaJumps(0.2, 0.2, -0.05),
        NIGJumps(12.0, -1.0, 0.5),
        CGMYJumps(0.5, 10.0, 10.0, 0.5),
    ),
}
_TIES = {"premium.reversion": "premium.shock", "premium.memory": "premium.shock"}


def read_names(names: str | Iterable[str], argument: str) -> tuple[str, ...]:
    """Names from a list, or from one text with commas."""
    listed = names.split(",") if isinstance(names, str) else names
    if not isinstance(listed, Iterable):
        raise InputError(f'{argument} must list names, such as ["spot"], not {names!r}.')
    found = tuple(dict.fromkeys(str(name).strip() for name in listed if str(name).strip()))
    for name in found:
        if not _NAME.fullmatch(name):
            raise InputError(
                f"{name!r} in {argument} is not a parameter's name. Write it as "
                '"premium.shock", or "season.cos[0]" for one entry of a list.'
            )
    return found


def with_tables(model: AbstractModel, names: Sequence[str]) -> AbstractModel:
    """The model with a kernel and with jumps, if it has none and they are among the names."""
    if not isinstance(model, Model):
        return model
    for section, choices in _TABLES.items():
        wanted = {parameter_of(name) for name in names if name.startswith(f"{section}.")}
        if wanted and getattr(model, section) is None:
            table = max(choices, key=lambda t: len(wanted & {name for name, _, _ in t.entries()}))
            model = dataclasses.replace(model, **{section: table})
    return model


def _index(name: str) -> int | None:
    return int(name[name.index("[") + 1 : -1]) if "[" in name else None


def with_parameters(model: AbstractModel, names: Sequence[str]) -> AbstractModel:
    """The same model, with a value of its own for each named parameter that is tied or omitted."""
    fields = {name: getattr(t, key) for t in model.tables() for name, key, _ in t.entries()}
    domains = model.domains()
    for entry in names:
        name = parameter_of(entry)
        if name not in fields:
            continue
        own = fields[name]
        if isinstance(own, TimeFunction) or name == "shift":
            cause = "is set by `shift`" if name == "shift" else "is a function; use jm.Steps"
            raise InputError(f"{name} cannot be fitted: it {cause}.")
        if own is None:
            tie = "carma.ma" if name == "premium.ma" else _TIES.get(name)
            fields[name] = own = 0.0 if tie is None else fields[tie]
            model = model.replace({name: own})
        elif domains[name].kind == "vector" and not name.startswith("kernel."):
            size = own.size or 1
            if name.startswith("season."):
                size = max(size, min(_index(entry) or 0, 182) + 1)
            elif isinstance(model, CarmaModel):
                size = own.size or model.carma.ar.size
            fields[name] = np.pad(own, (0, size - own.size))
            model = model.replace({name: fields[name]})
    return model


def expand(names: Iterable[str], entries: Sequence[str], omitted: Iterable[str] = ()) -> list[str]:
    """The entries that these names stand for. `omitted` names are known, and stand for none."""
    found, known = [], {*map(parameter_of, entries), *omitted}
    for name in names:
        own = [entry for entry in entries if name in (entry, parameter_of(entry))]
        if not own and parameter_of(name) not in known:
            same_key = sorted(other for other in known if other.endswith(f".{name}"))
            nearest = (same_key or difflib.get_close_matches(name, known, n=1, cutoff=0))[0]
            raise InputError(f"This model has no parameter {name!r}. Did you mean {nearest!r}?")
        if not own and name not in known:
            size = sum(entry.startswith(f"{parameter_of(name)}[") for entry in entries)
            has = f"has {size} entries, counted from 0" if size else "is not a list here"
            raise InputError(f"There is no {name}: {parameter_of(name)} {has}.")
        found += own
    return found


def structural(model: AbstractModel) -> set[str]:
    """Entries that define the model's form, and are never free: carma.ma from its last 1 on."""
    if not isinstance(model, CarmaModel):
        return set()
    ma = np.asarray(model.carma.ma)
    return {f"carma.ma[{index}]" for index in range(np.flatnonzero(ma)[-1], ma.size)}
