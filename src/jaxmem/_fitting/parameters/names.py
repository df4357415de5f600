"""Which parameters are free: reading names, and giving the model those that it lacks."""

import dataclasses
import difflib
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxmem._errors import InputError
from jaxmem._fitting.parameters.vector import parameter_of
from jaxmem._models.base import AbstractModel
from jaxmem._models.catalogue import named_types
from jaxmem._models.kernels.base import Kernel
from jaxmem._models.laws.base import Jumps
from jaxmem._models.parameters.coefficients import TimeFunction
from jaxmem._models.tables.variance import Variance

_NAME = re.compile(r"([A-Za-z_][\w.]*)(\[\d{1,4}\]){0,2}")
_LONGEST = 183  # harmonics beyond this would vary within a day or two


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


def _typical(kind: type) -> dict[str, Any]:
    """The typical values that a table declares."""
    domains = {field.name: field.metadata.get("domain") for field in dataclasses.fields(kind)}
    return {key: each.typical for key, each in domains.items() if each and each.typical is not None}


def with_tables(model: AbstractModel, names: Sequence[str]) -> AbstractModel:
    """The model with a typical kernel, jumps and variance, if it has none and they are named.

    The type is that with the most of the names; among equals, the package's own and the simplest.
    """
    for family in (Kernel, Jumps):
        prefix = f"{family.section}."
        keys = {
            parameter_of(name.removeprefix(prefix)) for name in names if name.startswith(prefix)
        }
        if keys and getattr(model, family.section, ()) is None:
            ranks = {
                kind: (len(keys & set(own)), kind.__module__.startswith("jaxmem."), -len(own))
                for _, kind in sorted(named_types(family).items(), reverse=family is Kernel)
                if (own := _typical(kind))
            }
            best = max(ranks, key=ranks.__getitem__)
            model = dataclasses.replace(model, **{family.section: best(**_typical(best))})
    if any(x.startswith("variance.") for x in names) and getattr(model, "variance", ()) is None:
        table = Variance(**_typical(Variance) | {"hurst": None})
        model = dataclasses.replace(model, variance=table)
    return model


def with_parameters(model: AbstractModel, names: Sequence[str]) -> AbstractModel:
    """The same model, with a value of its own for each named parameter that is tied or omitted."""
    for entry in names:
        fields = {name: getattr(t, key) for t in model.tables() for name, key, _ in t.entries()}
        if (name := parameter_of(entry)) not in fields:
            continue
        own, domain = fields[name], model.domains()[name]
        if isinstance(own, TimeFunction) or name == "shift":
            cause = "is set by `shift`" if name == "shift" else "is a function; use jm.Steps"
            raise InputError(f"{name} cannot be fitted: it {cause}.")
        if own is None:
            start = fields[domain.typical] if isinstance(domain.typical, str) else domain.typical
            model = model.replace({name: 0.0 if start is None else start})
        elif domain.kind == "vector":
            wanted = min(int(entry[len(name) + 1 : -1] or 0) + 1, _LONGEST)
            spare = max(model.least_length(name, wanted) - own.size, 0)
            model = model.replace({name: np.pad(own, (0, spare))})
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
