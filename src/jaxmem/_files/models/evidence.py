"""A model's `Evidence`, as comments at the top of its file: it needs no newer format."""

import dataclasses
import datetime
import re
import tomllib

import tomli_w

from jaxmem._files import messages
from jaxmem._models.evidence import Evidence

_MARK = "#jaxmem "
_TITLE = "# What the fit could not tell, which `price` repeats. Delete these lines to stop that.\n"
_KINDS = {"cautions": list, "dynamics": str, "last_expiry": datetime.date, "lead": int}


def evidence_text(evidence: Evidence) -> str:
    """Return the lines that hold it."""
    lines = tomli_w.dumps({key: x for key, x in dataclasses.asdict(evidence).items() if x})
    return _TITLE + re.sub(r"(?m)^(?=.)", _MARK, lines) if evidence else ""


def read_evidence(text: str, name: str) -> Evidence:
    """Return that of a model file."""
    lines = (line.removeprefix(_MARK) for line in text.splitlines() if line.startswith(_MARK))
    try:
        found = tomllib.loads("\n".join(lines))
    except ValueError:
        found = {"": None}
    if not all(type(value) is _KINDS.get(key) for key, value in found.items()):
        messages.warn(f"{name}: the comments that start with {_MARK}are damaged, and are ignored.")
        return Evidence()
    return Evidence(**found | {"cautions": tuple(map(str, found.get("cautions", ())))})  # pyright: ignore[reportArgumentType]
