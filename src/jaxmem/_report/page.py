"""report.html: one file that needs no network and runs no script."""

import base64
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from jaxmem._fitting.result import Result
from jaxmem._fitting.uncertainty.verdicts import assumption_warnings
from jaxmem._report import choice
from jaxmem._report.figures import picture, plots_of
from jaxmem._report.summary import headline, memory_verdict, metric_rows, parameter_rows

_MOST_ROWS = 300
_STRONG = 0.95
_SHOWN = ("row", "label", "date", "expiry", "delivery_start", "delivery_end", "type", "strike")


def _set_aside(result: Result) -> pd.DataFrame:
    """The first quotes that were set aside, rarest reason first, as text."""
    if not result.set_aside:
        return pd.DataFrame()
    names = [
        name for name in (*_SHOWN, "price", "implied_vol", "reason") if name in result.set_aside
    ]
    rows = pd.DataFrame({name: result.set_aside[name] for name in names})
    order = np.argsort(rows.groupby("reason")["reason"].transform("size"), kind="stable")
    return rows.iloc[order[:_MOST_ROWS]].astype(str).fillna("").replace(["nan", "NaT"], "")


def _correlated(result: Result) -> list[tuple[str, str, str]]:
    """The pairs of estimates that the data barely tell apart, strongest first."""
    names, matrix = result.correlated, result.correlation
    pairs = sorted(
        np.argwhere(np.triu(np.abs(matrix) > _STRONG, 1)), key=lambda p: -abs(matrix[*p])
    )
    return [(names[i], names[j], f"{matrix[i, j]:+.3f}") for i, j in pairs[:12]]


def rendered(template: str, **values: Any) -> str:
    """A page. All text is escaped, and the pictures are inside it."""
    loader = jinja2.PackageLoader("jaxmem._report", "")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["png"] = lambda plot: base64.b64encode(picture(plot)).decode()
    return environment.get_template(template).render(**values)


def report_html(result: Result) -> str:
    """The report of a fit."""
    return rendered(
        "report.html.jinja",
        title=f"Calibration on {result.model.valuation_date}",
        result=result,
        headline=headline(result),
        metrics=metric_rows(dict(result.metrics)),
        assumptions=assumption_warnings(result.estimates, result.assumed),
        memory=memory_verdict(result),
        choice=(chosen := result.history and result.history.choice) and choice.choice_note(chosen),
        choice_tables=[
            (choice.FORM_HEADERS, choice.form_rows(chosen)),
            (choice.LATER_HEADERS, choice.later_rows(chosen)),
        ]
        if chosen
        else [],
        plots=plots_of(result),
        parameters=parameter_rows(result),
        correlated=_correlated(result),
        set_aside=_set_aside(result),
        set_aside_count=len(result.set_aside.get("price", ())),
    )
