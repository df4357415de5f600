"""What every model has: named parameters, validity, pins, and a linear system."""

import abc
import dataclasses
import datetime
import difflib
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Literal, Self, get_args

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._engine.system import LinearSystem
from jaxmem._errors import InputError
from jaxmem._market.quotes import DAYS_A_YEAR, as_dates, years
from jaxmem._models.dynamics import Dynamics
from jaxmem._models.evidence import Evidence
from jaxmem._models.marks import NO_MARKS, Marks
from jaxmem._models.parameters.coefficients import Steps
from jaxmem._models.parameters.percentages import warn_of_percentages
from jaxmem._models.parameters.table import (
    Domain,
    Floats,
    Rule,
    Table,
    enforce,
    parameter,
    replaced,
)
from jaxmem._models.tables.curve import Curve
from jaxmem._models.tables.rate import Rate
from jaxmem._models.tables.season import Season
from jaxmem._numerics.arrays import as_floats, frozen, is_traced

Measure = Literal["P", "Q"]
_EARLY = 1e-3  # days: a date whose years were rounded to six decimals keeps its weekday


def _as_weekday(value: Any) -> Any:
    if value is None:
        return None
    day = frozen(value, "weekday")
    if day.ndim or not (is_traced(day) or 0 <= day < 7):
        raise InputError(f"weekday must be one number from 0 (Monday) to 6, not {value!r:.80}.")
    return day


def _as_date(value: Any) -> datetime.date | None:
    if value is None:
        return None
    try:
        return datetime.date.fromisoformat(str(value)[:10])
    except ValueError:
        raise InputError(
            f"valuation_date must be a date such as 2024-03-01, not {value!r}."
        ) from None


def _as_symbol(value: Any) -> str | None:
    if value is not None and not (isinstance(value, str) and value.isascii() and value.isalnum()):
        raise InputError(f'product must be a symbol such as "CL", not {value!r:.80}.')
    return value and value.upper()


class AbstractModel(Table):
    """A model of the spot price, the short rate and the risk premium.

    With a `shift`, the model describes price + shift, so prices reach down to -shift. `curve` and
    `discount` are set by `jm.pin`.
    """

    section: ClassVar[str] = ""
    redundant: ClassVar[dict[tuple[str, str], str]] = {}  # pairs, and all that prices see of them

    _: dataclasses.KW_ONLY
    rate: Rate = eqx.field(default_factory=Rate)
    season: Season = eqx.field(default_factory=Season)
    shift: Floats = parameter(None, role="fixed")
    curve: Curve | None = None
    discount: Curve | None = None
    valuation_date: datetime.date | None = eqx.field(default=None, converter=_as_date, static=True)
    product: str | None = eqx.field(default=None, converter=_as_symbol, static=True)
    marks: Marks = eqx.field(default=NO_MARKS, static=True, repr=False)
    weekday: Floats = eqx.field(default=None, converter=_as_weekday, repr=False)
    evidence: Evidence = eqx.field(default=Evidence(), static=True, repr=False)

    @abc.abstractmethod
    def system(self, measure: Measure = "Q") -> LinearSystem:
        """The dynamics under the real-world measure P or the pricing measure Q, without pins."""

    @abc.abstractmethod
    def bumped(self, volatility: Array) -> Self:
        """The model with the spot's Brownian volatility today raised by this amount."""

    @property
    def offset(self) -> Any:
        """The shift, or 0 without one."""
        return 0.0 if self.shift is None else self.shift

    def log_level(self, t: Any) -> Array:
        """Λ at the times `t`."""
        return self.season(t) + self.weekly(t) if self.season.week.size else self.season(t)

    def weekly(self, t: Any) -> Array:
        """The terms of a `season.week` at the times `t`. Each holds from the start of its day."""
        today = self.weekday if self.valuation_date is None else self.valuation_date.weekday()
        if today is None:
            raise InputError("season.week needs to know the days. Give the model a valuation_date.")
        days = today + DAYS_A_YEAR * jnp.asarray(t)
        days += _EARLY + 2 * jnp.finfo(days.dtype).eps * abs(days)
        return jnp.asarray(self.season.week)[jnp.floor(days).astype(int) % 7]

    def pinned_log_future(self, curve: Curve, t: Any) -> Array:
        """log(price + shift) on a curve: linear between its times, apart from `season.week`."""
        line = curve.log_value(t, self.offset)
        if self.season.week.size == 0 or curve.times.size == 1:
            return line
        within = jnp.clip(t, curve.times[0], curve.times[-1])
        return line + self.weekly(within) - jnp.interp(t, curve.times, self.weekly(curve.times))

    def check_tables(self, **kinds: Any) -> None:
        """Raise unless the shared fields, and those named here, hold the right kind of object."""
        shared = {"rate": Rate, "season": Season, "curve": Curve | None, "discount": Curve | None}
        for key, kind in (shared | kinds).items():
            if not isinstance(getattr(self, key), kind):
                name = (get_args(kind) or [kind])[0].__name__
                raise InputError(f"{key} must be a jm.{name}, not {getattr(self, key)!r:.80}.")

    def pricing_rules(self) -> list[Rule]:
        """Conditions that prices need and simulation under P does not."""
        return []

    def density_rules(self) -> dict[str, Rule]:
        """Conditions for a density of Q under P, beside a Brownian part, by name."""
        return {}

    def rules(self) -> list[Rule]:
        rules = []
        if self.curve is not None:
            values = self.curve.values
            rules.append(
                Rule(
                    ((values + self.offset > 0) & (values < np.inf)).all(),
                    "Pinned futures prices must be finite and above 0, or above -shift in a "
                    "shifted model. Leave the others out, or give the model a larger `shift`.",
                )
            )
        if self.discount is not None:
            times, values = self.discount.times, self.discount.values
            valid = ((values > 0) & (values < np.inf)).all() & (times[0] == 0) & (values[0] == 1)
            rules.append(Rule(valid, "Discount factors must be finite, above 0, and 1 at time 0."))
        return rules

    def tables(self) -> Iterator[Table]:
        """The model itself, which holds the top-level parameters, and then each of its tables."""
        yield self
        for field in dataclasses.fields(self):
            if isinstance(table := getattr(self, field.name), Table):
                yield table
        yield from getattr(self, "extras", ())

    def in_state(self, state: Array) -> Self:
        """The model with this state of its real-world system today."""
        places, changes = self.system("P").states, {}
        for table in self.tables():
            if isinstance(table, Dynamics) and hasattr(table, table.holder):
                own = [state[places[x.name]] for x in table.states() if x.initial is not None]
                shape = (-1,) * np.ndim(getattr(table, table.holder))
                changes[f"{table.section}.{table.holder}"] = jnp.concatenate(own).reshape(shape)
        return self.replace(changes)

    def domains(self) -> dict[str, Domain]:
        """The allowed values and the role of every parameter, omitted ones included, by name."""
        return {
            name: domain._replace(role=domain.role or table.usual_role(key))
            for table in self.tables()
            for name, key, domain in table.entries()
        }

    def least_length(self, name: str, wanted: int) -> int:
        """The length to which zeros fill a list when a fit frees its first `wanted` entries."""
        return wanted if name in ("season.cos", "season.sin") else 0

    def worth_fitting(self, names: list[str]) -> list[str]:
        """What curves and histories should free of these: not what is idle or switched off."""
        return [name for name in names if name != "season.trend" or self.season.trend != 0]

    def structural(self) -> set[str]:
        """The entries that define the model's form, and are never free."""
        return set()

    def parameters(self) -> dict[str, Any]:
        """The parameters by name (`table.key`); for steps, their values.

        Tied and omitted parameters, empty lists and functions are left out.
        """
        found = (
            (name, table.numbers(key))
            for table in self.tables()
            for name, key, _ in table.entries()
        )
        return {name: value for name, value in found if value is not None and value.size}

    def replace(self, parameters: Mapping[str, Any]) -> Self:
        """A copy with the named parameters replaced, as in `replace({"premium.shock": -0.5})`.

        An array given for a stepped parameter replaces its values and keeps its times.
        """
        known = {name: (table, key) for table in self.tables() for name, key, _ in table.entries()}
        changes: dict[str, dict[str, Any]] = {"": {}}
        for name, value in parameters.items():
            if name not in known:
                nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
                raise InputError(f"This model has no parameter {name!r}. Did you mean {nearest!r}?")
            table, key = known[name]
            own = getattr(table, key)
            if isinstance(own, Steps) and not callable(value) and np.ndim(value) == 1:
                value = type(own)(own.times, value)
            changes.setdefault(table.section, {})[key] = value
        top = changes.pop("")
        old = {table.section: table for table in self.tables()}
        top |= {name: dataclasses.replace(old[name], **fields) for name, fields in changes.items()}
        if extras := getattr(self, "extras", ()):
            top["extras"] = [top.pop(table.section, table) for table in extras]
        if self.evidence.cautions:  # they are about the volatilities that the fit gave
            roles = (self.domains()[name].role for name in parameters)
            if {*roles} & {"volatility", "multiplier"}:
                top["evidence"] = dataclasses.replace(self.evidence, cautions=())
        model = dataclasses.replace(self, **top)
        if named := parameters.keys() & {"rate.initial", "noise.diffusion"}:
            own = model.parameters()
            warn_of_percentages({name: own[name] for name in own.keys() & {*named, "noise.scale"}})
        return model

    def _conditions(self, measure: Measure, horizon: Any) -> Iterator[Rule]:
        for table in self.tables():
            table.check_shapes()
            yield from table.all_rules()
            yield from table.function_rules(horizon)
        if measure == "Q":
            yield from self.pricing_rules()

    def is_valid(self, measure: Measure = "Q", horizon: Any = 0.0) -> Array:
        """Whether every parameter is allowed, functions up to `horizon`. Works under `jit`."""
        return jnp.stack([rule.holds for rule in self._conditions(measure, horizon)]).all()

    def check(self, measure: Measure = "Q", horizon: Any = 0.0) -> None:
        """Raise an error that names the first invalid parameter. Skips a traced model."""
        if not is_traced(self):
            enforce(self._conditions(measure, horizon))

    def unpinned(self) -> Self:
        """The model without the market curves that `jm.pin` gave it."""
        return replaced(self, curve=None, discount=None, marks=NO_MARKS)

    def nameless(self) -> Self:
        """The model without its `product` and `marks`, which change no price."""
        return replaced(self, product=None, marks=NO_MARKS)

    def weekless(self) -> Self:
        """The model without `season.week`, for a caller that weighs the days itself."""
        return replaced(self, season=replaced(self.season, week=self.season.week[:0]))

    def undated(self) -> Self:
        """The model without its date, which would otherwise make `jit` compile for each day.

        It keeps its `weekday`, if it has a `season.week`.
        """
        if self.valuation_date is None:
            return self
        weekday = (
            np.asarray(float(self.valuation_date.weekday())) if self.season.week.size else None
        )
        return replaced(self, valuation_date=None, weekday=weekday)

    def dates(self, times: Any) -> np.ndarray:
        """The days nearest to these times in years, in a model with a valuation date."""
        days = np.rint(DAYS_A_YEAR * np.asarray(times)).astype("timedelta64[D]")
        return np.datetime64(self.valuation_date) + days

    def years(self, dates: Any) -> np.ndarray:
        """Dates as ACT/365F years from the valuation date. Numbers pass through as years."""
        if np.asarray(dates).dtype.kind in "fiu":
            return as_floats(dates)
        if self.valuation_date is None:
            raise InputError("Dates need a model with a valuation_date. Set one, or give years.")
        dates = as_dates(dates, "A time that is not in years", missing=True)
        return years(self.valuation_date, dates)


def require_model(model: Any) -> None:
    """Raise unless the first argument of a public function is a model."""
    if not isinstance(model, AbstractModel):
        raise InputError(
            f"The first argument must be a model, not a {type(model).__name__}. "
            "Build a jm.Model, read one with jm.load_model, or take a fit's `model`."
        )
