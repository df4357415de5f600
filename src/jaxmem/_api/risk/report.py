"""The result of `risk_report`."""

from pathlib import Path

import pandas as pd

from jaxmem._files.tables.csv_output import for_spreadsheets
from jaxmem._files.writing import PathLike, write_folder
from jaxmem._market.quotes import Numbers
from jaxmem._report.risk.tables import Setting, Tables
from jaxmem._report.risk.words import summary_of
from jaxmem._report.summary import Summary

FILES = (*(f"{name}.csv" for name in Tables._fields), "report.html")


class RiskReport:
    """A book's risk. Amounts are in the currency of the prices, and losses at risk are positive.

    Only `risk_report` makes one, from its private `tables`, `setting`, `gains` and `notes`.

    Attributes:
        totals: The whole book's `pnl`, delta, gamma and vega, and counts of its rows, by measure.
        positions: The book, with each row's `model_price`, `volume_units`, `pnl` and any problem.
        deltas: By contract: `delta_lots`, `delta_units`, and `gamma_lots`, the change in the first
            for each unit that all futures rise.
        vegas: By expiry: the `volatility` at the money, and the `vega` for one point of it.
        scenarios: The `pnl` of moves in `level`, `slope` and `volatility`, by full repricing.
        value_at_risk: That and the `expected_shortfall`, by the model and by any history. With a
            hedge, the share of `variance_removed` by it too.
        hedge: The `lots` of each named contract that leave the least variance in the model.
        notes: What was assumed or left out.
    """

    def __init__(
        self, tables: Tables, setting: Setting, gains: dict[str, Numbers], notes: tuple[str, ...]
    ) -> None:
        self._tables, self._setting, self._gains, self.notes = tables, setting, gains, notes
        self.totals: pd.Series = tables.totals.set_index("measure")["total"]  # pyright: ignore
        self.positions, self.deltas, self.vegas = tables.positions, tables.deltas, tables.vegas
        self.scenarios, self.hedge = tables.scenarios, tables.hedge
        self.value_at_risk = tables.value_at_risk.set_index("source")

    def summary(self) -> Summary:
        """The headline figures as text."""
        return Summary(summary_of(self._tables, self._setting))

    def html(self) -> str:
        """The page, which needs no network and runs no script."""
        from jaxmem._report.risk.page import risk_html

        return risk_html(self._tables, self._setting, self._gains, self.notes)

    def save(self, folder: PathLike) -> Path:
        """Write report.html and each table as CSV into a folder, and return it.

        If anything fails, files that were there before stay as they were.
        """
        contents = (*map(for_spreadsheets, self._tables), self.html())
        write_folder(folder, dict(zip(FILES, contents, strict=True)))
        return Path(folder).expanduser()

    def __repr__(self) -> str:
        return str(self.summary())
