"""The page of a book's risk."""

from typing import Any

import numpy as np
import pandas as pd

from jaxmem._files.books.pricing import EXPIRED, PROBLEM
from jaxmem._market.quotes import Numbers
from jaxmem._report.page import rendered
from jaxmem._report.risk import plots, words
from jaxmem._report.risk.tables import Setting, Tables
from jaxmem._report.risk.words import figure

_MOST_ROWS, _MOST_COLUMNS, _LONGEST = 50, 8, 240
_TAIL_HEADERS = {
    "value_at_risk": "Value at risk",
    "expected_shortfall": "Expected shortfall",
    "deviation": "Deviation",
    "hedged_value_at_risk": "Value at risk, hedged",
}


def _figures(values: Any, *, signed: bool = True) -> list[str]:
    values = np.asarray(values, float)
    largest = np.abs(np.nan_to_num(values)).max(initial=0)
    return [figure(value, largest, signed=signed) for value in values]


def _table(columns: dict[str, Any]) -> tuple[list[str], list[tuple]]:
    return list(columns), list(zip(*columns.values(), strict=True))


def _scenarios(table: pd.DataFrame, has_vega: bool) -> dict[str, tuple]:
    shown = table.assign(pnl=_figures(table["pnl"]))
    flat, tilted = shown[shown["slope"] == 0], shown[shown["slope"] != 0]
    grid = flat.pivot(index="volatility", columns="level", values="pnl").fillna("0")[::-1]
    grid = grid if has_vega else grid.loc[[0.0]]
    rows = [f"{figure(100 * x, 1e4)} points" if x else "Unchanged" for x in grid.index]
    levels = {f"{figure(100 * x, 1e4)}%": grid[x] for x in grid.columns}
    tilts = [f"{figure(100 * x, 1e4)}%" for x in tilted["slope"]]
    return {
        "levels": _table({"Volatility \\ futures": rows} | levels),
        "slopes": _table({"Front future": tilts, "P&L": tilted["pnl"]}),
    }


def _listed(positions: pd.DataFrame, chosen: Any, last: list[str]) -> tuple[int, tuple]:
    """How many rows are chosen, and the first of them with the book's first columns."""
    own = min(positions.columns.size - 5, _MOST_COLUMNS)
    rows = pd.concat([positions.iloc[:, :own], positions[last]], axis=1)[chosen][:_MOST_ROWS]

    def text(cell: Any) -> str:
        is_number = isinstance(cell, float)
        return "" if pd.isna(cell) else f"{cell:,.8g}" if is_number else str(cell)[:_LONGEST]

    cells = [(label, *map(text, row)) for label, *row in rows.itertuples(name=None)]
    return int(chosen.sum()), (["Row", *map(str, rows.columns)], cells)


def risk_html(
    tables: Tables, setting: Setting, gains: dict[str, Numbers], notes: tuple[str, ...]
) -> str:
    """The headlines first; whole tables are folded away."""
    deltas, vegas, tails, positions = (
        tables.deltas,
        tables.vegas,
        tables.value_at_risk,
        tables.positions,
    )
    by_contract = {"Contract": deltas["contract"], "Price": _figures(deltas["price"], signed=False)}
    by_contract |= {
        "Delta, lots": _figures(deltas["delta_lots"]),
        "Gamma, lots": _figures(deltas["gamma_lots"]),
    }
    by_expiry = {"Expiry": vegas["expiry"], "Future": vegas["underlying_expiry"]}
    by_expiry |= {
        "Volatility": [f"{x:.1%}" for x in vegas["volatility"]],
        "Vega": _figures(vegas["vega"]),
    }
    by_source = {
        "By": map(words.SOURCES.get, tails["source"]),
        "Moves": map("{:,}".format, tails["moves"]),
    }
    by_source |= {
        y: _figures(tails[x], signed=False) for x, y in _TAIL_HEADERS.items() if x in tails
    }
    return rendered(
        "risk/risk.html.jinja",
        title=words.title(setting),
        setting=setting,
        headlines=words.headlines(tables, setting),
        omissions=words.omissions(tables),
        ladders=plots.ladders(tables, setting),
        outcomes=plots.outcomes(tables, setting, gains),
        deltas=_table(by_contract),
        vegas=_table(by_expiry),
        tails=_table(by_source),
        hedge=words.hedge_verdict(tables),
        failed=_listed(positions, positions[PROBLEM].fillna("") != "", [PROBLEM]),
        expired=_listed(positions, positions["method"] == EXPIRED, ["model_price", "pnl"]),
        notes=notes,
        **_scenarios(tables.scenarios, not vegas.empty),
    )
