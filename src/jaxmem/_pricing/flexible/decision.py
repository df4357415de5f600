"""The first day's decision, and the spot prices at which it would change."""

from typing import NamedTuple

import jax
import numpy as np

from jaxmem._methods.flexible import regression
from jaxmem._pricing.flexible.engines import ByRegression


class Decision(NamedTuple):
    """The first day's, if the curve is then as it is today.

    Attributes:
        price: That day's future.
        volume: What to inject, or below 0 to withdraw; or what a swing takes.
        buy_below: The spot below which a storage injects all that it can.
        sell_above: That above which it withdraws all that it can, or a swing takes its most.

    Each trigger is where that move pays as well as the least does, with the other futures held. It
    is NaN where the limits leave no such choice.
    """

    price: float
    volume: float
    buy_below: float
    sell_above: float


def first_decision(engine: ByRegression) -> Decision:
    """By the policy's own worth of each level."""
    task, rules, offset = engine.task, engine.task.rules, engine.model.offset
    day, policy, lattice = jax.tree.map(lambda x: x[0], (rules.days, engine.policy, engine.lattice))
    futures = np.asarray(task.curves(engine.model)[0])
    logs = np.log(futures[engine.sampler.ahead[0]] + offset) - policy.centre[: regression.FUTURES]
    centred = np.pad(logs, (0, policy.centre.size - logs.size))[:, None]
    worth = (policy.worth[0] @ regression.functions(centred, policy.axes))[:, 0]
    kept, low, high = rules.reach(rules.start, np.zeros(()), day)
    targets = np.clip([kept, low, high, *lattice.after[0]], low, high)
    flows = np.asarray(rules.flow(targets - kept, day))
    values = np.interp(targets, lattice.after[0], worth) - np.asarray(rules.fee(targets - kept))
    price, side = float(task.price(futures[:, None])[0, 0]), task.contract._side

    def trigger(place: int) -> float:
        if abs(more := flows[place] - flows[0]) <= 1e-9 * lattice.grid[-1]:
            return np.nan
        return float(futures[0] + side * ((values[place] - values[0]) / more - price))

    volume = float(rules.base + targets[(values - flows * price).argmax()] - kept)
    triggers = (trigger(2), trigger(1)) if side > 0 else (np.nan, trigger(2))
    return Decision(float(futures[0]), volume, *triggers)
