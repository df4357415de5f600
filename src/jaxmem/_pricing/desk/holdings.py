"""The parts of a book, each one flat contract with a weight for each of its rows."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmem._contracts.base import Contract, NeedsSimulation, rows_of
from jaxmem._contracts.vanilla import Future
from jaxmem._market.quotes import Numbers
from jaxmem._models.base import AbstractModel
from jaxmem._numerics.arrays import as_floats
from jaxmem._pricing.desk import sums
from jaxmem._pricing.desk.sums import Inputs, with_inputs
from jaxmem._pricing.flexible.verbs import deltas_by_day, engines_of
from jaxmem._pricing.pinning.views import View
from jaxmem._pricing.price import Valuation, evaluate
from jaxmem._pricing.simulated.valuation import evaluate_monte_carlo

_PATHS = 2**15


def valued(model: AbstractModel, contract: Contract) -> Valuation:
    """By its own method, or if it has none, on paths that are the same for every model."""
    try:
        return evaluate(model, contract._cheapest())
    except NeedsSimulation:
        return evaluate_monte_carlo(model, contract, paths=_PATHS)


def _of_decisions(model: AbstractModel, contract: Any, weights: Numbers, x: Inputs) -> Inputs:
    """As `sums.gradient`, for swing and storage."""
    engines = engines_of(with_inputs(model, x), contract)
    times, deltas = deltas_by_day(engines, weights)
    found, scales = sums.gradient(model, Future(times), deltas, x), x.keys() - {sums.CURVE}

    def value(own: Inputs) -> Any:
        moved = with_inputs(model, x | own)
        return sum(y * e.tangent(moved, e.task) for e, y in zip(engines, weights, strict=True))

    slopes = jax.grad(value)({name: x[name] for name in scales}) if scales else {}
    return found | {name: np.ravel(each) for name, each in slopes.items()}


class Holding(NamedTuple):
    """It is worth Σ weights × prices."""

    view: View
    contract: Contract
    weights: Numbers

    @property
    def is_simulated(self) -> bool:
        """Whether it has only a payoff."""
        return type(self.contract)._plan is Contract._plan and not self.contract._is_flexible

    @property
    def is_by_program(self) -> bool:
        """Whether one compiled program prices all its rows."""
        return type(self.contract)._plan is not Contract._plan

    def maturities(self) -> Numbers:
        """Those of the futures that it is known to depend on."""
        if self.is_simulated:
            rows = (rows_of(self.contract, place) for place in range(self.weights.size))
            return np.hstack([row.observation_times() for row in rows])
        pairs = (np.broadcast_arrays(x.maturities, x.weights) for x in self.contract._futures())
        return np.unique(np.hstack([[], *(when[weights > 0] for when, weights in pairs)]))

    def totals(self, model: AbstractModel, stack: Inputs) -> Numbers:
        """Its value for each of a stack of inputs."""
        if self.is_by_program:
            return sums.totals(model, self.contract, self.weights, stack)
        cases = (dict(zip(stack, x, strict=True)) for x in zip(*stack.values(), strict=True))
        prices = [valued(with_inputs(model, each), self.contract).value for each in cases]
        return np.asarray(prices) @ self.weights

    def slopes(self, model: AbstractModel, x: Inputs, along: Inputs, steps: Numbers) -> Numbers:
        """Its derivative along each column of `along`; if simulated, over these steps."""
        if not self.is_simulated:
            gradient = sums.gradient if self.is_by_program else _of_decisions
            found = gradient(model, self.contract, self.weights, x)
            return np.sum([found[name] @ along[name] for name in x], 0)

        def moved(sign: float) -> Inputs:
            moves = {name: (sign * steps * along[name]).T for name in x}
            return {name: x[name] + moves[name].reshape(-1, *np.shape(x[name])) for name in x}

        return (self.totals(model, moved(1)) - self.totals(model, moved(-1))) / (2 * steps)


def holdings_of(view: View, contract: Contract, weights: Any) -> list[Holding]:
    """One for a contract, or for each of its legs. The weights broadcast with it."""
    if legs := contract.legs():
        weights = weights * np.ones(contract._shape)
        return [x for size, leg in legs for x in holdings_of(view, leg, weights * as_floats(size))]
    contract = jax.tree.map(np.asarray, contract)
    places = np.arange(np.prod(contract._shape, dtype=int)).reshape(contract._shape)
    places, weights = (x.ravel() for x in np.broadcast_arrays(places, weights))
    flat = rows_of(contract, np.ones(contract._shape, bool))
    found = Holding(view, flat._cheapest(), np.bincount(places, weights).astype(float))
    return [found] if found.maturities().size else []
