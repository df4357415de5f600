"""The states that tables add to a model, and the linear system that they make together."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._engine.system import LinearSystem
from jaxmem._errors import InputError
from jaxmem._models.parameters.coefficients import variation_of
from jaxmem._models.parameters.table import Table

_SUMS = ("rate", "premium", "memory")


class State(NamedTuple):
    """One equation of a model, for a number or a vector x of n numbers. Under P, in years,

        dx = (drift + Σ slopes[name] × name) dt + shock χ (dL - b dt) + Σ noises[name] dW(name).

    The change to Q follows from `shock`, as each W is the same under both. Entries of one name add
    up, so a table can add terms to a state of another. A coefficient is a number, an array of
    shape (n,), or for a slope (n, the other's size), or `Steps`, or a function of one time.

    Attributes:
        name: The model's own are "xi", "r", "rho" and "kernel".
        initial: x today; None in an entry that only adds terms.
        drift: The constant term, a year.
        slopes: By the name of a state, or of one of the sums "rate", "premium" and "memory".
        shock: The loading on the price's own shock, jumps included.
        noises: Loadings on Brownian motions by name. A new name is a new, independent one, and
            "premium" is the premium's W'.
        price: The weight of x in the log price. `spot` stays today's price.
        rate, premium, memory: Its constant weights in the short rate, the premium and m.
    """

    name: str
    initial: Any = None
    drift: Any = None
    slopes: Mapping[str, Any] = {}
    shock: Any = None
    noises: Mapping[str, Any] = {}
    price: Any = None
    rate: Any = None
    premium: Any = None
    memory: Any = None


class Dynamics(Table):
    """A table of parameters that adds states to a model. Give it as `Model(extras=[table])`.

    A subclass sets `section`, the `table` in its parameters' names, declares each parameter with
    `jm.parameter`, and defines `states`. A parameter named `initial` holds the values of its states
    today, and a fit to a history sets it.

    Example:
        >>> class Wind(jm.Dynamics):
        ...     section = "wind"
        ...     initial: float = jm.parameter()
        ...     volatility: float = jm.parameter(low=0.0)
        ...
        ...     def states(self):
        ...         noises = {"wind": self.volatility}
        ...         return [jm.State("wind", self.initial, noises=noises, price=1.0)]
        >>> sorted(jm.Model(3.0, extras=[Wind(volatility=0.2)]).parameters())[-2:]
        ['wind.initial', 'wind.volatility']
    """

    holder: ClassVar[str] = "initial"  # the parameter that holds its states

    def states(self) -> Sequence[State]:
        """The equations that this table adds, written with `jax.numpy`."""
        raise InputError(f"{type(self).__name__} needs a method `states`, which lists jm.State.")

    def computed(self) -> Any:
        unnamed = {f"{at} {each.name}": each[1:] for at, each in enumerate(self.states())}
        now = jnp.zeros(()) + 0  # traced, so that a function's operations are recorded
        return jax.tree.map(lambda each: _at(each, now), unnamed, is_leaf=callable)


class Pricing(NamedTuple):
    """What defines Q: `weights` · the named state then has this drift, and these slopes."""

    name: str
    weights: Any
    drift: Any
    slopes: Mapping[str, Any]


def _at(coefficient: Any, t: Array) -> Array:
    return jnp.asarray(coefficient(t) if callable(coefficient) else coefficient, float)


def price_terms(states: Iterable[State], t: Array) -> Array | float:
    """What these states, at today's values, add to the log price at one time."""
    priced = [each for each in states if each.price is not None and each.initial is not None]
    return sum((_at(each.price, t) * jnp.asarray(each.initial)).sum() for each in priced)


class _Equations:
    """The entries of all tables, as arrays at one time."""

    def __init__(self, entries: Sequence[State]) -> None:
        self.entries, self.places, self.size = entries, {}, 0
        for each in entries:
            if each.initial is not None:
                if each.name in (*self.places, *_SUMS):
                    raise InputError(f"Two states are named {each.name!r}. Rename one.")
                self.places[each.name] = slice(self.size, self.size + jnp.size(each.initial))
                self.size = self.places[each.name].stop
        known = [*self.places, *_SUMS]
        if lost := {name for each in entries for name in (each.name, *each.slopes)} - {*known}:
            raise InputError(f"No state is named {min(lost)!r}. Use one of: {', '.join(known)}.")
        self.sums = {name: self.vector([(e, getattr(e, name)) for e in entries]) for name in _SUMS}

    def indices(self, entries: Iterable[State]) -> np.ndarray:
        """The places in X of some entries' states."""
        chosen = np.zeros(self.size, bool)
        for each in entries:
            chosen[self.places[each.name]] = True
        return np.flatnonzero(chosen)

    def vector(self, terms: Iterable[tuple[Any, Any]], t: Any = 0.0) -> Array:
        """The sum of coefficients, each in the place of its entry's state."""
        blocks = {name: jnp.zeros(at.stop - at.start) for name, at in self.places.items()}
        for each, coefficient in terms:
            if coefficient is not None:
                blocks[each.name] += _at(coefficient, t)
        return jnp.concatenate([*blocks.values()])

    def rows(self, slopes: Mapping[str, Any], count: int, t: Array) -> Array:
        """Slopes by name as `count` rows that act on X."""
        total = jnp.zeros((count, self.size))
        for name, coefficient in slopes.items():
            slope = _at(coefficient, t).reshape(count, -1)
            if name in _SUMS:
                total += slope * self.sums[name]
            else:
                at = self.places[name]
                total += jnp.pad(slope, ((0, 0), (at.start, self.size - at.stop)))
        return total

    def matrix(self, t: Array) -> Array:
        """The slopes of all states under P."""
        blocks = []
        for name, at in self.places.items():
            own = (each.slopes for each in self.entries if each.name == name)
            blocks.append(sum(self.rows(slopes, at.stop - at.start, t) for slopes in own))
        return jnp.vstack(blocks)


def assemble(
    entries: Sequence[State], pricing: Pricing | None, premia: Mapping[str, Any], **given: Any
) -> LinearSystem:
    """The system of these entries, under Q if `pricing` is given. The rest is `given`.

    The two measures' shocks differ by a drift, dZ(P) = dZ(Q) + gap dt, where the gap is what
    `pricing` asks of its state less what P gives it. Every state takes its `shock` times that gap.
    `premia` says, by name, what the Brownian motions of Q drift by under P.
    """
    x = _Equations([each for each in entries if each.initial is None or jnp.size(each.initial)])
    shaken = [each for each in x.entries if each.shock is not None or each.noises]
    driven = 1 + int(x.indices([*shaken, *(e for e in x.entries if e.drift is not None)]).max())
    noises = dict.fromkeys(name for each in x.entries for name in each.noises)
    priced = x.indices(each for each in x.entries if each.price is not None)
    in_rate = {each.name for each in x.entries if each.rate is not None}

    def of(field: str, t: Array) -> Array:
        return x.vector(((each, getattr(each, field)) for each in x.entries), t)

    def noise(t: Array) -> Array:
        columns = (x.vector(((e, e.noises.get(name)) for e in x.entries), t) for name in noises)
        return jnp.stack([of("shock", t), *columns], 1)[:driven]

    def matrix(t: Array) -> Array:
        rows = x.matrix(t)
        if pricing is None:
            return rows
        own = (jnp.reshape(pricing.weights, (-1, 1)) * rows[x.places[pricing.name]]).sum(0)
        return rows + of("shock", t)[:, None] * (x.rows(pricing.slopes, 1, t) - own)

    def drift(t: Array) -> Array:
        terms = of("drift", t)
        if pricing is not None:
            own = (pricing.weights * terms[x.places[pricing.name]]).sum()
            terms += of("shock", t) * (pricing.drift - own)
        return terms[:driven]

    return LinearSystem(
        states=x.places,
        initial=of("initial", jnp.zeros(())),
        driven=driven,
        matrix=matrix,
        drift=drift,
        noise=noise,
        premia=lambda: jnp.array([premia.get(name, 0.0) for name in noises]),
        priced=priced,
        seasonal=any(callable(each.price) for each in x.entries),
        amplitudes=lambda t: of("price", t)[priced],
        weights=x.sums,
        unseen=x.indices(e for e in x.entries if e.name not in in_rate and e.name != "kernel"),
        random_rate=any(
            each.shock is not None or each.noises or {*each.slopes} - in_rate
            for each in x.entries
            if each.name in in_rate
        ),
        variation=variation_of([(each.slopes, each.shock) for each in x.entries]),
        **given,
    )
