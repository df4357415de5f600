"""A whole fit: search, check on a finer grid, later stages, and the comparison without memory."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxmem._errors import InputError
from jaxmem._fitting import verdicts
from jaxmem._fitting.data import Data
from jaxmem._fitting.least_squares import rmse
from jaxmem._fitting.objective import Findings, Request, Setup
from jaxmem._fitting.plan import joint_setup, objectives_for
from jaxmem._fitting.result import FILTERED, Comparison, Estimate, Result
from jaxmem._fitting.rows import stacked
from jaxmem._fitting.stage import Effort, Solution, assess, pose, search
from jaxmem._fitting.uncertainty import Uncertainty
from jaxmem._fitting.vector import Layout, parameter_of
from jaxmem._models.base import AbstractModel

Stage = tuple[Solution, Uncertainty]


def _finish(solution: Solution, model: AbstractModel | None = None) -> list[Findings]:
    """Each objective's findings. Those of least squares are checked against the loss's grid."""
    fitted, nuisance = solution.values()
    model, found = fitted if model is None else model, []
    for objective, program in zip(solution.problem.objectives, solution.loss.programs, strict=True):
        findings = objective.finish(model, nuisance)
        score = program(solution.vector[None])[0][0]
        if score.residuals is not None and findings.residuals:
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
        effort.progress("Checking on a finer grid", [])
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
    if not any(name.startswith("kernel.") for name in solution.problem.free):
        return solution, None
    full = solution.loss
    if (
        abs(full([full.coordinates.of(problem.starts[0])])[0].loss - solution.descent.point.loss)
        < 1e-6
    ):
        return solution, None
    effort = effort._replace(starts=None, optimizer=None)
    try:
        plain = search(problem, effort, "Fitting without memory")
    except InputError:  # the model has no prices without its kernel
        return solution, None
    if plain.descent.point.loss < solution.descent.point.loss - 0.1:
        starts = (solution.problem.starts[0], plain.vector)
        again = search(replace(solution.problem, starts=starts), effort)
        solution = min(solution, again, key=lambda each: each.descent.point.loss)
    gain = plain.descent.point.loss - solution.descent.point.loss
    extra = len(solution.problem.free) - len(problem.free)
    return solution, Comparison(gain, extra, _metrics(_finish(plain)), plain.descent.converged)


def _later_stage(
    before: Solution, request: Request, fix: Mapping[str, Any], effort: Effort
) -> tuple[Stage, Setup] | None:
    earlier, *others = before.problem.objectives
    if others:
        return None
    model, nuisance = before.values()
    if (objective := earlier.next_stage(model, nuisance)) is None:
        return None
    setup = objective.setup(request._replace(start=model))
    free = setup.free
    if request.free is not None:
        usual = set(map(parameter_of, free))
        free = [
            n for n in request.free if parameter_of(n) in usual or earlier.defers(parameter_of(n))
        ]
    known = {*setup.starts[0].domains(), *setup.nuisance}
    problem = pose([objective], setup, free, {n: None for n in fix if parameter_of(n) in known})
    if not problem.free:
        return None
    return assess(search(problem, effort, "Fitting the shocks' law"), effort), setup


def _estimates(stages: Sequence[Stage], model: AbstractModel) -> dict[str, Estimate]:
    """For every entry of the finished model, and each nuisance parameter."""
    nuisance = {name: value for s, _ in stages for name, value in s.values()[1].items()}
    layout = Layout.of(model, nuisance)
    free = {name: e for stage in stages for name, e in verdicts.estimates_of(*stage).items()}
    values = zip(layout.entries(), layout.flatten(model, nuisance).tolist(), strict=True)
    fixed, last = Estimate(np.nan, np.nan, "fixed"), stages[-1][0]
    searched = dict(zip(last.problem.layout.entries(), last.vector.tolist(), strict=True))
    estimates = {}
    for entry, value in values:
        is_state = entry not in free and entry not in nuisance and value != searched.get(entry)
        estimate = fixed._replace(note=FILTERED) if is_state else free.get(entry, fixed)
        estimates[entry] = estimate._replace(value=value)
    return estimates


def _correlation(stages: Sequence[Stage], names: Sequence[str]) -> np.ndarray:
    """NaN between parameters of different stages."""
    matrix = np.full((len(names), len(names)), np.nan)
    for solution, found in stages:
        own = [index for index, name in enumerate(solution.problem.free) if name in names]
        places = [names.index(solution.problem.free[index]) for index in own]
        errors = np.sqrt(np.diag(found.covariance)[own])
        matrix[places] = matrix[:, places] = np.nan
        matrix[np.ix_(places, places)] = found.covariance[np.ix_(own, own)] / np.outer(
            errors, errors
        )
    return matrix


def fit(
    data: Data,
    request: Request,
    fix: Mapping[str, Any],
    effort: Effort,
    *,
    assumed: Mapping[str, str],
    robust: bool,
    compare: bool,
) -> tuple[Result, list[Stage]]:
    """Fit the data. `assumed` gives the reason for each value of the request that was chosen."""
    objectives = objectives_for(data, request, robust)
    # Options shape the start before a curve does, but after a history.
    setup = joint_setup(objectives if data.is_history else objectives[::-1], request)
    free = setup.free if request.free is None else request.free
    held = objectives[0].defers if len(objectives) == 1 else lambda _: False
    solution = _checked(search(pose(objectives, setup, free, fix, held), effort), effort)
    solution, comparison = _compare(solution, effort) if compare else (solution, None)
    stages, setups = [assess(solution, effort)], [setup]
    while later := _later_stage(stages[-1][0], request, fix, effort):
        stages.append(later[0])
        setups.append(later[1])

    findings: list[Findings] = []
    for each, _ in reversed(stages):
        findings += _finish(each, findings[-1].model if findings else None)
    model = findings[-1].model
    estimates = _estimates(stages, model)
    assumed = {
        name: reason
        for reasons in (assumed, *(each.assumed for each in setups))
        for name, reason in reasons.items()
        if name in estimates and estimates[name].status == "fixed" and fix.get(name) is None
    }
    estimates |= {name: estimates[name]._replace(note=why) for name, why in assumed.items()}
    correlated = [name for name, estimate in estimates.items() if estimate.std_error > 0]
    aside = stacked([data.set_aside, *(each.set_aside for each in findings)])
    warnings = [
        *(text for each, _ in stages for text in verdicts.convergence_warnings(each)),
        *(text for each in findings for text in each.warnings),
        *verdicts.parameter_warnings(estimates),
        *verdicts.set_aside_warnings(aside),
    ]
    result = Result(
        model=model,
        converged=all(s.descent.converged for s, _ in stages) and all(f.reliable for f in findings),
        steps=sum(each.descent.steps for each, _ in stages),
        metrics=_metrics(findings),
        estimates=estimates,
        correlated=tuple(correlated),
        correlation=_correlation(stages, correlated),
        residuals=stacked([each.residuals for each in findings]),
        set_aside=aside,
        sources=(),
        assumed=assumed,
        notes=tuple(note for each in (*setups, *findings) for note in each.notes),
        warnings=tuple(dict.fromkeys(warnings)),
        states=next(filter(None, (each.states for each in findings)), None),
        volatilities=next(filter(None, (each.volatilities for each in findings)), None),
        without_memory=comparison,
    )
    return result, stages
