"""Pricing a book, row by row."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxmem._contracts.base import BOOK_WORDS, Contract, NeedsSimulation, rows_of
from jaxmem._contracts.flexible import Flexible
from jaxmem._errors import InputError
from jaxmem._files import messages
from jaxmem._files.books.contracts import Group, groups
from jaxmem._files.books.periods import Periods
from jaxmem._files.books.positions import positions_of, quantities, warn_of_blank_quantities
from jaxmem._files.books.reader import Rows, read_rows
from jaxmem._files.tables.finding import Source
from jaxmem._fitting.parameters.vector import entry_of
from jaxmem._market.quotes import Quotes
from jaxmem._models.base import AbstractModel, require_model
from jaxmem._numerics.programs import each_at_once
from jaxmem._pricing.flexible.task import Task
from jaxmem._pricing.pinning.views import Views
from jaxmem._pricing.price import evaluate
from jaxmem._pricing.risk import greeks as sensitivities
from jaxmem._pricing.risk.implied import volatility_of
from jaxmem._pricing.simulated.valuation import evaluate_monte_carlo
from jaxmem._pricing.status import Status

GREEKS = ("delta", "gamma", "vega", "theta")
PROBLEM, DISCOUNT, EXPIRED = "pricing_error", "discount", "expired"


def price_book(
    model: AbstractModel,
    book: Source,
    *,
    greeks: bool = False,
    monte_carlo: int | None = None,
    seed: int = 0,
    time_zone: str | None = None,
    holidays: Any = (),
    fixings: Quotes | Source | Sequence[Quotes | Source] | None = None,
) -> pd.DataFrame:
    """Return a book with the price of one unit of each contract.

    The new columns are `model_price`, `implied_vol`, `method` and `pricing_error`, and with a
    `quantity`, `position_value`. A `trade_price` adds `pnl`, the gain of the whole position. A row
    that cannot be priced is left blank, and `pricing_error` says why.

    Args:
        model: Any model. It needs a `valuation_date` if the book has dates.
        book: A DataFrame or a file; see `read_book`.
        greeks: Add `delta`, `gamma`, `vega`, `theta` and `d_<parameter>`, as `jm.greeks` does.
        monte_carlo: A number of paths: price by simulation, and add `std_error`.
        seed: That of the simulation.
        time_zone: Whose hours weigh the days of delivery, in rows that name none. By default
            those of the model's curve or product, or else UTC.
        holidays: Weekdays on which an average takes no fixing.
        fixings: Past spot prices or futures settlements, or a list of both: for periods that have
            begun and have no `realised` average, and for rows that have expired.

    Example:
        >>> import io
        >>> book = io.StringIO("type,expiry,strike\\ncall,1,100\\nput,1,")
        >>> priced = jm.price_book(jm.black76(100.0, 0.3), book)
        >>> priced["model_price"].round(2).tolist()
        [11.92, nan]
        >>> priced["pricing_error"].tolist()
        ['', 'strike is blank or NaN, but a European option needs it']
    """
    require_model(model)
    rows = read_rows(book, model.valuation_date, product=model.product)
    periods = Periods.of(time_zone, holidays, fixings, model.product)
    return with_results(book, rows, book_results(model, rows, periods, greeks, monte_carlo, seed))


def with_results(source: Source | Rows, rows: Rows, results: pd.DataFrame) -> pd.DataFrame:
    """Return the book with the results. A caller's DataFrame keeps its own cells and index."""
    if not isinstance(source, pd.DataFrame):
        return joined(rows.shown, results)
    results = results.reindex(range(len(source))).fillna({PROBLEM: "The row is no contract"})
    return joined(source, results)


def by_row(
    parts: Iterable[Group], count: int, names: Iterable[str], work: Callable[[Group], dict]
) -> dict[str, np.ndarray]:
    """Return these columns, `method` and the problems, from the `work` on each live group."""
    columns = {name: np.full(count, np.nan) for name in names}
    columns |= {name: np.full(count, "", object) for name in ("method", PROBLEM)}

    def priced(part: Group) -> tuple[np.ndarray, dict[str, Any]]:
        if part.paid is not None:
            risk = {name: 0.0 for name in columns if name in GREEKS or name.startswith("d_")}
            return part.positions, risk | {"model_price": part.paid, DISCOUNT: 1, "method": EXPIRED}
        try:
            return part.positions, {PROBLEM: part.problem} if part.contract is None else work(part)
        except NeedsSimulation as error:
            return part.positions, {PROBLEM: str(error).rstrip(".")}

    for positions, found in each_at_once(priced, parts):
        for name in found.keys() & columns.keys():
            columns[name][positions] = found[name]
    return columns


def book_results(
    model: AbstractModel,
    rows: Rows,
    periods: Periods,
    greeks: bool,
    monte_carlo: int | None,
    seed: int,
) -> pd.DataFrame:
    """Return the columns that pricing adds to a book."""
    model.check()
    kinds = (kind for word in set(rows.terms["type"]) for kind in BOOK_WORDS["type"].get(word, ()))
    has_errors = monte_carlo is not None or any(kind._is_flexible for kind in kinds)
    names = ["model_price", *["std_error"] * has_errors, "implied_vol", "method"]
    names += [*(_greek_names(model) if greeks else ()), PROBLEM, DISCOUNT]
    book, views = rows.terms, Views.of(model)

    def work(part: Group) -> dict[str, Any]:
        assert part.contract is not None
        return _columns(views.model(part.view), part.contract, greeks, monte_carlo, seed)

    columns = by_row(groups(model, book, periods), len(book), names, work)
    price, discount = columns["model_price"], columns.pop(DISCOUNT)
    results = pd.DataFrame(columns, index=book.index)
    if "quantity" in book:
        results.insert(1, "position_value", quantities(book) * price)
    if rows.has_trade_prices():
        if "quantity" in book:
            warn_of_blank_quantities(book)
        try:
            gain = positions_of(model, rows, periods).gain(price, discount)
            results.insert(len(results.columns) - 1, "pnl", gain)
        except InputError as error:  # The prices do not depend on these columns.
            messages.warn(f"There is no pnl. {error}")
    return results


def joined(book: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """Return the book and the results side by side, renaming any column that both have."""
    renamed = {}
    for name in book.columns.intersection(results.columns):
        renamed[name] = f"input_{name}"
        while renamed[name] in book.columns:
            renamed[name] = f"input_{renamed[name]}"
    if renamed:
        messages.warn(
            f"The book's own columns {', '.join(renamed)} were renamed with 'input_' in front, "
            "as the results have those names.",
            depth=2,
        )
    return pd.concat([book.rename(columns=renamed), results.set_axis(book.index)], axis=1)


def _greek_names(model: AbstractModel) -> list[str]:
    parameters = {name: np.asarray(value)[None] for name, value in model.parameters().items()}
    return [*GREEKS, *_parameter_columns(parameters)]


def _parameter_columns(derivatives: dict[str, Any]) -> dict[str, np.ndarray]:
    """Return one column for each parameter, or for each entry of a list or of steps."""
    columns = {}
    for name, values in derivatives.items():
        values = np.asarray(values)
        columns |= {
            f"d_{entry_of(name, at)}": values[:, *at] for at in np.ndindex(values.shape[1:])
        }
    return columns


def _columns(
    model: AbstractModel, contract: Contract, greeks: bool, paths: int | None, seed: int
) -> dict[str, Any]:
    if paths is None:
        valuation = evaluate(model, contract._cheapest())
    else:
        valuation = evaluate_monte_carlo(model, contract, paths=paths, seed=seed)
    status = np.asarray(valuation.status)
    found: dict[str, Any] = {
        "model_price": valuation.value,
        DISCOUNT: valuation.discount,
        "method": np.where(status == 0, valuation.method, ""),
    }
    if paths is not None or contract._is_flexible:
        found["std_error"] = valuation.error
    if contract._has_volatility:
        found["implied_vol"] = volatility_of(valuation, contract, model.offset).value
    if greeks:
        result = sensitivities.greeks(model, contract, strict=False)
        found |= {name: getattr(result, name) for name in GREEKS}
        found |= _parameter_columns(result.parameters)
        status = np.where(status == 0, result.status, status)
    return found | {PROBLEM: reasons_for(status, contract, model)}


def reasons_for(status: np.ndarray, contract: Contract, model: AbstractModel) -> np.ndarray:
    """Return why each contract has no price; empty where it has one."""
    reasons = np.array([code.reason for code in Status], object)[status]
    for holds, message in reversed(contract.conditions(model.offset)):
        reasons[~np.broadcast_to(holds, status.shape)] = message
    for place in np.flatnonzero(reasons == Status.INVALID_CONTRACT.reason):
        try:
            if isinstance(own := rows_of(contract, place), Flexible):
                Task.of(model, own)
        except InputError as error:
            reasons[place] = str(error).rstrip(".")
    return reasons
