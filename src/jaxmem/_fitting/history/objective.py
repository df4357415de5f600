"""A history as an objective for the optimiser."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._fitting.history.defaults import automatic_setup, setup_from
from jaxmem._fitting.history.likelihood import Errors, Run, require_constant, run
from jaxmem._fitting.history.panel import Indices, Panel, arrange
from jaxmem._fitting.history.records import PriceQuotes, joined, records_of
from jaxmem._fitting.history.shocks import shock_ranges
from jaxmem._fitting.history.states import state_series
from jaxmem._fitting.history.survey import Survey, survey
from jaxmem._fitting.history.transition import halvings_for
from jaxmem._fitting.history.volatility import (
    Realised,
    excess_penalty,
    realised_in,
    volatility_warnings,
)
from jaxmem._fitting.objective import (
    Columns,
    Findings,
    Host,
    Objective,
    Request,
    Score,
    Setup,
    States,
    Values,
    Volatilities,
    without_hosts,
)
from jaxmem._fitting.optimise.least_squares import rmse
from jaxmem._fitting.parameters.defaults import beyond_spot
from jaxmem._fitting.quotes.rows import stacked
from jaxmem._market.quotes import Numbers
from jaxmem._models.base import AbstractModel
from jaxmem._models.model import Model
from jaxmem._models.parameters.table import Methods, Role, methods_of, replaced

ERROR = "error.std"
_ERROR_LIMITS = (1e-5, 3.0)
_WHITE = 0.2  # errors less persistent than this are taken as independent
_RICCATI_TOLERANCE = 1e-6
_COLUMNS = ("date", "expiry", "delivery_start", "delivery_end", "price", "label")


class _Source(NamedTuple):
    quotes: Columns
    survey: Survey
    persistence: float


class HistoryObjective(Objective):
    """Minus the log-likelihood of a history; see `likelihood.run`."""

    panel: Panel
    places: tuple[Indices, Indices]  # of each quote in the panel
    realised: Realised
    ranges: Numbers
    noise_share: Numbers
    shape_weight: Numbers
    halvings: int
    source: Host

    def _run(self, model: AbstractModel, nuisance: Values) -> Run:
        std = nuisance[ERROR]
        errors = Errors(std, std * self.noise_share, jnp.asarray(self.shape_weight))
        return run(
            model, errors, self.panel, self.realised, jnp.asarray(self.ranges), self.halvings
        )

    def _dates_with_curves(self) -> np.ndarray:
        return (self.panel.weight > 0).sum(1) > 1

    def _has_curves(self) -> bool:
        return bool(self._dates_with_curves().mean() > 0.1)

    def setup(self, request: Request) -> Setup:
        found, has_curves = self.source.value.survey, self._has_curves()
        if request.start is None:
            setup = automatic_setup(found, request, has_curves, self.panel.times.size)
        else:
            require_constant(request.start)
            setup = setup_from(request.start, found, request, has_curves)
        nuisance = {ERROR: np.clip(found.error, *_ERROR_LIMITS)}
        return replace(setup, nuisance=nuisance, limits={**setup.limits, ERROR: _ERROR_LIMITS})

    def score(self, model: AbstractModel, nuisance: Values) -> Score:
        result = self._run(model, nuisance)
        # Convexity bends a curve, so a lasting misfit of its shape pulls the volatility up.
        hold = (1 - self.shape_weight) * excess_penalty(self.realised, result.volatility)
        return Score(jnp.sum(hold - result.log_density))

    def ready(self, model: AbstractModel, nuisance: Values) -> AbstractModel:
        return model.in_state(self._run(model, nuisance).states[-1])

    def market(self) -> Columns:
        return self.source.value.quotes

    def requoted(self, prices: Array) -> Objective:
        panel = self.panel._replace(price=jnp.asarray(self.panel.price).at[self.places].set(prices))
        return replaced(self, panel=panel)

    def _notes(self, model: AbstractModel, volatility: Array) -> list[str]:
        source: _Source = self.source.value
        notes = [
            "The RMSE of log prices compares each quote with the model's own curve at the state "
            "filtered from that date's quotes; the other, with that expected from the date before."
        ]
        if isinstance(model, Model) and model.kernel and not model.memory_reaches_prices:
            notes.append(
                "The kernel shapes real-world paths, but no futures or option price of this model "
                "depends on it. Fit curves or options before pricing long maturities."
            )
        if source.persistence:
            notes.append(
                f"A contract's errors have a correlation of {source.persistence:.3f} from one date "
                f"to the next, so each curve's shape has a weight of {self.shape_weight:.3f} in "
                "log_likelihood."
            )
            if excess_penalty(self.realised, volatility) > 0:
                notes.append(
                    "The curves' shapes pull the volatility above the realised one, so the fit "
                    "held it back."
                )
        return notes

    def _rare_curves(self, residual: Numbers) -> tuple[str, ...]:
        """A warning if a few curves are lost among dates with one price."""
        on_curve = self._dates_with_curves()[self.places[0]]
        if self._has_curves() or not on_curve.any():
            return ()
        return (
            "Too few dates have a curve to fit the premium and the curve's season by default, so "
            f"those curves are missed by {rmse(residual[on_curve]):.1%} (RMSE). Fit the last "
            "curve alone with this model as its start, or pin the model to it.",
        )

    def finish(self, model: AbstractModel, nuisance: Values) -> Findings:
        source: _Source = self.source.value
        plain, hidden = model.unpinned().undated(), cast(HistoryObjective, without_hosts(self))
        result, ready, series = jax.device_get(_outputs(hidden, plain, nuisance, methods_of(model)))
        quotes, offset = source.quotes, np.asarray(model.offset)
        residual = result.residual[self.places]
        forecast = np.where(self.places[0] > 0, result.forecast[self.places], np.nan)
        found = Volatilities(self.realised.maturity, result.volatility, self.realised.volatility)
        reliable = bool(result.error < _RICCATI_TOLERANCE and np.isfinite(residual).all())
        unsolved = "The fitted curve moves too fast to be solved for accurately. Try another start."
        model_price = (quotes["price"] + offset) * np.exp(residual) - offset
        warnings = volatility_warnings(found) + self._rare_curves(residual)
        return Findings(
            model=replaced(ready, valuation_date=model.valuation_date),
            metrics={
                "rmse_log_price": rmse(residual),
                "rmse_forecast": float(np.sqrt(np.nanmean(forecast**2))),
                "log_likelihood": float(result.log_density.sum()),
            },
            residuals=quotes
            | {"model_price": model_price, "residual": residual, "forecast_residual": forecast},
            notes=tuple(self._notes(model, result.volatility)),
            warnings=warnings + (unsolved,) * (not reliable),
            states=States(
                np.unique(quotes["date"]), {"Spot price": series["Spot price"], **series}
            ),
            volatilities=found if found.maturity.size else None,
            reliable=reliable,
        )

    def unidentified(self, name: str, role: Role | None, model: AbstractModel) -> str | None:
        if role == "state":
            return "It is a state, which the filter sets on each date. Leave it out of `free`."
        if name in beyond_spot(model) and not self._has_curves():
            return (
                "It shapes the curve, and these data have one price a date. Add a history of "
                "futures curves."
            )
        if name == ERROR:
            return "The model's own shocks explain every move. It does no harm."
        if role in ("memory", "drift"):
            return (
                "The history shows too little drift, or pull from past prices, to set it. Fit a "
                "longer history, or fix it."
            )
        if name.startswith("jumps."):
            return (
                "The history has too few large moves to set it. Fit a longer or a daily history, "
                "or add option quotes."
            )
        return None


@eqx.filter_jit
def _outputs(
    objective: HistoryObjective, model: AbstractModel, nuisance: Values, _: Methods
) -> tuple[Run, AbstractModel, dict[str, Array]]:
    result = objective._run(model, nuisance)
    series = state_series(model, jnp.asarray(objective.panel.times), result.states)
    return result, model.in_state(result.states[-1]), series


def history_objective(
    quotes: Sequence[PriceQuotes], start: AbstractModel | None, shift: float
) -> HistoryObjective:
    """The objective for one history, given as sets of checked quotes on two dates or more."""
    panel, places = arrange(joined([records_of(each) for each in quotes]))
    found = survey(panel, shift)
    persistence = found.persistence if found.persistence > _WHITE else 0.0
    # With one shock, the second factor cannot follow a lasting error, which then blurs it in full.
    two_shocks = start is None or (isinstance(start, Model) and start.premium.volatility > 0)
    listed = stacked([each.columns() for each in quotes])
    listed = {name: listed[name] for name in _COLUMNS if name in listed}
    return HistoryObjective(
        panel=panel,
        places=places,
        realised=realised_in(panel, shift),
        ranges=shock_ranges(panel.gaps, found.volatility, found.largest_move),
        noise_share=np.asarray(np.sqrt(1 - persistence) if two_shocks else 1.0),
        shape_weight=np.asarray((1 - persistence**2) / (1 + persistence**2)),
        halvings=halvings_for(panel.gaps.max()),
        source=Host(_Source(listed, found, persistence)),
    )
