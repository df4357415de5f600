"""The fits that one call makes: a history, then each date's options from the fit before."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmem._errors import InputError
from jaxmem._fitting.dynamics import checks
from jaxmem._fitting.dynamics.profile import FUTURES, profile_of
from jaxmem._fitting.fit import Fitted
from jaxmem._fitting.history.objective import ERROR
from jaxmem._fitting.history.posing import chooses_form
from jaxmem._fitting.objective import Request
from jaxmem._fitting.optimise.least_squares import rmse
from jaxmem._fitting.options.from_history import level_of, restated
from jaxmem._fitting.options.objective import OptionObjective
from jaxmem._fitting.options.term import MONTH, monthly
from jaxmem._fitting.options.trial import Fit, with_best_smile
from jaxmem._fitting.parameters.defaults import with_roles
from jaxmem._fitting.quotes.checking import Data
from jaxmem._fitting.quotes.rare_curves import LEAST_DATES
from jaxmem._fitting.quotes.rows import stacked
from jaxmem._fitting.result import FROM_HISTORY, Result
from jaxmem._fitting.setup import started
from jaxmem._fitting.uncertainty.verdicts import assumption_warnings
from jaxmem._market.quotes import DAYS_A_YEAR, CurveQuotes
from jaxmem._models.evidence import Evidence
from jaxmem._models.model import Model
from jaxmem._models.parameters.table import replaced

_OF_OPTIONS = ("jumps.", "variance.", "season.amplitude")


def _after(first: Result, last: Result) -> Result:
    """The last result, with the quotes and the warnings of the first."""
    residuals = stacked([first.residuals, last.residuals])
    errors = residuals["residual"][np.isfinite(residuals["strike"])]
    return dataclasses.replace(
        last,
        converged=first.converged and last.converged,
        steps=first.steps + last.steps,
        metrics={**first.metrics, **last.metrics, "rmse_vol": rmse(errors)},
        residuals=residuals,
        set_aside=stacked([first.set_aside, last.set_aside]),
        history=first.history or last.history,
        without_memory=first.without_memory or last.without_memory,
    )


def _with_history(history: Result, options: Result) -> Result:
    estimates = dict(history.estimates)
    for name, own in options.estimates.items():
        earlier = history.estimates.get(name)
        if own.status != "fixed" or earlier is None or earlier.value != own.value:
            is_history = own.status == "fixed" and name.startswith(
                ("factors.", "season.", "premium.")
            )
            estimates[name] = own._replace(note=FROM_HISTORY) if is_history else own
    estimates = {name: estimates[name] for name in (*options.estimates, ERROR)}
    assumed = {n: why for n, why in history.assumed.items() if estimates[n] is history.estimates[n]}
    note = (
        "The history set the factors, their correlations and the memory. The options set the level "
        "of volatility, as season.amplitude, and the smile."
    )
    return dataclasses.replace(
        _after(history, options),
        estimates=estimates,
        assumed=assumed | dict(options.assumed),
        notes=(note, *options.notes, *history.notes),
        warnings=(*options.warnings, *history.warnings),
    )


def _checked(fitted: Fitted, request: Request, source: str) -> Result:
    """The result with its profile, the warnings on that, and the evidence that its model keeps."""
    result, problem = fitted.result, fitted.solution.problem
    options = next((x for x in problem.objectives if isinstance(x, OptionObjective)), None)
    term = options and options.term
    if result.history is not None and term is None:  # it has been held against its own moves
        return result
    maturities = monthly(np.array([MONTH]) if term is None else term.maturity, FUTURES)[:FUTURES]
    profile, notes = profile_of(result.model, maturities), result.notes
    found = checks.implausible(profile, term)
    found += checks.at_odds(profile, result.history) if result.history else []
    if term is not None and request.days_on > 0 and request.level is None:
        start = problem.layout.build(problem.template, fitted.start)[0]
        then = profile_of(start, maturities)
        notes = (checks.what_moved(start, then, profile, result.estimates), *notes)
    if term is None:
        sizes = with_roles(result.model, "volatility")
        assumed = {name: why for name, why in result.assumed.items() if name in sizes}
        evidence = result.model.evidence
        cautions = (*assumption_warnings(result.estimates, assumed), *found, *evidence.cautions)
        evidence = dataclasses.replace(evidence, cautions=tuple(dict.fromkeys(cautions)))
    else:
        days = np.rint(DAYS_A_YEAR * np.array([term.expiry, term.maturity - term.expiry])).max(1)
        last = (np.datetime64(request.date) + int(days[0])).item()
        evidence = Evidence(tuple(found), source, last, int(days[1]))  # pyright: ignore[reportArgumentType]
    return dataclasses.replace(
        result,
        model=replaced(result.model, evidence=evidence),
        profile=profile,
        notes=notes,
        warnings=(*found, *result.warnings),
    )


def _on(data: Data, date: Any, *, pinned: bool) -> Data:
    """One date's options, with its prices; if `pinned`, only with its futures, to pin to."""
    assert data.options is not None
    prices = tuple(q.select(q.date == date) for q in data.prices if (q.date == date).any())
    alone = Data(prices, data.options.select(data.options.date == date), date.item(), False, {})
    curves = tuple(each for each in prices if isinstance(each, CurveQuotes))
    return alone._replace(prices=(), pinned=(curves, np.zeros(0, bool))) if pinned else alone


def _with_smile(data: Data, request: Request, fix: Mapping[str, Any]) -> tuple[Request, bool]:
    """The request with the smile that the user asked for, and whether that is left to a trial."""
    form = dict(request.form)
    asked = form.pop("variance", None)
    is_automatic = data.options is not None and request.start is None
    if asked and not is_automatic:
        raise InputError(
            "The form's variance is for a fit to options without a start. Give a start its own "
            "[variance] table; curves and spot prices cannot show one."
        )
    if asked is None and any(name.startswith("variance.") for name in fix):
        asked = is_automatic
    if asked:
        has_jumps = data.is_history or form.pop("jumps", True)
        request = request._replace(smile="both" if has_jumps else "variance")
    return request._replace(form=form), is_automatic and asked is None and request.free is None


def in_stages(data: Data, request: Request, fix: Mapping[str, Any], fit: Fit) -> Fitted:
    """Fit the data. `request.start` is still on its own date."""
    start, history = request.start, None
    request, is_open = _with_smile(data, request, fix)
    if data.options is None:
        request = started(request, start, data.date)
        fitted = fit(data, request, fix)
        return fitted._replace(result=_checked(fitted, request, ""))
    dates = np.unique(data.options.date)
    days = np.unique(np.concatenate([dates[:0], *(each.date for each in data.prices)]))
    source = "priors" if start is None else start.evidence.dynamics or "start"
    source = "history" if data.is_history or getattr(start, "factors", None) else source
    if data.is_history and days.size >= LEAST_DATES and chooses_form(request._replace(fix=fix)):
        held = {name: x for name, x in fix.items() if not name.startswith(_OF_OPTIONS)}
        prices = Data(data.prices, None, days[-1].item(), True, {})
        history = fit(prices, request._replace(date=prices.date), held).result
        assert isinstance(history.model, Model)
        start = restated(history.model.unpinned(), int((dates[0] - days[-1]).astype(int).clip(0)))
        request = request._replace(form={}, level=functools.partial(level_of, start))
        fix = {name: x for name, x in fix.items() if not name.startswith("factors.")}
    fitted, results = None, []
    for date in dates:
        today = _on(data, date, pinned=history is not None)
        if date == dates[-1]:
            today = today._replace(set_aside=data.set_aside)
            if data.is_history and history is None:
                today = today._replace(prices=data.prices, is_history=True)
        request = started(request, start, date.item())
        if is_open and date == dates[0] and not today.is_history:
            fitted = with_best_smile(today, request, fix, fit)
        else:
            fitted = fit(today, request, fix)
        if history is not None and date == dates[-1]:
            fitted = fitted._replace(result=_with_history(history, fitted.result))
        results.append(_checked(fitted, request, source))
        start, request = results[-1].model, request._replace(level=None)
    assert fitted is not None
    return fitted._replace(result=_in_turn(results))


def _in_turn(results: list[Result]) -> Result:
    """The last date's result, with the quotes of all."""
    *earlier, last = results
    if not earlier:
        return last
    errors = [f"{r.model.valuation_date}: {100 * r.metrics['rmse_vol']:.2f}" for r in results]
    note = (
        "Each date's options were fitted from the fit of the date before, and the model is the "
        f"last one's. RMSE in volatility points: {', '.join(errors)}."
    )
    told = [f"On {r.model.valuation_date}: {text}" for r in earlier for text in r.warnings]
    whole = functools.reduce(_after, results)
    return dataclasses.replace(whole, notes=(note, *last.notes), warnings=(*last.warnings, *told))
