"""What every contract has, and all that the rest of the package asks of one."""

import dataclasses
import functools
import operator
from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

import equinox as eqx
import jax
import numpy as np

from jaxmem._contracts.schedule import LONGEST, Condition, Schedule
from jaxmem._errors import InputError
from jaxmem._market.quotes import as_booleans
from jaxmem._methods.claims import Claim, Strip, Today, paid_at_the_end
from jaxmem._methods.method import Plan
from jaxmem._numerics.arrays import frozen, is_traced, on_host, read_only

QUOTES = ("underlying_price", "second_price")  # fields that stand in for the model's own prices

# For a book's columns `type` and `style`: the classes that each word can mean. Contracts add
# themselves as they are defined.
BOOK_WORDS: dict[str, dict[str, list[type["Contract"]]]] = {"type": {}, "style": {}}


class NeedsSimulation(InputError):
    """A contract that has only a payoff was given to a verb that does not simulate."""


class Contract(eqx.Module):
    """The base of every contract. Subclass it to add your own.

    Declare the terms as fields, and write no `__init__`. Each becomes an array of floats, and they
    broadcast together, so that one object holds a whole book. A field named `is_call` holds
    Booleans, one named `schedule` a `jm.Schedule`, and one whose name ends in `expiry` years from
    the valuation date. Then write `legs`, or else `observation_times` and `payoff`.

    Attributes:
        book_type: Its word in a book's `type` column. Its fields are then columns of the book,
            which a row must fill unless they have a default.
        book_style: In place of that, its word in the `style` column of a call or a put.

    Example:
        >>> class Straddle(jm.Contract):
        ...     strike: jax.Array
        ...     expiry: jax.Array
        ...
        ...     def legs(self):
        ...         call = jm.Option(self.strike, self.expiry)
        ...         put = jm.Option(self.strike, self.expiry, is_call=False)
        ...         return [(1.0, call), (1.0, put)]
        >>> np.asarray(jm.price(jm.black76(100.0, 0.3), Straddle([90.0, 100.0], 1.0))).round(2)
        array([24.03, 23.85])
    """

    book_type: ClassVar[str | tuple[str, ...]] = ()
    book_style: ClassVar[str | tuple[str, ...]] = ()
    _noun: ClassVar[str] = ""  # for messages, if not "a" and the name of the class
    _fixing_days: ClassVar[str] = "calendar"  # of a period in a book, unless the row says
    _is_flexible: ClassVar[bool] = False  # whether it takes a decision each day
    _has_volatility: ClassVar[bool] = False  # whether it is an option on one price

    def legs(self) -> Sequence[tuple[Any, "Contract"]]:
        """The pairs (weight, contract) whose sum this contract is. Both broadcast with its fields.

        That gives it prices, Greeks, book risk and Monte Carlo. Write it with `jax.numpy` or plain
        arithmetic, and it works under `jit` and `grad` too.
        """
        return ()

    def observation_times(self) -> Any:
        """For one contract, the increasing times in years at which `payoff` looks at a path."""
        raise InputError(f"A {type(self).__name__} needs legs, or observation_times and payoff.")

    def payoff(self, paths: Any) -> Any:
        """For one contract, the cash paid at the last time on each of a batch of `jm.Paths`.

        That gives it a price by `jm.evaluate_monte_carlo`. Every field is a scalar here.
        """
        raise InputError(f"A {type(self).__name__} has observation_times, so it needs a payoff.")

    def _plan(self) -> Plan:
        """How the whole book is priced."""
        raise NeedsSimulation(
            f"A {type(self).__name__} has no legs, so only simulation can price it, without "
            "Greeks. Use jm.evaluate_monte_carlo, or jm.price_book with monte_carlo."
        )

    def _claim(self, today: Today) -> Claim:
        """How one contract, whose fields are scalars, is simulated."""
        return paid_at_the_end(self.observation_times(), self.payoff)

    def _futures(self) -> list[Strip]:
        """The futures that the whole book is exposed to."""
        return []

    def _is_on_one_future(self) -> bool:
        """Whether its delta is that in the only one of its `_futures`."""
        return False

    def _timing(self) -> tuple[Any, Any] | None:
        """Years to expiry, and from then to delivery; None if volatility hardly moves its price.

        The second is infinite for a contract that depends on more than one future's last price.
        """
        return None if is_built_in(type(self)) else (0.0, np.inf)

    def _cheapest(self) -> "Contract":
        """A contract with the same price, if not the same Greeks, that saves a compilation."""
        return self

    def conditions(self, shift: Any) -> list[Condition]:
        """What the terms must satisfy, in a model whose prices reach down to -shift."""
        found = []
        for name, x in self._terms().items():
            if isinstance(x, Schedule):
                found += x.conditions()
            elif name.endswith("expiry"):
                found.append(time_condition(name, x))
            elif name in QUOTES:
                found.append(price_condition(name, x, shift, strict=True))
            elif name not in ("is_call", "realised"):  # the second counts only once a period begins
                found.append((abs(x) < np.inf, f"{name} must be finite, and not NaN"))
        return found

    def _terms(self) -> dict[str, Any]:
        """The fields that are given and broadcast."""
        return {name: x for name, x in vars(self).items() if hasattr(x, "shape")}

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(x.shape for x in type(self)._terms(self).values()))

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            name, value = field.name, getattr(self, field.name)
            omitted = value is None and (field.default is None or "converter" in field.metadata)
            if not (omitted or field.metadata.get("static")):
                object.__setattr__(self, name, as_term(value, name))

    def __check_init__(self) -> None:
        try:
            _ = self._shape
        except ValueError:
            shapes = {name: x.shape for name, x in self._terms().items()}
            raise InputError(
                f"The contract's fields do not broadcast together: {shapes}. For a surface, give "
                "strike[None, :] and expiry[:, None]."
            ) from None

    def __init_subclass__(cls, **settings: Any) -> None:
        super().__init_subclass__(**settings)
        has_method = any("_plan" in vars(base) for base in cls.__mro__ if base is not Contract)
        if has_method and vars(cls).keys() & {"legs", "payoff"}:
            raise InputError(f"{cls.__name__} has its own legs or payoff: subclass jm.Contract.")
        for column, known in BOOK_WORDS.items():
            words = vars(cls).get(f"book_{column}", ())
            for word in map(str.lower, [words] if isinstance(words, str) else words):
                built_in = [kind for kind in known.get(word, ()) if is_reserved(kind)]
                if built_in and not is_built_in(cls):
                    raise InputError(f"The book_{column} {word!r} is built in. Choose another.")
                known[word] = [*built_in, cls]


_Kind = TypeVar("_Kind", bound=Contract)


def is_built_in(kind: type) -> bool:
    """Whether a class of contract comes with the package."""
    return kind.__module__.startswith("jaxmem.")


def is_reserved(kind: type[Contract]) -> bool:
    """Whether its word and its columns mean it in every book. Users' own may be called storage."""
    return is_built_in(kind) and not kind._is_flexible


def rows_of(book: _Kind, chosen: Any) -> _Kind:
    """The contracts at an index into the book's shape."""

    def pick(x: Any, own_axes: tuple[int, ...] = ()) -> Any:
        if isinstance(x, Schedule):
            return jax.tree.map(lambda column: pick(column, column.shape[-1:]), x)
        return np.broadcast_to(x, book._shape + own_axes)[chosen]

    return dataclasses.replace(book, **{name: pick(x) for name, x in book._terms().items()})


def as_term(value: Any, name: str) -> Any:
    """A field as the contract keeps it: flags, a schedule or floats, according to its name."""
    if name == "is_call":
        return value if is_traced(value) else read_only(as_booleans(value, name))
    if name == "schedule" and not isinstance(value, Schedule):
        raise InputError(
            f"schedule must be a jm.Schedule, not {value!r:.80}. Build one with "
            "jm.Schedule.delivery, .business_days or .between."
        )
    return value if name == "schedule" else frozen(value, name)


def require_contract(contract: Any) -> None:
    """Refuse anything else."""
    if not isinstance(contract, Contract):
        raise InputError(
            f"Cannot price a {type(contract).__name__}. Give a contract, such as a jm.Option, "
            "jm.Future or jm.Swap, or one of your own subclass of jm.Contract."
        )


def time_condition(name: str, time: Any) -> Condition:
    """That a time is in years from today, and neither past nor missing."""
    return (
        (time >= 0) & (time <= LONGEST),
        f"{name} must be a time from 0 to {LONGEST:g} years after the valuation date, and not NaN",
    )


def price_condition(name: str, price: Any, shift: Any, *, strict: bool) -> Condition:
    """That a price is one that the model can reach."""
    above = price + shift > 0 if strict else price + shift >= 0
    return (
        above & (price < np.inf),
        f"{name} must be finite, not NaN, and {'above' if strict else 'at least'} 0 "
        "(or -shift, if you give the model a `shift` for negative prices)",
    )


def valid_terms(contract: Contract, shift: Any) -> Any:
    """Where every condition holds: plain True if they all do everywhere."""
    holds = [on_host(each) for each, _ in contract.conditions(shift)]
    doubtful = [each for each in holds if is_traced(each) or not each.all()]
    return functools.reduce(operator.and_, doubtful, True)


def raise_for_terms(contract: Contract, shift: Any) -> None:
    """Raise the first condition that is known to fail."""
    for holds, message in contract.conditions(shift):
        if not is_traced(holds) and not holds.all():
            raise InputError(f"{message}{where_first(np.broadcast_to(~holds, contract._shape))}.")


def where_first(failed: np.ndarray) -> str:
    """A clause that says how many entries failed and which is the first; empty for a scalar."""
    if failed.ndim == 0:
        return ""
    index = ", ".join(map(str, np.argwhere(failed)[0]))
    return f" ({failed.sum()} of {failed.size} entries, first at index [{index}])"
