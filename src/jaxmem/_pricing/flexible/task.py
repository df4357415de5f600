"""One swing or storage, with its dates resolved and its limits checked."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._contracts.flexible import Calendar, Flexible, Storage
from jaxmem._contracts.vanilla import Bond, Future
from jaxmem._engine.resolution import FAST, FINE, Resolution
from jaxmem._engine.riccati.increments import nodes_on, resolved
from jaxmem._engine.riccati.transform import Transform
from jaxmem._errors import InputError
from jaxmem._market.products.registry import find_product
from jaxmem._market.quotes import DAYS_A_YEAR, Numbers
from jaxmem._methods.flexible.lattice import Lattice, lattice_of
from jaxmem._methods.flexible.rules import Rules
from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import methods_of
from jaxmem._models.sharing import for_programs
from jaxmem._numerics.packing import Packed
from jaxmem._pricing.cautions import warn_the_caller
from jaxmem._pricing.pinning.views import is_daily
from jaxmem._pricing.price import price
from jaxmem._pricing.risk.months import months_of

# A lattice's work, levels and rows; see `lattice_of`.
SIZES = {"fine": (8_000, 1200, 33), "coarse": (3_000, 1200, 17), "paths": (700, 128, 9)}


@dataclasses.dataclass(frozen=True)
class Task:
    """Arrays are by day, and end with the idle days of the rules, which repeat the last."""

    contract: Flexible
    rules: Rules
    times: Numbers
    month: np.ndarray  # counted from 0
    fixings: Numbers  # by month, when its month-ahead price is set

    @classmethod
    def of(cls, model: AbstractModel, contract: Flexible) -> "Task":
        """For one valid contract. Raises if a limit cannot be met."""
        times, schedule = contract._times(), jax.tree.map(np.asarray, contract.schedule)
        months, past = (
            months_of(model, times),
            schedule.times[(schedule.times < 0) & (schedule.weights > 0)],
        )

        def name(place: int) -> str:
            time = times[place]
            return f"day {place + 1}" if model.valuation_date is None else str(model.dates(time))

        has_begun = bool(np.isin(months[0], months_of(model, past)))
        rules = contract._rules(Calendar(times, months, has_begun, name, model.years))
        names, month = np.unique(months, return_inverse=True)
        firsts = names / 12 if model.valuation_date is None else model.years(names.astype("M8[D]"))
        fixings = firsts - 1 / DAYS_A_YEAR
        terms = contract._terms()
        if terms.get("index_weight") and fixings[0] < 0 and "index_price" not in terms:
            raise InputError("The month has begun: give `index_price`, its month-ahead price.")
        spare = (0, rules.days.low.size - times.size)
        times, month = np.pad(times, spare, mode="edge"), np.pad(month, spare, mode="edge")
        return cls(contract, jax.tree.map(np.asarray, rules), times, month, fixings)

    @property
    def count(self) -> int:
        """That of the live days."""
        return int(self.rules.days.is_live.sum())

    @property
    def index_weight(self) -> float:
        """That of the month-ahead price in the strike."""
        return float(self.contract._terms().get("index_weight", 0.0))

    @functools.cached_property
    def shares(self) -> Numbers:
        """A row for each month, with each day's share of its average."""
        members = (self.month == np.arange(self.fixings.size)[:, None]) & self.rules.days.is_live
        return members / members.sum(1, keepdims=True)

    @functools.cached_property
    def _lattices(self) -> dict[str, Lattice]:
        return {}

    def lattice(self, size: str, rows: str | None = None) -> Lattice:
        """One of the `SIZES`, or with the `rows` of another."""
        if (key := f"{size} {rows or size}") not in self._lattices:
            self._lattices[key] = lattice_of(self.rules, *SIZES[size][:2], SIZES[rows or size][2])
        return self._lattices[key]

    def delayed(self, years: float) -> "Task":
        """The same days, so much further away; but today stays today."""
        times, fixings = (x + years * (x > 0) for x in (self.times, self.fixings))
        return dataclasses.replace(self, times=times, fixings=fixings)

    def price(self, spot: Any, index: Any = None) -> Array:
        """A unit of flow's cost, by day and case. The `index` is by default each month's mean."""
        terms = self.contract._terms()
        strike = terms.get("strike", 0.0)
        if self.index_weight:
            index = self.shares @ spot if index is None else index
            index = jnp.where((self.fixings < 0)[:, None], terms.get("index_price", 0.0), index)
            strike = strike + self.index_weight * index[self.month]
        return self.contract._side * (spot - strike)

    def curves(self, model: AbstractModel) -> tuple[Array, Array]:
        """Each day's future and discount factor."""
        return price(model, Future(self.times)), price(model, Bond(self.times))


@functools.partial(jax.jit, static_argnums=0)
def _covariances(resolution: Resolution, packed: Packed, times: Array, maturities: Array) -> Array:
    transform = Transform(packed.unpack().system("Q"), maturities.max(), resolution)

    def one(pair: tuple[Array, Array]) -> Array:
        mesh = transform.mesh(0.0, pair[0])
        nodes, flat = nodes_on(transform, mesh, 0 * mesh.times), mesh.times.ravel()

        def loading(maturity: Array) -> Array:
            every = jnp.append(flat, transform.mesh(pair[0], maturity).times) if smooth else flat
            return resolved(
                transform, flat, transform.exposures(every, maturity)[0].loading[:, : flat.size]
            )

        loadings = jax.vmap(loading)(pair[1])
        return nodes.covariance(loadings[:, None], loadings).sum(-1)

    smooth = transform.system.variation == "smooth"
    return jax.lax.map(one, (times, maturities), batch_size=32)


def covariances(model: AbstractModel, times: Numbers) -> Array:
    """By day, of the log spot and the log futures of the next day, a later one and the last."""
    places = np.arange(times.size)
    ahead = np.minimum([places, places + 1, places + 30, 0 * places + times.size], times.size - 1)
    packed = Packed.of(for_programs(model.unpinned(), same_shapes=True), methods_of(model))
    is_stiff = getattr(model, "kernel", None) is not None
    return _covariances(
        FINE if is_stiff else FAST._replace(order=20), packed, times, times[ahead.T]
    )


def warn_of_the_model(model: AbstractModel, task: Task, found: Numbers) -> None:
    """Given its `covariances`."""
    texts, product = [], find_product(model.product)
    apart = found[:, 0, 0] + found[:, 3, 3] - 2 * found[:, 0, 3]
    if isinstance(task.contract, Storage) and apart.max() <= 1e-10 * found[:, 0, 0].max():
        texts.append(
            "Nothing in the model reverts under Q: all futures move as one, so a storage is worth "
            "little or nothing beyond its intrinsic value. Fit the model to a history of curves."
        )
    is_by_contract = (
        model.curve is not None and model.curve.times.size > 2 and not is_daily(model.curve)
    )
    if is_by_contract and (product is None or product.delivers):
        texts.append(
            "The model is pinned by last trading days. Gas and power deliver over the month after, "
            "so their seasons would be some weeks early. Pin it by delivery months: jaxmem pin or "
            "jm.mark, with contract codes or delivery periods."
        )
    warn_the_caller(*texts)
