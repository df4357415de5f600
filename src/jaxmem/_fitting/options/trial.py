"""Whether random variance makes a better smile than jumps, judged on expiries left out."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxmem._fitting.fit import Fitted
from jaxmem._fitting.objective import Request, Smile
from jaxmem._fitting.optimise.least_squares import rmse
from jaxmem._fitting.optimise.search import UnpriceableStart
from jaxmem._fitting.options.objective import OptionObjective
from jaxmem._fitting.options.screen import series_of
from jaxmem._fitting.quotes.checking import Data
from jaxmem._models.base import AbstractModel
from jaxmem._models.evidence import Evidence
from jaxmem._models.parameters.table import replaced

Fit = Callable[[Data, Request, Mapping[str, Any]], Fitted]

_LEAST_EXPIRIES, _LEAST_STRIKES = 3, 5
_CLOSE = 0.001  # an RMSE in volatility that is not worth a slower model
_PATTERN = 1.5  # errors are no noise if they are this many times their scatter between strikes
_CLEARLY = 0.8  # a further part must cut the error on the expiries left out to this share
_NAMES: dict[Smile, str] = {
    "jumps": "jumps",
    "variance": "random variance",
    "both": "random variance and jumps",
}


def _options(fitted: Fitted) -> OptionObjective:
    return next(x for x in fitted.solution.problem.objectives if isinstance(x, OptionObjective))


def _has_pattern(fitted: Fitted) -> bool:
    """Second differences along each smile keep the noise, and lose what the model misses."""
    options = _options(fitted)
    quotes, errors = options.quotes, options.finish(fitted.result.model, {}).residuals["residual"]
    order = np.lexsort((quotes.strike, series := series_of(quotes)))
    bends = np.diff(errors[order], 2)[series[order][2:] == series[order][:-2]]
    return rmse(errors) > max(_CLOSE, _PATTERN * rmse(bends) / 6**0.5)


def _why_not(fitted: Fitted, request: Request) -> str | None:
    options = _options(fitted)
    term = options.term
    if np.unique(term.expiry[term.strikes >= _LEAST_STRIKES]).size < _LEAST_EXPIRIES:
        return f"fewer than {_LEAST_EXPIRIES} expiries have a smile"
    if options.has_own_levels(request):
        return "each future has a volatility of its own, with which that fit takes many minutes"
    return None if _has_pattern(fitted) else "the errors are small, or look like noise"


def _noted(fitted: Fitted, note: str) -> Fitted:
    return fitted._replace(
        result=dataclasses.replace(fitted.result, notes=(note, *fitted.result.notes))
    )


def with_best_smile(data: Data, request: Request, fix: Mapping[str, Any], fit: Fit) -> Fitted:
    """The default fit to one date's options: with jumps, unless random variance clearly wins."""
    fitted = fit(data, request, fix)
    if (reason := _why_not(fitted, request)) is not None:
        ask = 'Ask for it with form={"variance": True} (--form variance=yes).'
        return _noted(fitted, f"Random variance was not tried, as {reason}. {ask}")
    assert data.options is not None
    options = _options(fitted)
    left_out = np.unique(options.quotes.expiry)[1:-1:3]
    seen = data._replace(options=data.options.select(~np.isin(data.options.expiry, left_out)))
    weights = options.weights[: len(options.quotes)] * np.isin(options.quotes.expiry, left_out)
    models: dict[Smile, AbstractModel] = {}
    errors: dict[Smile, float] = {}
    best: Smile = "jumps"
    for smile in _NAMES:
        if smile == "variance" and any(name.startswith("jumps.") for name in fix):
            continue
        try:
            trial = fit(seen, request._replace(smile=smile), fix)
        except UnpriceableStart:
            continue
        models[smile] = trial.result.model
        misses = options.finish(models[smile], {}).residuals["residual"]
        errors[smile] = np.sqrt(np.average(misses**2, weights=weights))
        best = smile if errors[smile] < _CLEARLY * errors.get(best, 0) else best
        if best == "variance" and not _has_pattern(trial):
            break
    outcome = "It was not kept."
    if best != "jumps":
        start = replaced(models[best].unpinned(), evidence=Evidence(dynamics="priors"))
        final = fit(data, request._replace(start=start), fix)
        if final.result.converged or not fitted.result.converged:
            fitted, outcome = final, f"The model has {_NAMES[best]}."
        else:
            outcome = "It was not kept, as its fit to all the quotes did not converge."
    scores = "; ".join(f"{_NAMES[name]} {100 * error:.2f}" for name, error in errors.items())
    note = (
        f"Random variance was tried with {left_out.size} of the expiries left out. Their RMSE in "
        f'volatility points: {scores}. {outcome} Skip this with form={{"variance": False}} '
        "(--form variance=no)."
    )
    return _noted(fitted, note)
