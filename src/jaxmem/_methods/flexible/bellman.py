"""One day of the dynamic programme, backwards on a lattice and forwards along paths.

    V(level) = max over moves of  C(level + move) - flow(move) × price - fee(move) × discount

C is the worth of what a decision leaves. Values and prices are in today's money, and their last
axis holds cases: paths, or the points of a grid. One net move a day is all that can be chosen, so
nothing is bought and sold at once, whatever the sign of the price.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmem._methods.flexible.lattice import Lattice
from jaxmem._methods.flexible.rules import Days, Rules

_UNROLLED = 6


def _better(old: Array, new: Array) -> Array:
    """The larger. A derivative computes both again, so rounding must not settle a tie."""
    return jnp.where(new - old > 1e-13 * abs(new), new, old)


def _between(target: Array, grid: Array, nodes: Callable[[Array], Array]) -> tuple[Array, Array]:
    """The place on the grid below each target, and the share of the way to the next node."""
    place = jnp.clip(jnp.searchsorted(grid, target, "right") - 1, 0, max(grid.size - 2, 0))
    low, width = nodes(place), nodes(place + 1) - nodes(place)
    return place, jnp.clip((target - low) / jnp.where(width > 0, width, jnp.inf), 0, 1)


def interpolated(values: Array, target: Array, grid: Array, nodes: Array) -> Array:
    """Rows of `values` at `nodes`, which are the grid within some limits, at the targets."""
    place, share = _between(target, grid, nodes.__getitem__)
    return values[place] + share[..., None] * (values[place + 1] - values[place])


def best(
    rules: Rules, day: Days, lattice: Lattice, worth: Array, price: Array, discount: Array
) -> Array:
    """V on one day's lattice from C, both of shape (rows, levels, cases)."""
    grid, slack = lattice.grid, 1e-9 * lattice.grid[-1]

    def row(opening: Array, before: Array, after: Array, worth: Array) -> Array:
        kept, low, high = rules.reach(before, opening, day)

        def cash(target: Array) -> Array:
            move = (target - kept)[..., None]
            return -rules.flow(move, day) * price - rules.fee(move) * discount

        def on_node(place: Array) -> Array:
            place = jnp.minimum(place, grid.size - 1)
            allowed = (low - slack <= after[place]) & (after[place] <= high + slack)
            return worth[place] + cash(after[place]) + jnp.where(allowed, 0, -jnp.inf)[..., None]

        first = jnp.maximum(jnp.searchsorted(grid, low + slack, "right") - 1, 0)

        def block(start: Any, found: list[Array]) -> Array:
            own = [on_node(first + start + x) for x in range(min(lattice.window, _UNROLLED))]
            return functools.reduce(_better, found + own)

        found = [block(0, [])]
        if lattice.window > _UNROLLED:
            starts = jnp.arange(_UNROLLED, lattice.window, _UNROLLED)
            found = [lax.scan(lambda x, start: (block(start, [x]), None), found[0], starts)[0]]
        if not lattice.is_exact:
            targets = (low, high, jnp.clip(kept, low, high))
            found += [interpolated(worth, x, grid, after) + cash(x) for x in targets]
        return functools.reduce(_better, found)

    if len(worth) == 1:
        return row(lattice.openings[0], lattice.before[0], lattice.after[0], worth[0])[None]
    return jax.vmap(row)(lattice.openings, lattice.before, lattice.after, worth)


def backwards(rules: Rules, lattice: Lattice, last: Array, step: Callable, inputs: Any) -> tuple:
    """The first day's V by case, and by day whatever else `step` gives.

    `step(V of the next day, inputs)` gives C, the price, the discount factor, and anything else.
    `last` is the last day's discount factor.
    """
    following = jnp.roll(lattice.openings, -1, 0)

    def one_day(value: Array, today: tuple) -> tuple[Array, Any]:
        day, own, following, inputs = today
        if own.is_monthly:
            totals = own.openings[:, None] + own.after
            opened = functools.partial(interpolated, value[:, 0], totals, following, following)
            value = lax.cond(day.closes, opened, lambda: value)
        worth, price, discount, kept = step(value, inputs)
        return best(rules, day, own, worth, price, discount), kept

    value = rules.final(lattice.openings[-1][:, None] + lattice.after[-1])[..., None] * last
    days = (rules.days, lattice, following, inputs)
    value, kept = lax.scan(jax.checkpoint(one_day, prevent_cse=False), value, days, reverse=True)
    return value[0, 0], kept


class Course(NamedTuple):
    """What a policy does, by day and case."""

    move: Array
    flow: Array
    fee: Array
    total: Array  # the opening plus the level that the day leaves
    hedge: Array

    def cash(self, rules: Rules, price: Array, discount: Array) -> Array:
        """All of it, by case."""
        paid = (self.flow * price + self.fee * discount).sum(0)
        return rules.final(self.total[-1]) * discount[-1] - paid


def forwards(rules: Rules, lattice: Lattice, cases: int, step: Callable, inputs: Any) -> Course:
    """The best move on each day, from any level: so the course keeps every limit exactly.

    `step(inputs)` gives C, a hedge's gain of the same shape or None, the price, the discount
    factor, and the moves that must be made, which are NaN where there are none.
    """
    case = jnp.arange(cases)

    def one_day(state: tuple, today: tuple) -> tuple[tuple, Course]:
        (opening, level), (day, own, inputs) = state, today
        worth, hedge, price, discount, forced = step(inputs)
        kept, low, high = rules.reach(level, opening, day)
        first = jnp.searchsorted(own.grid, low, "right")
        nodes = own.grid[jnp.minimum(first + jnp.arange(own.window)[:, None], own.grid.size - 1)]
        targets = jnp.clip(jnp.vstack([kept, low, nodes]), low, high)
        targets = jnp.where(jnp.isnan(forced), targets, kept + forced)

        def at(values: Array, target: Array) -> Array:
            def in_row(row: Any) -> Array:
                place, share = _between(target, own.grid, lambda place: own.after[row, place])
                return (1 - share) * values[row, place, case] + share * values[row, place + 1, case]

            if len(values) == 1:
                return in_row(0)
            row, share = _between(opening, own.openings, own.openings.__getitem__)
            return (1 - share) * in_row(row) + share * in_row(row + 1)

        moves = targets - kept
        gains = at(worth, targets) - rules.flow(moves, day) * price - rules.fee(moves) * discount
        # Rounding must not make a move that gains nothing.
        gains = gains.at[0].add(1e-12 * abs(gains[0]))
        level = targets[gains.argmax(0), case]
        move, total = level - kept, opening + level
        hedged = jnp.zeros(cases) if hedge is None else at(hedge, level)
        state = jnp.where(day.closes, total, opening), jnp.where(day.closes, 0, level)
        return state, Course(move, rules.flow(move, day), rules.fee(move), total, hedged)

    start = jnp.zeros(cases), jnp.full(cases, rules.start)
    return lax.scan(one_day, start, (rules.days, lattice, inputs))[1]


@jax.jit
def foreseen(
    rules: Rules, lattice: Lattice, price: Array, discount: Array, forced: Array
) -> tuple[Array, Course]:
    """For prices known in advance, of shape (days, cases): the value, and the course."""
    value, worth = backwards(
        rules, lattice, discount[-1], lambda value, x: (value, *x, value), (price, discount)
    )
    inputs = (worth, price, discount, forced)
    course = forwards(rules, lattice, price.shape[1], lambda x: (x[0], None, *x[1:]), inputs)
    return value, course
