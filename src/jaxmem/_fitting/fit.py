"""A whole fit: search, check on a finer grid, and the comparison without memory."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxmem._errors import InputError
from jaxmem._fitting.history.memory import with_memory_reported
from jaxmem._fitting.history.posing import chooses_form
from jaxmem._fitting.objective import Findings, Request
from jaxmem._fitting.optimise import blame
from jaxmem._fitting.optimise.least_squares import rmse
from jaxmem._fitting.optimise.search import Effort, Solution, UnpriceableStart, assess, pose, search
from jaxmem._fitting.optimise.settling import settle
from jaxmem._fitting.parameters.vector import parameter_of
from jaxmem._fitting.quotes.checking import Data
from jaxmem._fitting.quotes.rare_curves import without_rare_curves
from jaxmem._fitting.quotes.rows import stacked
from jaxmem._fitting.result import FILTERED, Comparison, Estimate, Result
from jaxmem._fitting.setup import joint_setup, objectives_for
from jaxmem._fitting.uncertainty import verdicts
from jaxmem._fitting.uncertainty.covariance import Uncertainty
from jaxmem._models.parameters.percentages import percentages
from jaxmem._numerics.programs import make_room


class Fitted(NamedTuple):
    """A result, the search behind it, and the vector that it started from."""

    result: Result
    solution: Solution
    found: Uncertainty
    start: np.ndarray


def _finish(solution: Solution) -> list[Findings]:
    """Each objective's findings. Those of least squares are checked against the loss's grid."""
    (model, nuisance), found = solution.values(), []
    scores = solution.loss.scores(solution.vector)
    for objective, (_, score) in zip(solution.problem.objectives, scores, strict=False):
        findings = objective.finish(model, nuisance)
        if score.residuals.size:
            fine = findings.residuals["residual"]
            gap = rmse(np.asarray(score.residuals)[: fine.size] - fine)
            findings = replace(findings, metrics={**findings.metrics, "grid_error": gap})
            if not gap <= 1e-6 + 0.01 * rmse(fine):
                warning = (
                    "The fit does not hold on a finer grid, so it may rest on numerical error. "
                    "Add some diffusion, or fix the parameters that have run to extremes."
                )
                findings = replace(findings, warnings=(*findings.warnings, warning), reliable=False)
        model = findings.model
        found.append(findings)
    return found


def _checked(solution: Solution, effort: Effort) -> Solution:
    """The solution, carried on on finer grids until its checks hold."""
    while (finer := solution.problem.refined()) is not None:
        effort.progress("Checking on a finer grid")
        if all(each.reliable for each in _finish(solution)):
            break
        starts = (solution.problem.starts[0], solution.vector)
        solution = search(replace(finer, starts=starts), effort._replace(starts=2))
    return solution


def _metrics(findings: Sequence[Findings]) -> dict[str, float]:
    metrics = {name: float(value) for each in findings for name, value in each.metrics.items()}
    gaps = [each.metrics["grid_error"] for each in findings if "grid_error" in each.metrics]
    return metrics | ({"grid_error": float(np.max(gaps))} if gaps else {})


def _compare(solution: Solution, effort: Effort) -> tuple[Solution, Comparison | None]:
    """The fit without memory, if the kernel is free and matters; and the better fit with it."""
    problem = solution.problem.without_memory(solution.vector)
    dropped = {*solution.problem.free} - {*problem.free}
    if not any(name.startswith("kernel.") for name in dropped):
        return solution, None
    scores = solution.loss.scores(problem.starts[0])
    if abs(sum(float(score.loss) for _, score in scores) - solution.descent.point.loss) < 1e-6:
        return solution, None
    effort = effort._replace(starts=None, optimizer=None)
    try:
        plain = search(problem, effort, "Fitting without memory")
    except UnpriceableStart:  # the model has no prices without its kernel
        return solution, None
    if plain.descent.point.loss < solution.descent.point.loss - 0.1:
        starts = (solution.problem.starts[0], plain.vector)
        again = search(replace(solution.problem, starts=starts), effort)
        solution = min(solution, again, key=lambda each: each.descent.point.loss)
    gain = plain.descent.point.loss - solution.descent.point.loss
    extra = len(solution.problem.free) - len(problem.free)
    return solution, Comparison(gain, extra, _metrics(_finish(plain)), plain.descent.converged)


def fit(
    data: Data,
    request: Request,
    fix: Mapping[str, Any],
    *,
    effort: Effort,
    assumed: Mapping[str, str],
    robust: bool,
    compare: bool,
) -> Fitted:
    """Fit the data. `assumed` gives the reason for each value of the request that was chosen."""
    make_room()
    if chooses_form(request._replace(fix=fix)):
        data = without_rare_curves(data)
    objectives = objectives_for(data, request._replace(fix=fix), effort, robust)
    # Options shape the start before a curve does, but after a history.
    setup = joint_setup(objectives if data.is_history else objectives[::-1], request)
    free = setup.free if request.free is None else request.free
    problem = pose(objectives, setup, free, fix)
    held = {name: value for name, value in fix.items() if value is not None}
    given = {} if request.start is None else request.start.parameters()
    derived = None if {*setup.assumed} & {*fix} else setup.derived
    try:
        solution = _checked(settle(problem, effort, derived), effort)
    except UnpriceableStart as error:
        if (message := blame.unpriceable(problem, held, given)) is None:
            raise
        raise InputError(message) from error
    solution, comparison = _compare(solution, effort) if compare else (solution, None)
    solution, found = assess(solution, effort)
    findings = _finish(solution)
    model = findings[-1].model
    estimates = verdicts.estimates_of(solution, found, model)
    for name, error in setup.std_errors.items():
        if name not in fix and parameter_of(name) not in fix:
            estimates[name] = Estimate(estimates[name].value, float(error), "fitted")
    assumed = {
        name: reason
        for reasons in (assumed, setup.assumed)
        for name, reason in reasons.items()
        if name in estimates and estimates[name].status == "fixed" and fix.get(name) is None
        if estimates[name].note != FILTERED
    }
    estimates |= {name: estimates[name]._replace(note=why) for name, why in assumed.items()}
    fitted = (errors := np.sqrt(np.diag(found.covariance))) > 0
    aside = stacked([data.set_aside, *(each.set_aside for each in findings)])
    # The rate has been read by stricter rules, under which a large one is meant.
    kept = {n: x for n, x in (given | held).items() if n not in (*problem.free, "rate.initial")}
    warnings = [
        *percentages(kept),
        *blame.held_warnings(held, _metrics(findings)),
        *verdicts.convergence_warnings(solution),
        *(text for each in findings for text in each.warnings),
        *verdicts.parameter_warnings(estimates, model),
        *verdicts.memory_warnings(comparison),
        *verdicts.set_aside_warnings(aside),
    ]
    result = Result(
        model=model,
        converged=solution.descent.converged and all(f.reliable for f in findings),
        steps=solution.descent.steps,
        metrics=_metrics(findings),
        estimates=estimates,
        correlated=tuple(itertools.compress(problem.free, fitted)),
        correlation=found.covariance[fitted][:, fitted] / np.outer(errors[fitted], errors[fitted]),
        residuals=stacked([each.residuals for each in findings]),
        set_aside=aside,
        assumed=assumed,
        notes=(
            *verdicts.prior_notes(solution, found),
            *(n for x in (setup, *findings) for n in x.notes),
        ),
        warnings=tuple(dict.fromkeys(warnings)),
        history=findings[0].history,
        without_memory=comparison,
    )
    return Fitted(with_memory_reported(result), solution, found, problem.starts[0])
