"""What trading futures alone secures: once today, or again as the curve moves."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxmem._methods.flexible.bellman import Course, foreseen
from jaxmem._models.base import AbstractModel
from jaxmem._pricing.flexible.engines import ByRegression
from jaxmem._pricing.flexible.paths import Futures
from jaxmem._pricing.flexible.task import Task


def intrinsic(model: AbstractModel, task: Task) -> tuple[float, Course]:
    """The value at today's futures, and its course."""
    futures, discount = (x[:, None] for x in task.curves(model))
    price = task.price(futures) * discount
    value, course = foreseen(task.rules, task.lattice("fine"), price, discount, np.nan * discount)
    return float(value[0]), course


def rolling_gain(engine: ByRegression, first: Course, rebalances: int) -> tuple[float, float]:
    """What planning again on so many days adds to the `first` course, and its standard error.

    A new plan is taken only where it gains at that day's futures. Discount factors are today's.
    """
    task, sampler, offset = engine.task, engine.sampler, engine.model.offset
    paths = engine.sample.paths
    days = np.unique(np.arange(rebalances) * task.count // rebalances)
    maturities = np.broadcast_to(task.times, (days.size, task.times.size))
    curves = jnp.exp(
        Futures(sampler.model, sampler.times, sampler.at[days], maturities).logs(paths)
    )
    fixed, discount = sampler.prices(paths)[2], task.curves(engine.model)[1][:, None]
    discount, gain = jnp.broadcast_to(discount, curves.shape[1:]), np.zeros(curves.shape[-1])
    course: Any = Course(*(jnp.broadcast_to(x, discount.shape) for x in first))
    for day, curve in zip(days, curves - offset, strict=True):
        is_fixed = (task.fixings <= task.times[day] + 1e-9)[:, None]
        index = None if fixed is None else jnp.where(is_fixed, fixed, task.shares @ curve)
        price, is_past = task.price(curve, index) * discount, np.arange(len(curve))[:, None] < day
        forced = jnp.where(is_past, course.move, jnp.nan)
        new = foreseen(task.rules, engine.lattice, price, discount, forced)[1]
        more = np.asarray(
            new.cash(task.rules, price, discount) - course.cash(task.rules, price, discount)
        )
        course = Course(*(jnp.where(more > 0, x, y) for x, y in zip(new, course, strict=True)))
        gain += more.clip(0)
    return float(gain.mean()), float(gain.std() / np.sqrt(gain.size))
