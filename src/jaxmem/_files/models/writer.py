"""Writing a model file."""

import dataclasses
import re
import textwrap
from typing import Any

import numpy as np
import tomli_w

from jaxmem._errors import InputError
from jaxmem._files.models.evidence import evidence_text
from jaxmem._files.models.format import (
    FORMAT,
    MEMORY_STATE,
    MODELS,
    RATE,
    decay_rates,
    keys_of,
    newer_keys,
    table_class,
)
from jaxmem._files.rates import written_rate
from jaxmem._files.writing import PathLike, write_file
from jaxmem._models.base import AbstractModel
from jaxmem._models.catalogue import named_types
from jaxmem._models.parameters.coefficients import Steps, TimeFunction


def save_model(model: AbstractModel, path: PathLike) -> None:
    """Write a model, with its memory, pins and shift, so that it reloads to the same prices.

    Args:
        model: A `Model` or a `CarmaModel`.
        path: The TOML file, which is replaced whole or not at all.

    Raises:
        InputError: If the model is invalid, or has a coefficient that is a Python function.

    Example:
        >>> jm.save_model(jm.black76(80.0, 0.3), "model.toml")
        >>> print(jm.load_model("model.toml").noise.diffusion)
        0.3
    """
    write_file(path, model_text(model))


def model_text(model: AbstractModel) -> str:
    """Return the content of a model's file."""
    names = {cls: name for name, cls in MODELS.items()}
    if type(model) not in names:
        raise InputError(
            f"Cannot save a {type(model).__name__}. Call save_model(model, path) with a jm.Model "
            "or a jm.CarmaModel."
        )
    model.check("P")
    if model.season.week.size and model.valuation_date is None:
        raise InputError("A file with season.week needs a valuation_date. Give the model one.")
    kernel = getattr(model, "kernel", None)
    if kernel is not None and kernel.priced == 0:  # It is the default, which format 1 can hold.
        model = model.replace({"kernel.priced": None})
    document = {
        "format": FORMAT if newer_keys(model) else 1,
        "model": names[type(model)],
        **_table(model, ""),
    }
    document |= {x.section: _table(x, f"{x.section}.") for x in getattr(model, "extras", ())}
    if model.marks:
        document["marks"] = {key: x for key, x in dataclasses.asdict(model.marks).items() if x}
    state = document.pop(MEMORY_STATE, None)
    if state is not None and kernel is not None:
        document[MEMORY_STATE] = {"values": state, "decays": decay_rates(kernel).tolist()}
    text = re.sub(r"\[\n([^\[\]]*),\n *\]", _compact_list, tomli_w.dumps(document))
    return evidence_text(model.evidence) + text


def _compact_list(match: re.Match[str]) -> str:
    """The TOML library gives each number its own line, which buries the parameters."""
    entries = " ".join(match[1].split())
    if len(entries) < 70:
        return f"[{entries}]"
    lines = textwrap.wrap(entries, 96, break_on_hyphens=False)
    return "[\n" + "".join(f"    {line}\n" for line in lines) + "]"


def _table(module: Any, prefix: str) -> dict[str, Any]:
    """Return the fields of a dataclass, without those that are omitted or wholly default."""
    table = {}
    for field in sorted(keys_of(module), key=lambda field: field.kw_only is True):
        if (value := getattr(module, field.name)) is not None:
            written = _value(field, value, prefix + field.name)
            factory = field.default_factory
            is_default = callable(factory) and written == _table(factory(), "")
            if written != [] and not is_default:
                table[field.name] = written
    return table


def _value(field: dataclasses.Field, value: Any, name: str) -> Any:
    if family := table_class(field):
        if not hasattr(family, "type"):
            return _table(value, f"{name}.")
        if named_types(family, value.type).get(value.type) is not type(value):
            raise InputError(
                f"Cannot save {name}: the class {type(value).__name__} has no name in model "
                "files. Give it a class variable `type` of its own."
            )
        return {"type": value.type, **_table(value, f"{name}.")}
    if isinstance(value, TimeFunction):
        raise InputError(
            f"Cannot save {name}, which is a Python function. Replace it with jm.Steps."
        )
    if isinstance(value, Steps):
        return _table(value, f"{name}.") | {"times": np.asarray(value.times).tolist()}
    if field.metadata.get("static"):
        return value
    numbers = np.asarray(value, float).tolist()
    return written_rate(numbers) if name == RATE else numbers
