"""From a history's quotes and the user's request to its objective, its start and its form."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from jaxmem._errors import InputError
from jaxmem._fitting.history.choice.curves import choose_for_curves
from jaxmem._fitting.history.choice.form import Choice, earlier_dates
from jaxmem._fitting.history.choice.spot import Trial, choose_for_spot
from jaxmem._fitting.history.defaults import (
    ALPHAS,
    form_setup,
    has_chosen_form,
    premium_setup,
    setup_from,
)
from jaxmem._fitting.history.filter.likelihood import require_constant
from jaxmem._fitting.history.objective import ERROR, HistoryObjective, Source, objective_of
from jaxmem._fitting.history.panel import arrange
from jaxmem._fitting.history.records import PriceQuotes, Records, joined, records_of
from jaxmem._fitting.history.survey import survey
from jaxmem._fitting.objective import Request, Setup
from jaxmem._fitting.optimise.search import Effort, assess, pose, search
from jaxmem._fitting.quotes import rare_curves
from jaxmem._fitting.quotes.rare_curves import LEAST_DATES
from jaxmem._fitting.quotes.rows import stacked
from jaxmem._models.model import Model

_ERROR_LIMITS = (1e-5, 3.0)
_EXACT = 1e-4  # the error of a spot price, which is the state itself
_COLUMNS = ("date", "expiry", "delivery_start", "delivery_end", "price", "label")


def chooses_form(request: Request) -> bool:
    """Whether the call has no start, and is not about the paper's two factors."""
    held = any(name.startswith("premium.") for name in request.fix)
    named = held or request.free is not None or request.fix.get("kernel.scale") is not None
    return request.start is None and not named


def _given(request: Request) -> dict:
    """The form that the user set, with what a fixed parameter implies."""
    implied = {"memory": True} if "kernel.alpha" in request.fix else {}
    implied |= {"jumps": True} if any(name.startswith("jumps.") for name in request.fix) else {}
    return implied | dict(request.form)


def _trial(
    objective: HistoryObjective, request: Request, effort: Effort, model: Model, free: list[str]
) -> Trial:
    """A candidate for a spot history. All share one compiled program."""
    model = dataclasses.replace(model, valuation_date=request.date)
    limits = {"factors.reversion": (0.02, 365.0), "kernel.alpha": ALPHAS}
    setup = Setup((model,), (), {ERROR: np.asarray(_EXACT)}, limits)
    problem = pose([objective], setup, free, {ERROR: None})
    solution = search(problem, effort._replace(starts=None, optimizer=None), "Choosing the form")
    error = np.nan
    if "kernel.alpha" in free:
        place = problem.free.index("kernel.alpha")
        error = assess(solution, effort)[1].covariance[place, place] ** 0.5
    terms = solution.loss.scores(solution.vector)[0][1].terms
    fitted = solution.values()[0]
    assert isinstance(fitted, Model)
    return Trial(fitted, float(error), terms.log_density, terms.forecast)


def _chosen(
    records: Records, source: Source, request: Request, effort: Effort
) -> tuple[Choice, Model, dict[str, float], bool]:
    """The choice, its start, and the standard errors of what is final, and whether ξ drifts."""
    shift, given = request.shift or 0.0, _given(request)
    if source.has_curves:
        report = functools.partial(effort.progress, "Choosing the form")
        choice, model, errors, drifts = choose_for_curves(records, shift, given, report)
        rates = {f"factors.reversion[{i}]": error for i, error in enumerate(errors) if error > 0}
        model = model.replace({"premium.initial": model.premium.initial - request.rate})
        return choice, model, rates, drifts
    # The nearest quote of each date stands for it.
    order = np.lexsort((records.delivery[:, 0], records.day))
    days, first = np.unique(records.day[order], return_index=True)
    panel, places = arrange(records.select(order[first]))
    objective = objective_of(panel, places, source, moving_premium=False)
    objective = dataclasses.replace(objective, counted=1.0 * earlier_dates(days.size))
    trials = functools.partial(_trial, objective, request, effort)
    return *choose_for_spot(panel, days.astype("datetime64[D]"), shift, given, trials), {}, False


def history_objective(
    quotes: Sequence[PriceQuotes], request: Request, effort: Effort
) -> HistoryObjective:
    """The objective for one history, given as sets of checked quotes on two dates or more."""
    records = joined([records_of(each) for each in quotes])
    panel, places = arrange(records)
    found, start, choice = survey(panel, request.shift or 0.0), request.start, None
    curves = np.count_nonzero((panel.weight > 0).sum(1) > 1)
    has_curves = rare_curves.has_curves(records.day)
    listed = stacked([each.columns() for each in quotes])
    listed = {name: listed[name] for name in _COLUMNS if name in listed}
    source = Source(listed, has_curves, found.persistence, Setup((), ()))
    is_long = (curves if has_curves else panel.times.size) >= LEAST_DATES
    if is_long and chooses_form(request):
        choice, model, estimated, drifts = _chosen(records, source, request, effort)
        setup = form_setup(model, panel, bool(curves), is_new=True, drifts=drifts)
        held = ["kernel.alpha"] * (model.kernel is not None and not choice.form.memory)
        setup = dataclasses.replace(setup, fixed=(*held, *estimated), std_errors=estimated)
    elif request.form:
        raise InputError(
            f"A form is chosen only for a history of {LEAST_DATES} dates or more, with no start, "
            "no `free`, and no fixed premium or kernel.scale. Leave out `form`, or those."
        )
    elif start is None:
        setup = premium_setup(found, request, has_curves, panel.times.size)
    else:
        require_constant(start)
        if has_chosen_form(start) and isinstance(start, Model):
            setup = form_setup(start.unpinned(), panel, bool(curves), is_new=False)
        else:
            setup = setup_from(start, found, panel, request, has_curves)

    model = setup.starts[0]
    frees_premium = any(name.startswith("premium.") for name in request.free or ())
    is_plain = has_chosen_form(model) and not frees_premium
    is_exact = is_plain and not curves and ERROR not in (request.free or ())
    error = _EXACT if is_exact else np.clip(found.error, *_ERROR_LIMITS)
    setup = dataclasses.replace(
        setup,
        nuisance={ERROR: np.asarray(error)},
        limits={**setup.limits, ERROR: _ERROR_LIMITS},
        fixed=(*setup.fixed, *[ERROR] * is_exact),
    )
    source = source._replace(setup=setup, choice=choice, is_plain=is_plain)
    return objective_of(panel, places, source, moving_premium=not is_plain)
