"""What a data set gives the optimiser.

A fit minimises the sum of its objectives' losses. For each objective it calls, in order:

1. `setup`, for starts, the names that are free by default, and nuisance parameters.
2. `score`, many times. It is compiled once, under `jax.value_and_grad` in every parameter of the
   model and every nuisance parameter, so the choice of free names never recompiles it. Curvature
   comes from differences of that gradient: `score` needs reverse mode and nothing else.
3. `finish`, for the model ready to price and everything that is reported.

The model's clock starts at the last date of the quotes, so earlier dates are negative times. The
quotes have been checked: every price + shift is above 0.
"""

import abc
import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

import equinox as eqx
import jax
import numpy as np
from jax import Array

from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import Role

Values = Mapping[str, Any]
Columns = dict[str, np.ndarray]
Smile = Literal["jumps", "variance", "both"]


class Request(NamedTuple):
    """What the user asked for. A `start` already has this date, rate and shift."""

    start: AbstractModel | None
    date: datetime.date
    rate: float
    shift: float | None
    free: tuple[str, ...] | None  # as the user named them; None for the defaults
    automatic: bool = False  # whether `start` came from another objective, not from the user
    fix: Values = {}  # the names to hold, with their values or None
    form: Values = {}  # the choices of a history's form that the user made
    smile: Smile = "jumps"  # what gives the automatic model of options its smile
    days_on: int = 0  # from the start's own date
    # If the start is a history's model: for a term structure, its volatilities over the start's.
    level: Callable[[Any], np.ndarray] | None = None


class Prior(NamedTuple):
    """What is likely, in words; the parameters that it is for; and how far values are from it.

    `misses` gives independent standard normals. Its values are complex NumPy arrays with a leading
    batch axis.
    """

    text: str
    names: tuple[str, ...]
    misses: Callable[[Values], np.ndarray]


@dataclass(frozen=True)
class Setup:
    """Where a fit starts and what it moves.

    Attributes:
        starts: Models of one pytree structure, best first. All are tried briefly and the best is
            carried on. Parameters that are not free come from the first. With a user's start,
            the first keeps its values, except for states that the data set. The fit puts the
            request's date, rate and shift on each.
        free: The default free names: "premium.shock", a whole vector, or an entry such as
            "season.cos[0]". Freeing a tied or omitted parameter unties it.
        nuisance: Starts for positive parameters of the data, such as "error.std". They are free
            unless the user fixes them, and are reported beside the model's parameters.
        limits: Closed ranges for the search, where these are narrower than a parameter's domain.
        assumed: Parameters that the data do not set and whose values the objective chose, each
            with the reason. The user is told of those that end up not free.
        notes: Other conventions that the user should know of.
        fixed: Names that stay at their starts.
        std_errors: For those of them that were estimated beforehand, by another method.
        derived: Gives the values that follow from the others, for names that are not free.
        priors: Each counts if one of its names is free.
    """

    starts: tuple[AbstractModel, ...]
    free: tuple[str, ...]
    nuisance: Values = field(default_factory=dict)
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    assumed: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    fixed: tuple[str, ...] = ()
    std_errors: Mapping[str, float] = field(default_factory=dict)
    derived: Callable[[AbstractModel], Values] | None = None
    priors: tuple[Prior, ...] = ()


class Score(NamedTuple):
    """A negative log-likelihood, summed over quotes. NaN or infinity rejects the point.

    Least squares also gives flat `residuals` and `weights`, and its curvature is then taken as
    Jᵀ diag(weights) J, where J is the Jacobian of the residuals. A history gives the loss of
    each date as `parts`, for standard errors that allow for dependence between near dates.
    """

    loss: Any
    residuals: Array | np.ndarray = np.zeros(0)
    weights: Array | np.ndarray = np.zeros(0)
    parts: Array | np.ndarray = np.zeros(0)
    terms: Any = None  # for the objective's own use


class Squares(Protocol):
    """Least squares on the host, for vectors of all parameters."""

    def score(self, vector: np.ndarray) -> Score:
        """The loss, its residuals and their weights."""
        ...

    def changes(self, vector: np.ndarray, ahead: np.ndarray, behind: np.ndarray) -> np.ndarray:
        """For each pair of rows, both next to the vector, the change in the residuals."""
        ...


class States(NamedTuple):
    """Filtered states: a series over `dates` for each label, such as "Spot price"."""

    dates: np.ndarray
    series: Columns


class Volatilities(NamedTuple):
    """Futures volatilities a year, by time to maturity in years."""

    maturity: np.ndarray
    model: np.ndarray
    realised: np.ndarray


class History(NamedTuple):
    """What a fit to a history reports beside its errors."""

    states: States
    volatilities: Volatilities | None
    spreads: Columns  # "near" and "far" by rank, and the "model" and "realised" volatility
    loadings: Columns  # "maturity", and the loading of a log future on each state
    choice: Any  # a `Choice`, if the fit chose its form


@dataclass(frozen=True)
class Findings:
    """What an objective reports of a fitted model.

    Attributes:
        model: Ready to price on the last date: with its filtered state, or pinned.
        metrics: Whichever of "rmse_log_price", "rmse_vol" and "log_likelihood" apply, and others.
        residuals: One entry a quote: "date", then "expiry" or "delivery_start" and "delivery_end"
            (neither for a spot price; NaT where kinds are mixed), "price", "model_price", and
            "residual", which is model less market in log price. Options add "strike", "type",
            "market_vol" and "model_vol", and their residual is in volatility.
        set_aside: Quotes that were not fitted, with a "reason" column.
        notes: Facts for the summary and the report.
        warnings: As notes, but also raised as `JaxmemWarning`.
        reliable: False if a check of the result failed, so that the fit has not converged.
    """

    model: AbstractModel
    metrics: Mapping[str, float] = field(default_factory=dict)
    residuals: Columns = field(default_factory=dict)
    set_aside: Columns = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    history: History | None = None
    reliable: bool = True


class Objective(eqx.Module):
    """One data set. Under `jit` its array leaves are arguments and all its other leaves static.

    So pad the arrays to a few sizes. Anything that only `setup` and `finish` need, such as the
    quotes with their dates, goes in a `Host`, which `jit` neither sees nor compiles again for.
    """

    cheap: ClassVar[bool] = False  # whether to search from several starts, each to its end
    is_squares: ClassVar[bool] = True  # whether its score has all its loss in `residuals`

    @abc.abstractmethod
    def setup(self, request: Request) -> Setup:
        """Starts and default free names that suit these data."""

    @abc.abstractmethod
    def score(self, model: AbstractModel, nuisance: Values) -> Score:
        """The loss of an undated model with traced parameters. It must not call back the host."""

    @abc.abstractmethod
    def finish(self, model: AbstractModel, nuisance: Values) -> Findings:
        """The results at the fitted values, which are NumPy arrays. The model has its date."""

    def unidentified(self, name: str, role: Role | None, model: AbstractModel) -> str | None:
        """Why these data say nothing of a flat parameter, if known, and which data would.

        `name` has no index, and a nuisance parameter no `role`.
        None gives the general causes of `identification.py`.
        """
        return None

    def squares(self, start: AbstractModel, layout: Any, free: Sequence[str]) -> Squares | None:
        """A quicker way than `score` to nearly the same residuals, if it has one."""
        return None

    def refined(self) -> "Objective | None":
        """The same loss on a finer grid, to go on with if the result was not `reliable`."""
        return None

    def renewed(self, score: Score, model: AbstractModel) -> "Objective | None":
        """The loss with the terms that it holds taken from this score; None if it holds none."""
        return None

    @abc.abstractmethod
    def market(self) -> Columns:
        """The quotes that `requoted` replaces, with a "price" column."""

    @abc.abstractmethod
    def requoted(self, prices: Array) -> "Objective":
        """The objective with other prices for the quotes of `market`. They may be traced."""

    def ready(self, model: AbstractModel, nuisance: Values) -> AbstractModel:
        """The model that `finish` returns, in a form that `jax.grad` can follow."""
        return model


class Host:
    """Holds `value` in an objective's field, out of sight of `jit`: in `score` it is gone."""

    def __init__(self, value: Any) -> None:
        self.value = value


def without_hosts(objective: Objective) -> Objective:
    """The objective as `jit` sees it."""
    return jax.tree.map(lambda leaf: None if isinstance(leaf, Host) else leaf, objective)
