"""The public verb `plan`, and its result."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import jax
import numpy as np
import pandas as pd

from jaxmem._api.inputs import ModelSource, model_from
from jaxmem._api.notes import noting
from jaxmem._contracts.base import raise_for_terms
from jaxmem._contracts.flexible import Flexible, Storage
from jaxmem._errors import InputError
from jaxmem._files.tables.csv_output import for_spreadsheets
from jaxmem._files.writing import PathLike, write_folder
from jaxmem._methods.flexible.bellman import Course
from jaxmem._pricing.cautions import caution
from jaxmem._pricing.flexible.decision import first_decision
from jaxmem._pricing.flexible.engines import BATCH, PATHS, ByRegression, solved
from jaxmem._pricing.flexible.intrinsic import intrinsic, rolling_gain
from jaxmem._pricing.flexible.task import Task
from jaxmem._pricing.risk.months import months_of
from jaxmem._pricing.simulated.simulation import as_key, whole_number
from jaxmem._report.plan.findings import QUANTILES, Findings, summary_of
from jaxmem._report.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("values.csv", "profile.csv", "deltas.csv", "report.html")


class PlanReport:
    """The value of a swing or a storage, its hedges and its course. Amounts are present values.

    Only `plan` makes one, from what it `found`, under a `title`, with its `notes`.

    Attributes:
        value, error: The full value, and its standard error or the grid's estimated error.
        upper_bound: No policy is worth more. By regression it has a standard error, `upper_error`.
        intrinsic: The value of the best plan at today's futures.
        rolling_intrinsic: That of planning again as they move, with its `rolling_error`.
        decision: The first day's `volume` at its future's `price`, and the spot prices `buy_below`
            and `sell_above` at which to buy and sell.
        profile: By `day`: the expected `volume`, and the `level` of the inventory or of all that
            is taken; its quantiles; and the same for the intrinsic plan.
        deltas: By `month` of delivery, the `delta` in units.
    """

    def __init__(self, found: Findings, title: str, notes: tuple[str, ...]) -> None:
        self._found, self._title, self.notes, values = found, title, notes, found.values
        self.value, self.error, self.method = values["value"], values["error"], found.method
        self.upper_bound, self.upper_error = values["upper_bound"], values["upper_error"]
        self.intrinsic, self.rolling_intrinsic = values["intrinsic"], values["rolling_intrinsic"]
        self.rolling_error, self.decision = values["rolling_error"], found.decision
        self.profile, self.deltas = found.profile, found.deltas

    def summary(self) -> Summary:
        """The values and the first decision, as text."""
        return Summary(summary_of(self._found))

    def plot(self) -> "Figure":
        """The fan and the deltas."""
        from jaxmem._report.figures import overview
        from jaxmem._report.plan.page import course_plot

        return overview([course_plot(self._found)])

    def save(self, folder: PathLike) -> Path:
        """Write report.html and its tables into a folder, and return it."""
        save_plans(folder, {self._found.noun: self})
        return Path(folder).expanduser()

    def __repr__(self) -> str:
        return str(self.summary())


def save_plans(folder: PathLike, plans: dict[str, PlanReport], notes: Sequence[str] = ()) -> None:
    """One page and one set of tables for these contracts, by name."""
    from jaxmem._report.plan.page import plan_html

    parts = [(name, each._found) for name, each in plans.items()]
    values = [
        pd.DataFrame([x.values | x.decision._asdict() | {"method": x.method}]) for _, x in parts
    ]
    tables = (values, [x.profile for _, x in parts], [x.deltas for _, x in parts])
    tables = (
        pd.concat(x, keys=list(plans), names=["contract"]).reset_index(level=0) for x in tables
    )
    told = dict.fromkeys([*notes, *(text for each in plans.values() for text in each.notes)])
    page = plan_html(next(iter(plans.values()))._title, parts, list(told))
    write_folder(folder, dict(zip(FILES, (*map(for_spreadsheets, tables), page), strict=True)))


def _profile(engine: ByRegression, first: Course) -> pd.DataFrame:
    task, model, live = engine.task, engine.model, slice(engine.task.count)

    def levels(course: Course) -> tuple[np.ndarray, np.ndarray]:
        volume = np.asarray(course.move + task.rules.base)[live]
        if isinstance(task.contract, Storage):
            return volume, np.asarray(course.total)[live]
        return volume, volume.cumsum(0) + task.contract._terms().get("taken", 0.0)

    (volume, level), planned = levels(engine.sample.course), levels(first)
    times = task.times[live]
    table = {"day": times if model.valuation_date is None else model.dates(times).astype(object)}
    table |= {"volume": volume.mean(1), "level": level.mean(1)}
    table |= {f"level_{x}": np.percentile(level, x, axis=1) for x in QUANTILES}
    table |= {"intrinsic_volume": planned[0][:, 0], "intrinsic_level": planned[1][:, 0]}
    return pd.DataFrame(table)


def plan(
    model: ModelSource,
    contract: Any,
    *,
    method: Literal["grid", "regression"] | None = None,
    paths: int = PATHS,
    seed: int = 0,
    rebalances: int = 26,
) -> PlanReport:
    """Value one swing or storage, with its bounds, hedges, expected course and first decision.

    Args:
        model: A model or its file.
        contract: One `Swing` or `Storage`.
        method: By default the grid, if one Brownian factor drives the curve, and else regression.
            The course and the decision come from the regression in any case.
        paths: The fresh ones that a regression is valued on, rounded up to a multiple of 4,096.
        seed: That of the simulation.
        rebalances: On how many days, evenly spread, the rolling intrinsic plan is made again.

    Raises:
        InputError: Naming the day and the limit, if a limit cannot be met.
    """
    model = model_from(model)
    if not isinstance(contract, Flexible) or contract._shape:
        raise InputError("plan takes one jm.Swing or jm.Storage. For a book of them use jm.price.")
    if method not in (None, "grid", "regression"):
        raise InputError(f'method must be "grid" or "regression", not {method!r}.')
    paths, rebalances = whole_number(paths, "paths", 1), whole_number(rebalances, "rebalances", 1)
    raise_for_terms(contract := jax.tree.map(np.asarray, contract), model.offset)
    with noting() as notes:
        task, key = Task.of(model, contract), as_key(seed)
        caution(model, contract)
        engine = solved(model, task, method, paths, key, warn=True)
        drawn = (
            engine if isinstance(engine, ByRegression) else ByRegression(model, task, BATCH, key)
        )
        gap, doubt = drawn.gap() if engine is drawn else (engine.error, 0.0)
        least, first = intrinsic(model, task)
        gain, noise = rolling_gain(drawn, first, rebalances := min(rebalances, task.count))
        values = {"value": engine.value, "error": engine.error, "upper_bound": engine.value + gap}
        values |= {"upper_error": float(np.hypot(doubt, engine.error)), "intrinsic": least}
        values |= {"rolling_intrinsic": least + gain, "rolling_error": noise}
        months = np.unique(months_of(model, task.times))
        deltas = pd.DataFrame({"month": months, "delta": np.bincount(task.month, engine.deltas)})
        rest = first_decision(drawn), _profile(drawn, first), deltas
    found = Findings(isinstance(contract, Storage), engine.name, rebalances, values, *rest)
    date = "" if model.valuation_date is None else f" on {model.valuation_date}"
    return PlanReport(found, f"Value and plan{date}", tuple(notes))
