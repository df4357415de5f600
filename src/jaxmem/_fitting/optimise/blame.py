"""Which of the values that the user gave spoils a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmem._fitting.optimise.search import Problem
from jaxmem._fitting.parameters.names import expand
from jaxmem._models.parameters.percentages import percentages

_FACTORS = (0.01, 100.0, 0.0)
_POOR = 0.05  # an RMSE in log price or in volatility


def _shown(values: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        return f"{float(value):g}" if np.ndim(value) == 0 else f"{np.asarray(value).tolist()}"

    return ", ".join(f"{name} = {text(value)}" for name, value in values.items())


def _culprit(problem: Problem, values: Mapping[str, Any]) -> dict[str, Any]:
    """The one of these values whose change alone gives the best finite loss, if any does."""
    scores, entries, best = problem.loss().scores, problem.layout.entries(), (np.inf, {})
    for name, value in values.items():
        vectors = np.tile(problem.starts[0], (len(_FACTORS), 1))
        vectors[:, np.isin(entries, expand([name], entries))] *= np.c_[list(_FACTORS)]
        losses = [sum(score.loss for _, score in scores(vector)) for vector in vectors]
        if (loss := np.nanmin(np.array(losses), initial=np.inf)) < best[0]:
            best = loss, {name: value}
    return best[1]


def unpriceable(problem: Problem, held: Mapping[str, Any], start: Mapping[str, Any]) -> str | None:
    """The message for a start that has no prices, if a value in `held` or `start` is the cause."""
    own = {
        name: x for name, x in start.items() if name not in held and not np.isin(x, (0, 1)).all()
    }
    odd = {name: x for name, x in own.items() if percentages({name: x})}
    found = _culprit(problem, held) or _culprit(problem, odd) or _culprit(problem, own)
    if not (found := found or {**held, **odd}):
        return None
    remedy = "Correct it in the start, or give no start."
    if found.keys() & held.keys():
        remedy = "Give fix (--fix) another value, or leave the parameter free."
    cause = f"The start cannot price these quotes with {_shown(found)}."
    return " ".join([cause, *percentages(found), remedy])


def held_warnings(held: Mapping[str, Any], metrics: Mapping[str, float]) -> list[str]:
    """That the values given in `fix` may be why a fit is poor."""
    if not held or max(metrics.get(name, 0) for name in ("rmse_log_price", "rmse_vol")) < _POOR:
        return []
    return [
        f"The fit is poor with {_shown(held)} held. Give fix (--fix) another value, or leave the "
        "parameter free."
    ]
