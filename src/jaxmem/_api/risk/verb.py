"""The public verb `risk_report`."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from jaxmem._api.books import PRICE, rows_from, values_of
from jaxmem._api.inputs import ModelSource, known_product, model_from, quotes_from
from jaxmem._api.notes import noting
from jaxmem._api.risk import tables
from jaxmem._api.risk.report import RiskReport
from jaxmem._contracts.base import QUOTES, rows_of
from jaxmem._errors import InputError
from jaxmem._files import messages
from jaxmem._files.books.columns import PRODUCT
from jaxmem._files.books.contracts import groups
from jaxmem._files.books.lots import lot_sizes, place_of
from jaxmem._files.books.periods import Periods
from jaxmem._files.books.positions import Positions, positions_of, warn_of_blank_quantities
from jaxmem._files.books.pricing import DISCOUNT, EXPIRED, PROBLEM, with_results
from jaxmem._files.books.reader import Rows
from jaxmem._files.tables.finding import Source
from jaxmem._market.products.product import Product
from jaxmem._market.products.registry import find_product, symbol_of
from jaxmem._market.quotes import CurveQuotes, DeliveryQuotes
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.desk.exposure import Exposure
from jaxmem._pricing.desk.holdings import Holding, holdings_of
from jaxmem._pricing.desk.moves import model_moves, past_moves
from jaxmem._pricing.pinning.views import Views
from jaxmem._pricing.simulated.simulation import whole_number
from jaxmem._report.risk.tables import Setting, Tables


def _on_the_curve(rows: Rows) -> Rows:
    """A row with a price of its own for the underlying would not move with the curve."""
    if own := [x for x in QUOTES if x in rows.terms and rows.terms[x].notna().to_numpy().any()]:
        messages.warn(f"The book's {' and '.join(own)} is not used: risk is to the model's curve.")
    return rows._replace(terms=rows.terms.drop(columns=own))


def _product(model: AbstractModel, rows: Rows) -> Product | None:
    """The model's, or the only one that the book names."""
    named = {*rows.terms[PRODUCT], *rows.terms.get("front_month", ())} - {""}  # pyright: ignore
    if model.product is None and len(named) > 1:
        raise InputError(
            f"The book holds {messages.listed(sorted(named))}, but a model describes one product. "
            'Split the book, or add a line such as product = "CL" to the model\'s file.'
        )
    return find_product(model.product or next(iter(named), None))


def _held(
    model: AbstractModel, rows: Rows, periods: Periods, positions: Positions
) -> tuple[pd.DataFrame, list[Holding]]:
    """The results by row, and the rows that have a price and still bear risk."""
    parts = list(groups(model, rows.terms, periods))
    found = values_of(Views.of(model), parts, len(rows.terms))
    price, discount, holdings = found[PRICE], found[DISCOUNT], []
    weights = positions.gain(np.ones_like(price), discount, np.zeros_like(price))
    for places, contract, _, view, _ in parts:
        if contract is not None and (good := found[PROBLEM][places] == "").any():
            holdings += holdings_of(view, rows_of(contract, good), weights[places][good])
    if any(held.is_simulated for held in holdings):
        messages.warn(
            "Contracts with only a payoff are simulated. Their Greeks are differences over 1%, "
            "with the noise of the paths, and the value at risk takes only their delta."
        )
    if any(held.contract._is_flexible for held in holdings):
        messages.warn("The value at risk takes only the delta of a swing or a storage.")
    columns = {
        PRICE: price,
        "volume_units": positions.volume,
        "pnl": positions.gain(price, discount),
    }
    columns |= {name: found[name] for name in ("method", PROBLEM)}
    return pd.DataFrame(columns, rows.terms.index), holdings


def _history(source: Any, model: AbstractModel, product: Product | None) -> Any:
    quotes = quotes_from([source], "A history", known_product(model))
    if len(quotes) > 1 or not isinstance(quotes[0], CurveQuotes | DeliveryQuotes):
        raise InputError("The history must be one file of futures or delivery periods, by date.")
    if product and (own := quotes[0].product) and symbol_of(own) != product.symbol:
        raise InputError(f"The book is of {product.symbol}, but the history of {own}.")
    return quotes[0]


def _totals(results: pd.DataFrame, deltas: pd.DataFrame, vegas: pd.DataFrame) -> pd.DataFrame:
    failed, gains = results[PROBLEM] != "", results["pnl"]
    totals = {"pnl": gains.sum(min_count=1), "vega": vegas["vega"].sum()}
    totals |= {name: deltas[name].sum() for name in ("delta_lots", "delta_units", "gamma_lots")}
    totals |= {"rows": len(results), "rows_expired": (results["method"] == EXPIRED).sum()}
    totals |= {
        "rows_not_priced": failed.sum(),
        "rows_without_trade_price": (gains.isna() & ~failed).sum(),
    }
    return pd.DataFrame({"measure": list(totals), "total": np.array([*totals.values()], float)})


def risk_report(
    model: ModelSource,
    book: Source | Rows,
    *,
    history: Any = None,
    hedge: str | Iterable[Any] = (),
    confidence: float = 0.99,
    days: int = 1,
    paths: int = 50_000,
    seed: int = 0,
    time_zone: str | None = None,
    holidays: Any = (),
    fixings: Any = None,
) -> RiskReport:
    """A book's deltas by contract, vegas by expiry, scenarios, value at risk and hedge.

    A delta is what moving that settlement and marking the model again would show, and a vega the
    same for that expiry's volatility at the money. The value at risk moves the futures alone.

    Args:
        model: A model or its file, best as from `mark`. One with no curve has its risk by month.
        book: A DataFrame or a file; see `read_book`.
        history: Past curves, for a value at risk by historical simulation and a test of the hedge.
        hedge: The contracts to hedge with: codes such as "CLZ24", or last trading days.
        confidence: That of the value at risk and the expected shortfall, such as 0.99.
        days: Their horizon, in trading days.
        paths, seed: Of the model's simulated moves.
        time_zone, holidays, fixings: As in `price_book`.

    Example:
        >>> import io
        >>> quotes = jm.CurveQuotes("2024-10-15", ["2024-11-20", "2024-12-19"], [71.38, 70.92])
        >>> book = io.StringIO("type,contract,quantity,lot_size\\nfuture,CLF25,-3,1000")
        >>> report = jm.risk_report(jm.mark(jm.black76(80.0, 0.3), quotes), book)
        >>> print(report.deltas[["contract", "delta_lots"]].round(6).values.tolist())
        [['CLZ24', 0.0], ['CLF25', -3.0]]
    """
    model, days, paths = (
        model_from(model),
        whole_number(days, "days", 1),
        whole_number(paths, "paths", 100),
    )
    if not (isinstance(confidence, numbers.Real) and 0.5 <= float(confidence) < 1):
        raise InputError(
            f"confidence must be a share from 0.5 to below 1, as 0.99, not {confidence!r}."
        )
    names = [x for x in hedge.split(",") if x.strip()] if isinstance(hedge, str) else list(hedge)
    with noting() as notes:
        rows = _on_the_curve(rows_from(book, model))
        product, periods = (
            _product(model, rows),
            Periods.of(time_zone, holidays, fixings, model.product),
        )
        past = None if history is None else _history(history, model, product)
        warn_of_blank_quantities(rows.terms)
        positions = positions_of(model, rows, periods)
        results, holdings = _held(model, rows, periods, positions)
        exposure = Exposure(model, holdings, product)
        futures = exposure.futures
        hedges = list(dict.fromkeys(place_of(name, futures, model, product) for name in names))
        zone = periods.zone(model, "", product.symbol if product else "")
        sizes, lot = lot_sizes(futures, positions, product, zone)
        moves = {} if past is None else {"history": past_moves(model, futures, past, days)}
        moves = {"model": model_moves(exposure.model, futures, days, paths, seed)} | moves
        deltas, vegas = tables.delta_table(exposure, sizes), tables.vega_table(exposure)
        gains = np.split(exposure.gains(np.vstack([*moves.values()])), [paths])
        outcomes = dict(zip(moves, map(tables.Outcomes, moves.values(), gains), strict=True))
        found = Tables(
            _totals(results, deltas, vegas),
            with_results(book, rows, results),
            deltas,
            vegas,
            tables.scenario_table(exposure),
            *tables.tail_tables(outcomes, confidence, hedges, deltas),
        )
    words = (product.name, product.currency, product.unit) if product else ("", "", "")
    setting = Setting(rows.table.source, model.valuation_date, *words, lot, confidence, days)
    return RiskReport(found, setting, dict(zip(moves, gains, strict=False)), tuple(notes))
