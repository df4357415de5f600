"""Reading a model file."""

import dataclasses
import datetime
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxmem._errors import InputError
from jaxmem._files.messages import quoted, suggestion
from jaxmem._files.models.evidence import read_evidence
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
from jaxmem._files.rates import read_rate
from jaxmem._files.text import MEGABYTE, decode, read_bytes
from jaxmem._files.writing import PathLike
from jaxmem._models.base import AbstractModel
from jaxmem._models.catalogue import extra_tables, named_types
from jaxmem._models.marks import Marks
from jaxmem._models.model import Model
from jaxmem._models.parameters.coefficients import Steps
from jaxmem._models.parameters.table import replaced

MAX_MODEL_BYTES = 10 * MEGABYTE

# What word processors and web pages put in place of plain characters.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u00a0\u202f\u3000", " ")
    | dict.fromkeys("“”„", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("−–", "-")
)


def load_model(path: PathLike) -> AbstractModel:
    """Read a model from a TOML file, as `save_model` or a person wrote it.

    Args:
        path: A file in any released format, whose tables and keys are the parameters' names.

    Raises:
        InputError: Naming the file and the key, if the file or a parameter is invalid.

    Example:
        >>> from importlib.resources import files
        >>> print(jm.load_model(files("jaxmem") / "sample" / "simulated_model.toml").kernel.type)
        power
    """
    name = Path(path).name
    text, _ = decode(read_bytes(path, MAX_MODEL_BYTES), name)  # Only comments need more than ASCII.
    try:
        return replaced(_model(_document(text)), evidence=read_evidence(text, name))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _document(text: str) -> dict[str, Any]:
    text = re.sub(r"(?m)^```.*$", "", text.translate(_TYPOGRAPHY))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        found = f", in {quoted(text.split(chr(10))[int(line[1]) - 1])}" if line else ""
        raise InputError(
            f"Not a valid model file: {error}{found}. Each line is a [table] or `key = value`, "
            "with words in quotation marks and numbers like 0.5."
        ) from None


def _model(document: dict[str, Any]) -> AbstractModel:
    version = _number(document.pop("format", FORMAT), "format")
    if version > FORMAT:
        raise InputError(
            f"The file has format {version:g}, but this release of jaxmem reads up to format "
            f"{FORMAT}. Upgrade jaxmem."
        )
    if version not in (1, FORMAT):
        raise InputError(f"format must be 1 or {FORMAT}, not {version:g}.")
    cls = _choice(document.pop("model", "memory"), MODELS, "model")
    memory = document.pop(MEMORY_STATE, None) if cls is Model else None
    if "carma" in document and cls is Model:
        raise InputError('A [carma] table needs the line model = "carma" at the top of the file.')
    marks = _marks(document.pop("marks", {}))
    known = extra_tables() if cls is Model else {}
    extras = [_build(known[key], document.pop(key), key) for key in [*document] if key in known]
    model = _build(cls, document, "", also=("format", "model", "marks", *known))
    model = replaced(model, marks=marks) if marks else model
    model = dataclasses.replace(model, extras=extras) if extras else model
    if version == 1 and (newer := newer_keys(model)):
        raise InputError(f"Format 1 has no {newer[0]}. Write `format = 2` at the top of the file.")
    if model.season.week.size and model.valuation_date is None:
        raise InputError("season.week needs to know the days. Add a valuation_date at the top.")
    return model if memory is None else _with_memory(model, memory)


def _marks(table: Any) -> Marks:
    _require_table(table, "marks")
    keys = [field.name for field in dataclasses.fields(Marks)]
    for key in table.keys() - keys:
        raise InputError(f"Unknown key {quoted('marks.' + key)}. {suggestion(key, keys)}")
    return Marks(**table)


def _build(cls: type, table: Any, section: str, also: Iterable[str] = ()) -> Any:
    """Construct a dataclass from the table of its fields. `also` are keys already taken."""
    _require_table(table, section)
    fields = {field.name: field for field in keys_of(cls)}
    prefix = f"{section}." if section else ""
    for key in table:
        if key not in fields:
            is_top_level = key in ("format", "model", "spot", "valuation_date", "shift", "product")
            hint = suggestion(key, [*fields, *also])
            if section and is_top_level:
                hint = "Move it above the first [table]."
            raise InputError(f"Unknown key {quoted(prefix + key)}. {hint}")
    for key, field in fields.items():
        if key not in table and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{prefix}{key} is missing. Add it.")
    return cls(**{key: _value(fields[key], value, prefix + key) for key, value in table.items()})


def _value(field: dataclasses.Field, value: Any, name: str) -> Any:
    if family := table_class(field):
        if not hasattr(family, "type"):
            return _build(family, value, name)
        _require_table(value, name)
        types = named_types(family, str(value.get("type")))
        if "type" not in value:
            raise InputError(f"{name}.type is missing. Add one of: {', '.join(types)}.")
        return _build(_choice(value.pop("type"), types, f"{name}.type"), value, name, ["type"])
    if name == RATE and isinstance(value, str | int | float):
        return read_rate(value, name)
    if field.metadata.get("static"):
        return value.strip().lower() if isinstance(value, str) else _plain(value)
    if isinstance(value, dict) and "domain" in field.metadata:
        try:
            return _build(Steps, value, name)
        except InputError as error:
            raise InputError(str(error) if name in str(error) else f"{name}: {error}") from None
    if isinstance(value, list) and value and all(isinstance(row, list) for row in value):
        if len({len(row) for row in value}) > 1:
            raise InputError(f"The rows of {name} differ in length. Fill them up with 0.")
        return np.array(
            [[_number(entry, f"Each entry of {name}") for entry in row] for row in value]
        )
    if isinstance(value, list):
        return np.array([_number(entry, f"Each entry of {name}") for entry in value])
    return _number(value, name)


def _plain(value: Any) -> Any:
    return value if isinstance(value, datetime.date) else str(value)


def _number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 1e308:
        advice = " Write it without quotation marks." if isinstance(value, str) else ""
        raise InputError(f"{name} must be a finite number, not {quoted(value)}.{advice}")
    return float(value)


def _choice(word: Any, choices: Mapping[str, type], name: str) -> type:
    key = re.sub(r"[ -]", "_", str(word).strip().lower())
    if key not in choices:
        raise InputError(f"{name} cannot be {quoted(word)}. {suggestion(key, choices)}")
    return choices[key]


def _require_table(value: Any, name: str) -> None:
    if not isinstance(value, dict):
        raise InputError(
            f"{name} must be a table: a line [{name}] with its keys below, not {quoted(value)}."
        )


@dataclasses.dataclass
class _SavedMemory:
    values: np.ndarray
    decays: np.ndarray


def _with_memory(model: Any, table: Any) -> AbstractModel:
    """Attach the saved state, provided that its entries still mean what they did."""
    saved = _build(_SavedMemory, table, MEMORY_STATE)
    decays = np.zeros(0) if model.kernel is None else decay_rates(model.kernel)
    same_shape = np.shape(saved.values) == np.shape(saved.decays) == decays.shape
    if not same_shape or not np.allclose(saved.decays, decays, rtol=1e-9, atol=0):
        raise InputError(
            f"[{MEMORY_STATE}] was saved for a kernel with other decay rates. Restore the kernel; "
            "or delete the table, and rebuild the state with jm.with_history or by calibrating."
        )
    return dataclasses.replace(model, memory_state=saved.values)
