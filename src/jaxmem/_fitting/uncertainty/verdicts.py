"""Each parameter's status, and the warnings that a fit calls for."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from jaxmem._fitting.objective import Columns
from jaxmem._fitting.optimise.search import Solution
from jaxmem._fitting.parameters.vector import Layout, parameter_of
from jaxmem._fitting.result import FILTERED, FROM_PRIORS, Comparison, Estimate
from jaxmem._fitting.uncertainty.covariance import Uncertainty
from jaxmem._fitting.uncertainty.identification import explain
from jaxmem._models.base import AbstractModel

CLEAR_GAIN = 5.0  # below this the likelihood is far from quadratic in the kernel


def estimates_of(
    solution: Solution, found: Uncertainty, model: AbstractModel
) -> dict[str, Estimate]:
    """For every entry of the finished model, and each nuisance parameter."""
    problem, nuisance = solution.problem, solution.values()[1]
    searched = dict(zip(problem.layout.entries(), solution.vector, strict=True))
    layout, estimates = Layout.of(model, nuisance), {}
    for entry, value in zip(
        layout.entries(), layout.flatten(model, nuisance).tolist(), strict=True
    ):
        if entry not in problem.free:
            note = FILTERED * bool(value != searched.get(entry))
            estimates[entry] = Estimate(value, np.nan, "fixed", note)
        elif found.flat[index := problem.free.index(entry)]:
            partners = [problem.free[other] for other in found.partners[index]]
            note = explain(entry, partners, model, problem.objectives)
            estimates[entry] = Estimate(value, np.nan, "not_identified", note)
        elif found.at_bound[index]:
            note = "The best fit lies at the end of the range that was searched."
            estimates[entry] = Estimate(value, np.nan, "at_bound", note)
        else:
            note = FROM_PRIORS * bool(found.from_priors[index] > 0.5)
            estimates[entry] = Estimate(
                value, found.covariance[index, index] ** 0.5, "fitted", note
            )
    return estimates


def prior_notes(solution: Solution, found: Uncertainty) -> list[str]:
    """What the priors are, and which parameters they set."""
    if not (problem := solution.problem).priors:
        return []
    shares, groups = defaultdict(list), {False: [], True: []}
    for entry, share in zip(problem.free, found.from_priors, strict=True):
        shares[parameter_of(entry)].append(share)
    for name, own in shares.items():
        share = float(np.mean(own))
        groups[share > 0.5].append(f"{name} ({max(share, 1 - share):.0%})")
    titles = {False: "Set mostly by the quotes", True: "Set mostly by the priors"}
    parts = [f"{titles[key]}: {', '.join(names)}." for key, names in groups.items() if names]
    return [f"Priors: {'; '.join(each.text for each in problem.priors)}.", " ".join(parts)]


def parameter_warnings(estimates: Mapping[str, Estimate], model: AbstractModel) -> list[str]:
    """One warning for each cause, naming the entries that share it; then the tables' caveats."""
    groups = defaultdict(list)
    for entry, (value, _, status, note) in estimates.items():
        if status == "not_identified":
            groups["Not identified", note].append(entry)
        elif status == "at_bound":
            groups["At a bound", note].append(f"{entry} = {value:.4g}")
    found = [f"{what}: {', '.join(names)}. {note}" for (what, note), names in groups.items()]
    moved = {name for name, each in estimates.items() if each.status in ("fitted", "at_bound")}
    return found + [text for t in model.tables() for n, text in t.caveats().items() if n in moved]


def memory_warnings(comparison: Comparison | None) -> list[str]:
    """That the kernel's standard errors mislead, if the data hardly call for a kernel at all."""
    if comparison is None or comparison.log_likelihood_gain >= CLEAR_GAIN:
        return []
    return [
        f"Memory gains only {comparison.log_likelihood_gain:.1f} in log-likelihood, so these data "
        "say little about the kernel, and its standard errors understate the doubt. A longer "
        "history would help."
    ]


def assumption_warnings(estimates: Mapping[str, Estimate], assumed: Mapping[str, str]) -> list[str]:
    """One warning for each reason to assume values."""
    groups = defaultdict(list)
    for name, reason in assumed.items():
        groups[reason.rstrip(".")].append(f"{name} = {estimates[name].value:.4g}")
    return [f"Assumed {' and '.join(values)}. {reason}." for reason, values in groups.items()]


def set_aside_warnings(rows: Columns) -> list[str]:
    """A count of the quotes that were not fitted, by reason."""
    if not rows:
        return []
    reasons, counts = np.unique(rows["reason"], return_counts=True)
    parts = ", ".join(f"{reason} ({count})" for reason, count in zip(reasons, counts, strict=True))
    return [f"Quotes set aside: {parts}. The fit lists them."]


def convergence_warnings(solution: Solution) -> list[str]:
    """Why a search did not converge, if it did not."""
    descent = solution.descent
    if descent.converged:
        return []
    if descent.stuck:
        return [
            "The fit did not converge: no step improves it, but it is not at a minimum. It may "
            "have run into models that cannot be priced. Fix more parameters, or try another start."
        ]
    return [
        f"The fit did not converge in {descent.steps} steps. Raise max_steps, start again from "
        "this model, or fix more parameters."
    ]
