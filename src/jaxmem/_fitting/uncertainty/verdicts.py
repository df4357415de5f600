"""Each parameter's status, and the warnings that a fit calls for."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from jaxmem._fitting.objective import Columns
from jaxmem._fitting.optimise.search import Solution
from jaxmem._fitting.result import Comparison, Estimate
from jaxmem._fitting.uncertainty.covariance import Uncertainty
from jaxmem._fitting.uncertainty.identification import explain

_PROVEN_ALPHA = 0.5
CLEAR_GAIN = 5.0  # below this the likelihood is far from quadratic in the kernel


def estimates_of(solution: Solution, found: Uncertainty) -> dict[str, Estimate]:
    """An estimate for each free entry."""
    problem, model = solution.problem, solution.values()[0]
    values = solution.vector[solution.loss.coordinates.places]
    estimates = {}
    for index, (entry, value) in enumerate(zip(problem.free, values.tolist(), strict=True)):
        if found.flat[index]:
            partners = [problem.free[other] for other in found.partners[index]]
            note = " ".join(explain(entry, partners, model, problem.objectives))
            estimates[entry] = Estimate(value, np.nan, "not_identified", note)
        elif found.at_bound[index]:
            note = "The best fit lies at the end of the range that was searched."
            estimates[entry] = Estimate(value, np.nan, "at_bound", note)
        else:
            estimates[entry] = Estimate(value, found.covariance[index, index] ** 0.5, "fitted")
    return estimates


def parameter_warnings(estimates: Mapping[str, Estimate]) -> list[str]:
    """One warning for each cause, naming the entries that share it."""
    groups = defaultdict(list)
    for entry, (value, _, status, note) in estimates.items():
        if status == "not_identified":
            groups["Not identified", note].append(entry)
        elif status == "at_bound":
            groups["At a bound", note].append(f"{entry} = {value:.4g}")
    found = [f"{what}: {', '.join(names)}. {note}" for (what, note), names in groups.items()]
    alpha = estimates.get("kernel.alpha")
    if alpha and alpha.status in ("fitted", "at_bound") and alpha.value >= _PROVEN_ALPHA:
        found.append(
            f"kernel.alpha = {alpha.value:.3f} is outside the range, below 1/2, for which the "
            "paper proves that the pricing measure exists. Prices can still be computed."
            + " So near 1, the kernel is plain mean reversion."
            * (alpha.value > 0.98)
        )
    return found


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
