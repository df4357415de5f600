"""Tables of parameters. Each field declares its kind and range once, and validation, model
files, Greeks and calibration all read that declaration."""

import copy
import dataclasses
import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeVar, get_args

import equinox as eqx
import jax
import numpy as np

from jaxmem._errors import InputError
from jaxmem._models.parameters.coefficients import Steps, TimeFunction, is_timed
from jaxmem._numerics.arrays import as_floats, frozen, is_traced
from jaxmem._numerics.recording import Recording

# A field takes any number or list and stores an array; a timed one takes steps or a function too.
Floats = Any
Timed = Any
Role = Literal["volatility", "speed", "level", "state", "drift", "memory", "multiplier", "fixed"]
REQUIRED: Any = dataclasses.MISSING
_Module = TypeVar("_Module", bound=eqx.Module)


class Domain(NamedTuple):
    """What a parameter declares; see `parameter`."""

    kind: Literal["number", "timed", "vector", "matrix"]
    low: float
    high: float
    strict: bool
    role: Role | None = None
    typical: Any = None
    scale: float | None = None

    def holds(self, value: Any) -> Any:
        """Whether every entry is finite and in range; works on traced values too."""
        if self.strict:
            return ((value > self.low) & (value < self.high)).all()
        return ((value >= self.low) & (value <= self.high) & (abs(value) < math.inf)).all()

    def __str__(self) -> str:
        above, below = ("above", "below") if self.strict else ("at least", "at most")
        limits = [f"{above} {self.low:g}"] * (self.low > -math.inf)
        limits += [f"{below} {self.high:g}"] * (self.high < math.inf)
        return " and ".join(limits) or "finite"


class Link(NamedTuple):
    """A fit searches for a parameter as a multiple of `factor` of its `partner`."""

    partner: str
    factor: Callable[[Any], Any]  # analytic, and takes complex NumPy arrays
    is_share: bool = False  # whether the multiple is within ±1; the factor is then the partner


class Rule(NamedTuple):
    """A condition on parameters, and the message for when it fails."""

    holds: Any
    message: str
    value: Any = None  # what the message ends by quoting, if anything


def parameter(
    default: Any = 0.0,
    *,
    kind: Literal["number", "timed", "vector", "matrix"] = "number",
    low: float = -math.inf,
    high: float = math.inf,
    strict: bool = False,
    role: Role | None = None,
    typical: Any = None,
    scale: float | None = None,
) -> Any:
    """Declare a parameter of your own law, kernel or `Dynamics`.

    Validation, model files, Greeks and calibration all read this declaration.

    Args:
        default: The value if none is given. With None the parameter may be omitted.
        kind: "number"; "vector" for a list; or "timed" for a number, `Steps` or a function of
            time in years.
        low, high: The allowed range, for each entry of a list.
        strict: Whether the range excludes its ends.
        role: What it moves, which says the data that free it when `calibrate` is given no `free`:

            - "volatility": the size or law of shocks. Options and histories. The usual default.
            - "speed": how fast a state fades. Curves, options and histories.
            - "level": only the level of futures. Curves and histories.
            - "state": a value today, which a history filters. Curves. The default for the
              `initial` of a `Dynamics`.
            - "drift": a level or trend that one curve cannot tell from others. Histories.
            - "memory": the pull of the past. Histories. The default in a kernel.
            - "multiplier": a positive factor on another parameter. Options free its later steps.
            - "fixed": free only when named.
        typical: Where a fit starts it if it is freed and the start lacks it or its whole table.
            For a parameter that is tied to another while omitted, that one's name (`table.key`).
        scale: The size of a large change, in its own unit, for a range with no end (default 1)
            or one included end (default 0.1). A start of a greater size takes its place.

    Example:
        >>> class Spikes(jm.Jumps):
        ...     intensity: jax.Array = jm.parameter(low=0.0, typical=4.0)
        ...     decay: jax.Array = jm.parameter(low=0.0, strict=True, typical=6.0)
        ...     def exponent(self, w):
        ...         return self.intensity * w / (self.decay - w)
        ...     def strip(self):
        ...         return -np.inf, self.decay
        >>> float(jm.Model(3.0, jumps=Spikes(2.0, 5.0)).parameters()["jumps.decay"])
        5.0
    """
    if role not in (None, *get_args(Role)):
        raise InputError(f"role must be one of {', '.join(get_args(Role))}, not {role!r}.")
    if scale is not None and not 0 < scale < math.inf:
        raise InputError(f"scale must be a finite number above 0, not {scale!r}.")

    def convert(value: Any) -> Any:
        if (value is None and default is None) or is_timed(value):
            return value
        return TimeFunction(value) if callable(value) else frozen(value, "A parameter")

    metadata = {"domain": Domain(kind, low, high, strict, role, typical, scale)}
    return eqx.field(default=default, converter=convert, metadata=metadata)


class Table(eqx.Module):
    """A group of parameters, checked on construction unless they are traced."""

    section: ClassVar[str]  # the `table` in the name `table.key`
    moves_spot: ClassVar[bool] = True  # False if only curves and options show it

    def __check_init__(self) -> None:
        self.check_shapes()
        if not is_traced(self):
            enforce(self.all_rules())

    def entries(self) -> Iterator[tuple[str, str, Domain]]:
        """The full name, field name and domain of each declared parameter."""
        for field in dataclasses.fields(self):
            if "domain" in field.metadata:
                name = f"{self.section}.{field.name}" if self.section else field.name
                yield name, field.name, field.metadata["domain"]

    def numbers(self, key: str) -> Any:
        """A copy of a field's numbers, or of its steps' values; None if omitted or a function."""
        value = getattr(self, key)
        if value is None or isinstance(value, TimeFunction):
            return None
        return as_floats(value.values if isinstance(value, Steps) else value)

    def check_shapes(self) -> None:
        """Raise unless each field has the form that its kind asks for."""
        for name, key, domain in self.entries():
            value = getattr(self, key)
            if is_timed(value) and domain.kind != "timed":
                raise InputError(f"{name} cannot depend on time. Give it as a {domain.kind}.")
            if value is None or is_timed(value):
                continue
            if domain.kind == "vector" and np.ndim(value) != 1:
                raise InputError(f"{name} must be a list of numbers, such as [0.1, 0.2].")
            if domain.kind == "matrix" and np.ndim(value) != 2:
                raise InputError(f"{name} must be a list of rows, such as [[0.0, 0.2]].")
            if domain.kind in ("number", "timed") and np.ndim(value) != 0:
                raise InputError(
                    f"{name} must be one number, not an array of shape {np.shape(value)}. "
                    "For many scenarios, build the model inside jax.vmap."
                )

    def computed(self) -> Any:
        """A sample of all that a user's subclass may compute in its own way, for `methods_of`."""
        return None

    def rephased(self, elapsed: Any) -> Self:
        """The table on a clock that starts `elapsed` years later, apart from timed parameters."""
        return self

    def rules(self) -> list[Rule]:
        """Conditions that tie several fields together."""
        return []

    def usual_role(self, key: str) -> Role:
        """The role of a parameter that declares none."""
        return "state" if key == getattr(self, "holder", None) else "volatility"

    def links(self) -> dict[str, Link]:
        """The parameters that a fit should search for relative to another, by name."""
        return {}

    def caveats(self) -> dict[str, str]:
        """A warning for each parameter whose value calls for one, if it was fitted."""
        return {}

    def all_rules(self) -> Iterator[Rule]:
        """Every field's range, then the joint conditions."""
        for name, key, domain in self.entries():
            if (value := self.numbers(key)) is not None:
                yield Rule(domain.holds(value), f"{name} must be {domain}", value)
        yield from self.rules()

    def function_rules(self, horizon: Any) -> Iterator[Rule]:
        """The range of each function of time, sampled from now to `horizon`."""
        for name, key, domain in self.entries():
            if isinstance(function := getattr(self, key), TimeFunction):
                holds = domain.holds(function(horizon * np.linspace(0, 1, 512)))
                yield Rule(holds, f"The function for {name} must stay {domain} up to maturity.")


@jax.tree_util.register_static
class Methods(tuple):
    """What the methods of a user's tables compute now, as a pytree with no leaves."""

    def __repr__(self) -> str:
        return "Methods(Recording)" if self else "Methods()"


def methods_of(*owners: Table) -> Methods:
    """An argument that makes `jit` compile again once a user's methods compute otherwise."""

    def key(table: Table) -> Hashable:
        arrays, rest = eqx.partition(table, eqx.is_inexact_array)
        return Recording(lambda arrays: eqx.combine(arrays, rest).computed(), arrays).key()

    # Every price call comes here, and `isinstance` is slow for an abstract class.
    parts = (part for owner in owners for part in (owner, *vars(owner).values()))
    tables = (part for part in parts if Table in type(part).__mro__)
    return Methods(key(each) for each in tables if not type(each).__module__.startswith("jaxmem."))


def enforce(rules: Iterator[Rule] | list[Rule]) -> None:
    """Raise the message of the first rule that fails."""
    for holds, message, value in rules:
        if not holds:
            raise InputError(message if value is None else f"{message}, but it is {value}.")


def replaced(module: _Module, **fields: Any) -> _Module:
    """A copy with some fields replaced as they are given, without conversion or checks."""
    result = copy.copy(module)
    for key, value in fields.items():
        object.__setattr__(result, key, value)
    return result
