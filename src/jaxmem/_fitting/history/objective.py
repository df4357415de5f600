"""A history as an objective for the optimiser."""

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._fitting.history.choice.form import Choice
from jaxmem._fitting.history.filter.likelihood import Errors, Held, Run, run
from jaxmem._fitting.history.filter.transition import halvings_for
from jaxmem._fitting.history.panel import Indices, Panel, persistence_of
from jaxmem._fitting.history.states import loading_series, state_series
from jaxmem._fitting.history.volatility import volatilities_of, volatility_warnings
from jaxmem._fitting.objective import (
    Columns,
    Findings,
    History,
    Host,
    Objective,
    Request,
    Score,
    Setup,
    States,
    Values,
    without_hosts,
)
from jaxmem._fitting.optimise.least_squares import rmse
from jaxmem._fitting.parameters.defaults import beyond_spot
from jaxmem._market.quotes import Numbers
from jaxmem._models.base import AbstractModel
from jaxmem._models.model import Model
from jaxmem._models.parameters.table import Methods, Role, methods_of, replaced

ERROR = "error.std"
_WHITE = 0.2  # errors less persistent than this are taken as independent
_RICCATI_TOLERANCE = 1e-6
_POOR = 0.03


class Source(NamedTuple):
    """What `setup` and `finish` need."""

    quotes: Columns
    has_curves: bool
    persistence: float  # of a contract's errors from one date to the next, under two factors
    setup: Setup
    choice: Choice | None = None
    is_plain: bool = False  # whether the model is of the kind that a history chooses


class Terms(NamedTuple):
    """What a score tells beside the loss."""

    held: Held
    residual: Any
    log_density: Any
    forecast: Any  # of each date's nearest quote


class HistoryObjective(Objective):
    """Minus the log-likelihood of the `counted` dates of a history; see `likelihood.run`."""

    is_squares: ClassVar[bool] = False

    panel: Panel
    places: tuple[Indices, Indices]  # of each quote in the panel
    counted: Numbers
    held: Held
    persistence: Numbers
    noise_share: Numbers
    moving_premium: bool
    halvings: int
    source: Host

    def _run(self, model: AbstractModel, nuisance: Values) -> Run:
        std, square = nuisance[ERROR], jnp.asarray(self.persistence) ** 2
        errors = Errors(std, std * self.noise_share, (1 - square) / (1 + square))
        return run(model, errors, self.panel, self.held, self.moving_premium, self.halvings)

    def setup(self, request: Request) -> Setup:
        return self.source.value.setup

    def score(self, model: AbstractModel, nuisance: Values) -> Score:
        result = self._run(model, nuisance)
        terms = Terms(result.held, result.residual, result.log_density, result.forecast[:, 0])
        parts = -result.log_density * self.counted
        return Score(parts.sum(), parts=parts, terms=terms)

    def renewed(self, score: Score, model: AbstractModel) -> "HistoryObjective | None":
        source: Source = self.source.value
        found = source.persistence
        if source.is_plain and source.has_curves:  # its own errors are those that matter
            found = persistence_of(self.panel, score.terms.residual * np.sqrt(self.panel.weight))
        persistence = round(found, 3) if found > _WHITE else 0.0
        if not persistence and getattr(model, "jumps", None) is None:
            return None if not self.persistence else self._with(0.0, self.held, model)
        return self._with(persistence, score.terms.held, model)

    def _with(self, persistence: float, held: Held, model: AbstractModel) -> "HistoryObjective":
        # With one shock, the second factor cannot follow a lasting error, which then blurs it.
        follows = isinstance(model, Model) and (model.factors or model.premium.volatility > 0)
        return replace(
            self,
            held=held._replace(share=np.asarray(float(persistence > 0))),
            persistence=np.asarray(persistence),
            noise_share=np.asarray(np.sqrt(1 - persistence) if follows else 1.0),
        )

    def ready(self, model: AbstractModel, nuisance: Values) -> AbstractModel:
        return model.in_state(self._run(model, nuisance).states[-1])

    def market(self) -> Columns:
        return self.source.value.quotes

    def requoted(self, prices: Array) -> Objective:
        panel = self.panel._replace(price=jnp.asarray(self.panel.price).at[self.places].set(prices))
        return replaced(self, panel=panel)

    def _notes(self, model: AbstractModel) -> list[str]:
        notes = [
            "The RMSE of log prices compares each quote with the model's own curve at the state "
            "filtered from that date's quotes; the other, with that expected from the date before."
        ]
        is_unpriced = isinstance(model, Model) and model.kernel and not model.memory_reaches_prices
        if is_unpriced and not self.source.value.is_plain:
            notes.append(
                "The kernel shapes real-world paths, but no futures or option price of this "
                "model depends on it. Fit curves or options before pricing long maturities."
            )
        if self.persistence:
            weight = (1 - self.persistence**2) / (1 + self.persistence**2)
            notes.append(
                f"A contract's errors have a correlation of {self.persistence:.3f} from one date "
                f"to the next, so each curve's shape has a weight of {weight:.3f} in "
                "log_likelihood, and volatilities are taken from price moves alone."
            )
        return notes

    def _rare_curves(self, residual: Numbers) -> tuple[str, ...]:
        """A warning if a few curves are lost among dates with one price."""
        on_curve = ((self.panel.weight > 0).sum(1) > 1)[self.places[0]]
        if self.source.value.has_curves or not on_curve.any() or rmse(residual[on_curve]) < _POOR:
            return ()
        return (
            "Too few dates have a curve to fit their shapes, so those curves are missed by "
            f"{rmse(residual[on_curve]):.1%} (RMSE). Pin the model to the last one.",
        )

    def finish(self, model: AbstractModel, nuisance: Values) -> Findings:
        source: Source = self.source.value
        plain, hidden = model.unpinned().undated(), cast(HistoryObjective, without_hosts(self))
        result, ready, series, shapes = jax.device_get(
            _outputs(hidden, plain, nuisance, methods_of(model))
        )
        quotes, offset = source.quotes, np.asarray(model.offset)
        residual = result.residual[self.places]
        forecast = np.where(self.places[0] > 0, result.forecast[self.places], np.nan)
        futures, spreads = volatilities_of(self.panel, float(offset), result)
        reliable = bool(result.error < _RICCATI_TOLERANCE and np.isfinite(residual).all())
        unsolved = (
            "The fitted curve moves too fast, or has too irregular a season, to be solved for "
            "accurately. Try another start."
        )
        model_price = (quotes["price"] + offset) * np.exp(residual) - offset
        warnings = volatility_warnings(futures) + self._rare_curves(residual)
        series = {"Spot price": series["Spot price"], **series}
        lags = np.asarray(self.panel.grid.lags)
        return Findings(
            model=replaced(ready, valuation_date=model.valuation_date, weekday=None),
            metrics={
                "rmse_log_price": rmse(residual),
                "rmse_forecast": float(np.sqrt(np.nanmean(forecast**2))),
                "log_likelihood": float(result.log_density.sum()),
            },
            residuals=quotes
            | {"model_price": model_price, "residual": residual, "forecast_residual": forecast},
            notes=tuple(self._notes(model)),
            warnings=warnings + (unsolved,) * (not reliable),
            history=History(
                states=States(np.unique(quotes["date"]), series),
                volatilities=futures if futures.maturity.size else None,
                spreads=spreads,
                loadings={"maturity": lags, **shapes} if lags.size > 2 else {},
                choice=source.choice,
            ),
            reliable=reliable,
        )

    def unidentified(self, name: str, role: Role | None, model: AbstractModel) -> str | None:
        if role == "state":
            return "It is a state, which the filter sets on each date. Leave it out of `free`."
        if name in beyond_spot(model) and not self.source.value.has_curves:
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
) -> tuple[Run, AbstractModel, dict[str, Array], dict[str, Array]]:
    result, system = objective._run(model, nuisance), model.system("P")
    series = state_series(model, system, jnp.asarray(objective.panel.times), result.states)
    return result, model.in_state(result.states[-1]), series, loading_series(system, result.peaks)


def objective_of(
    panel: Panel, places: tuple[Indices, Indices], source: Source, *, moving_premium: bool
) -> HistoryObjective:
    """The objective with independent errors and nothing held, until it is `renewed`."""
    by_date, zero = np.zeros(panel.times.size), np.zeros(())
    return HistoryObjective(
        panel=panel,
        places=places,
        counted=by_date + 1,
        held=Held(zero, np.zeros(panel.share.shape), by_date[1:], by_date[1:]),
        persistence=zero,
        noise_share=zero + 1,
        moving_premium=moving_premium,
        halvings=halvings_for(panel.gaps.max()),
        source=Host(source),
    )
