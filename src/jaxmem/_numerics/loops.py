"""Loops that skip needless work and still differentiate in every mode.

JAX cannot reverse a `while_loop`, and under vmap a `cond` runs both branches. These use a scan of
fixed length, and branch on whether any member of a batch needs the work.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox.internal as eqxi
import jax
import jax.numpy as jnp
from jax import Array, lax

_State = TypeVar("_State")


def if_any(needed: Array, work: Callable[[], _State], otherwise: _State) -> _State:
    """`work()` if any entry is needed in any member of a batch, else `otherwise`."""
    return lax.cond(eqxi.unvmap_any(needed), work, lambda: otherwise)


def repeat_while(
    body: Callable[[Array, _State], tuple[Array, _State]], state: _State, most: int
) -> _State:
    """Apply `body(index, state) -> (go_on, state)` at least once and at most `most` times."""

    @jax.checkpoint  # else reverse mode would store zeros for every step that is skipped
    def step(carry: tuple[Array, _State], index: Array) -> tuple[Any, None]:
        return if_any(carry[0], lambda: body(index, carry[1]), carry), None

    return lax.scan(step, (jnp.ones((), bool), state), jnp.arange(most))[0][1]
