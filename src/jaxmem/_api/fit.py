"""The result of `calibrate`."""

import copy
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import jax.numpy as jnp
import pandas as pd
from jax import Array

from jaxmem._errors import InputError, JaxmemWarning
from jaxmem._files.fit_file import fit_json, parameters_of, residual_table
from jaxmem._files.models.writer import model_text
from jaxmem._files.tables.csv_output import to_csv
from jaxmem._files.writing import PathLike, write_folder
from jaxmem._fitting.history.choice.form import Choice, Memory
from jaxmem._fitting.history.memory import memory_of
from jaxmem._fitting.optimise.search import Solution
from jaxmem._fitting.result import Comparison, Estimate, Result
from jaxmem._fitting.uncertainty.covariance import Uncertainty
from jaxmem._fitting.uncertainty.sensitivity import quote_sensitivities
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.price import price
from jaxmem._pricing.risk.totals import Position, checked_positions, quantities_for
from jaxmem._report.summary import Summary, summary_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMING = ("label", "date", "expiry", "delivery_start", "delivery_end", "underlying_expiry")


class Fit:
    """A calibrated model, and what the data say of it.

    Only `calibrate` makes one, from its private `result`, the `solution` and the errors it `found`.

    `model` prices, `converged` and `metrics` say how well it fits, and `parameters` what is known
    of each parameter, in its own unit. `residuals` and `set_aside` have a row for each quote.
    `summary`, `plot` and `save` report it, and `sensitivities` gives a book's risk to the quotes.

    Example:
        >>> today, days = np.datetime64("2024-01-02"), 30 * np.arange(1, 49)
        >>> quotes = jm.CurveQuotes(today, today + days, 80 - 15 * np.exp(-days / 400))
        >>> fit = jm.calibrate(quotes, rate=0.04)
        >>> fit.metrics["rmse_log_price"] < 0.001, len(fit.residuals)
        (True, 48)
        >>> fit.parameters["spot"].status, fit.parameters["noise.diffusion"].status
        ('fitted', 'fixed')
    """

    def __init__(self, result: Result, solution: Solution, found: Uncertainty) -> None:
        self._result, self._solution, self._found = result, solution, found

    @property
    def model(self) -> AbstractModel:
        """The model, ready to price on the last date of the quotes."""
        return self._result.model

    @property
    def converged(self) -> bool:
        """Whether the search reached a minimum, and the result held on a finer grid."""
        return self._result.converged

    @property
    def metrics(self) -> dict[str, float]:
        """Whichever of `rmse_log_price`, `rmse_vol` and `log_likelihood` apply, as decimals."""
        return dict(self._result.metrics)

    @property
    def parameters(self) -> dict[str, Estimate]:
        """The `value`, `std_error`, `status` and `note` of each parameter; arrays for a list.

        The status is "fitted", "fixed", "at_bound" or "not_identified". Only the first has a
        standard error; the others have NaN.
        """
        return parameters_of(self._result)

    @property
    def correlation(self) -> pd.DataFrame:
        """Correlations between the estimates of the fitted parameters."""
        names = pd.Index(self._result.correlated)
        return pd.DataFrame(self._result.correlation, index=names, columns=names, copy=True)

    @property
    def residuals(self) -> pd.DataFrame:
        """The fitted quotes. `residual` is model less market, in log price or in volatility."""
        return pd.DataFrame(self._result.residuals)

    @property
    def set_aside(self) -> pd.DataFrame:
        """The quotes that were not fitted, each with its `reason`."""
        return pd.DataFrame(self._result.set_aside or {"price": [], "reason": []})

    @property
    def states(self) -> pd.DataFrame | None:
        """The filtered states of a history, by date."""
        if self._result.history is None:
            return None
        states = self._result.history.states
        return pd.DataFrame(states.series, index=pd.Index(states.dates, name="date"))

    @property
    def volatilities(self) -> pd.DataFrame | None:
        """For a history, the model's and the realised volatility of futures, by maturity."""
        found = self._result.history and self._result.history.volatilities
        return pd.DataFrame(found._asdict()) if found else None

    @property
    def spreads(self) -> pd.DataFrame | None:
        """For a history, the same for the log ratio of the `near`-th and the `far`-th future."""
        found = self._result.history and self._result.history.spreads
        return pd.DataFrame(found) if found else None

    @property
    def choice(self) -> Choice | None:
        """The `form` that a history's fit chose, its `margins`, and errors on `later` dates."""
        return self._result.history.choice if self._result.history else None

    @property
    def memory(self) -> Memory | None:
        """A history's best candidate with memory: `alpha`, `std_error`, `scale` and `kept`."""
        return memory_of(self._result)

    @property
    def without_memory(self) -> Comparison | None:
        """How the same model fits with no kernel; None unless a kernel was fitted."""
        return copy.deepcopy(self._result.without_memory)

    def summary(self) -> Summary:
        """The fit as text: errors, parameters, assumptions and warnings."""
        return summary_of(self._result)

    def plot(self) -> "Figure":
        """Market against model, and the other plots of the report, as one matplotlib figure."""
        from jaxmem._report.figures import overview, plots_of

        return overview(plots_of(self._result))

    def save(self, folder: PathLike) -> Path:
        """Write model.toml, fit.json, residuals.csv and report.html into a folder, and return it.

        If anything fails, files that were there before stay as they were.
        """
        from jaxmem._report.page import report_html

        files = {
            "model.toml": model_text(self.model),
            "fit.json": fit_json(self._result),
            "residuals.csv": to_csv(residual_table(self._result)),
            "report.html": report_html(self._result),
        }
        write_folder(folder, files)
        return Path(folder).expanduser()

    def sensitivities(self, positions: Iterable[Position]) -> pd.DataFrame:
        """The derivative of a book's value in each quoted price, if the model is fitted again.

        The book is pairs of a contract and its quantities, as in `book_risk`. There is a row for
        each fitted quote and for each future under an option. Weights, the quotes set aside, and
        parameters that are fixed or at a bound stay as they are. In a row that has an
        `implied_vol`, the derivative is in that volatility, as a decimal.
        """
        if not (positions := checked_positions(self.model, positions)):
            raise InputError("The book is empty. Give one or more (contract, quantity) pairs.")
        if not self.converged:
            raise InputError("Sensitivities hold only at a minimum, and this fit did not converge.")
        if self._result.history is not None:
            message = (
                "These sensitivities hold the history's form, error weights and Itô term. "
                "A new fit estimates those again, and so moves by a different amount."
            )
            warnings.warn(message, JaxmemWarning, stacklevel=2)

        def value(model: AbstractModel) -> Array:
            pairs = ((price(model, contract), quantity) for contract, quantity in positions)
            return jnp.stack([(p * quantities_for(q, p.shape)).sum() for p, q in pairs]).sum()

        table = pd.DataFrame(quote_sensitivities(self._solution, self._found, value))
        terms = ("type", "style", "strike", "price", "implied_vol")
        names = [name for name in (*_NAMING[1:], *terms) if name in table]
        # A future that is both on the curve and under an option is one quote.
        merged = table.groupby(names, dropna=False, sort=False, as_index=False)
        return merged.agg(
            {name: "first" for name in _NAMING[:1] if name in table} | {"sensitivity": "sum"}
        )

    def __repr__(self) -> str:
        return str(self.summary())
