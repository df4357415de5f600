"""A fit in words and rows, for the terminal and the report alike."""

import math
import textwrap
from collections import Counter
from typing import NamedTuple

from jaxmem._fitting.parameters.vector import parameter_of
from jaxmem._fitting.result import FILTERED, FROM_HISTORY, FROM_PRIORS, Estimate, Result
from jaxmem._fitting.uncertainty.verdicts import CLEAR_GAIN, assumption_warnings
from jaxmem._models.parameters.coefficients import Steps
from jaxmem._report import choice

_WIDTH, _MOST_STEPS = 96, 3
_LABELS = {FILTERED: "filtered", FROM_PRIORS: "mostly prior", FROM_HISTORY: "from history"}
_NOTHING = 5e-6  # a filter's error in prices that it follows exactly, as it does one a date
_METRICS = {
    "rmse_log_price": ("RMSE of log prices", lambda value: f"{100 * value:.3f}%"),
    "rmse_forecast": ("RMSE from the date before", lambda value: f"{100 * value:.3f}%"),
    "rmse_vol": ("RMSE of volatilities", lambda value: f"{100 * value:.3f} points"),
    "log_likelihood": ("Log-likelihood", lambda value: f"{value:,.1f}"),
}


class Summary(str):
    """Text that a notebook or a prompt shows as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)


class Row(NamedTuple):
    """A parameter as text."""

    name: str
    value: str
    std_error: str
    status: str


def headline(result: Result) -> str:
    """The outcome in one sentence."""
    outcome = "Converged" if result.converged else "DID NOT CONVERGE"
    count = len(result.residuals.get("price", ()))
    return f"{outcome}: {count:,} quotes, valued on {result.model.valuation_date}."


def metric_rows(metrics: dict[str, float]) -> list[tuple[str, str]]:
    """The main measures of fit, labelled."""
    if "rmse_forecast" in metrics and metrics["rmse_log_price"] < _NOTHING:
        metrics = {name: value for name, value in metrics.items() if name != "rmse_log_price"}
    return [
        (label, show(metrics[name])) for name, (label, show) in _METRICS.items() if name in metrics
    ]


def stepped(result: Result) -> dict[str, Steps]:
    """The parameters with more steps than a table should list."""
    own = ((name, getattr(t, key)) for t in result.model.tables() for name, key, _ in t.entries())
    return {name: x for name, x in own if isinstance(x, Steps) and x.values.size > _MOST_STEPS}


def _label(name: str, estimate: Estimate, result: Result) -> str:
    label = "assumed" if name in result.assumed else estimate.status.replace("_", " ")
    return _LABELS.get(estimate.note, label)


def parameter_rows(result: Result) -> list[Row]:
    """Every entry but those that are fixed at 0. One that is not identified shows no value.

    Many steps share a row, with their range.
    """
    rows, many = [], stepped(result)
    for name, estimate in result.estimates.items():
        (value, error, status, _), whole = estimate, parameter_of(name)
        if name == f"{whole}[0]" and whole in many:
            own = (x for entry, x in result.estimates.items() if parameter_of(entry) == whole)
            counts = Counter(_label(whole, each, result) for each in own)
            span = f"{many[whole].values.min():.3g} to {many[whole].values.max():.3g}"
            labels = ", ".join(f"{count} {label}" for label, count in counts.items())
            rows.append(Row(whole, span, "", f"steps: {labels}"))
        elif whole not in many and (status != "fixed" or value != 0 or name in result.assumed):
            shown = "" if status == "not_identified" else f"{value:.5g}"
            error = "" if math.isnan(error) else f"{error:.2g}"
            rows.append(Row(name, shown, error, _label(name, estimate, result)))
    return rows


def memory_verdict(result: Result) -> str | None:
    """What the kernel adds, if one was fitted."""
    if (verdict := choice.candidate_verdict(result)) or (plain := result.without_memory) is None:
        return verdict
    gain, extra = plain.log_likelihood_gain, plain.extra_parameters
    verdict = "Memory helps" if gain >= max(CLEAR_GAIN, extra) else "Memory does not clearly help"
    rows = metric_rows(dict(plain.metrics))
    errors = [f"the {label} is {value}" for label, value in rows if label.startswith("RMSE")]
    added = f"{extra} more parameters change" if extra > 1 else "one more parameter changes"
    return (
        f"{verdict} in sample: {added} the log-likelihood by {gain:+.1f}."
        + (f" Without it, {' and '.join(errors)}." if errors else "")
        + ("" if plain.converged else " The fit without memory did not converge.")
    )


def _aligned(rows: list[tuple[str, ...]]) -> list[str]:
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    padded = ([cell.ljust(max(map(len, column))) for cell in column] for column in columns)
    return [*("  ".join(row).rstrip() for row in zip(*padded, strict=True)), ""]


def summary_of(result: Result) -> Summary:
    """The whole fit as plain text."""
    lines = [headline(result), *(f"{a}: {b}" for a, b in metric_rows(dict(result.metrics))), ""]
    if chosen := result.history and result.history.choice:
        lines += _aligned([choice.FORM_HEADERS, *choice.form_rows(chosen)])
        lines += _aligned([choice.LATER_HEADERS, *choice.later_rows(chosen)])
    rows = [Row("parameter", "value", "std error", "status"), *parameter_rows(result)]
    width = max(len(row.name) for row in rows)
    lines += [f"{r.name:<{width}}  {r.value:>16}  {r.std_error:>9}  {r.status}" for r in rows]
    remarks = (
        *result.warnings,
        *assumption_warnings(result.estimates, result.assumed),
        *filter(None, [memory_verdict(result)]),
        *([choice.choice_note(chosen)] if chosen else []),
        *result.notes,
    )
    wrapped = [textwrap.fill(f"- {text}", _WIDTH, subsequent_indent="  ") for text in remarks]
    return Summary("\n".join([*lines, "", *wrapped]).rstrip())
