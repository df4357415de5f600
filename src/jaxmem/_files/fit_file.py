"""A fit as fit.json and residuals.csv."""

import json
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from jaxmem._fitting.history.choice.form import Choice
from jaxmem._fitting.history.memory import memory_of
from jaxmem._fitting.parameters.vector import parameter_of
from jaxmem._fitting.quotes.rows import stacked
from jaxmem._fitting.result import Estimate, Result

_STATUSES = ("not_identified", "fitted", "at_bound", "fixed")  # a list takes the first it has


def _by_parameter(result: Result) -> dict[str, list[Estimate]]:
    lists = defaultdict(list)
    for entry, estimate in result.estimates.items():
        lists[parameter_of(entry)].append(estimate)
    return lists


def parameters_of(result: Result) -> dict[str, Estimate]:
    """An estimate for each parameter, with arrays for a list."""

    def joined(name: str, entries: list[Estimate]) -> Estimate:
        values, errors, statuses, notes = zip(*entries, strict=True)
        status = min(statuses, key=_STATUSES.index)
        values, errors = np.reshape([values, errors], (2, *result.model.parameters()[name].shape))
        return Estimate(values, errors, status, notes[statuses.index(status)])

    lists = _by_parameter(result)
    return {name: result.estimates.get(name) or joined(name, lists[name]) for name in lists}


def _plain(value: Any) -> Any:
    """As JSON holds it: NaN and infinity become null."""
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, np.ndarray | list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return float(value) if np.isfinite(value) else None
    return value


def _choice(choice: Choice) -> dict[str, Any]:
    return {
        "form": choice.form._asdict(),
        "given": choice.given,
        "first_later": str(choice.first_later),
        "margins": [each._asdict() for each in choice.margins],
        "later": [each._asdict() for each in choice.later],
    }


def fit_json(result: Result) -> str:
    """The content of fit.json."""
    parameters = {name: each._asdict() for name, each in parameters_of(result).items()}
    for name, entries in _by_parameter(result).items():
        if name not in result.estimates:
            parameters[name]["entry_status"] = [each.status for each in entries]
    plain = result.without_memory
    document = {
        "converged": bool(result.converged),
        **result.metrics,
        "valuation_date": str(result.model.valuation_date),
        "quotes": len(result.residuals.get("price", ())),
        "set_aside": len(result.set_aside.get("price", ())),
        "steps": result.steps,
        "parameters": parameters,
        "assumed": list(result.assumed),
        "warnings": result.warnings,
        "notes": result.notes,
        "without_memory": None if plain is None else plain._asdict(),
        "memory": (memory := memory_of(result)) and memory._asdict(),
        "choice": result.history and result.history.choice and _choice(result.history.choice),
        "correlation": {"names": result.correlated, "matrix": result.correlation},
    }
    return json.dumps(_plain(document), indent=2, allow_nan=False) + "\n"


def residual_table(result: Result) -> pd.DataFrame:
    """The fitted quotes, then those set aside, which have a `reason` and no residual."""
    return pd.DataFrame(stacked([result.residuals, result.set_aside]))
