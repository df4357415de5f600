"""Loops that skip needless work and still differentiate in every mode.

JAX cannot reverse a `while_loop`, and under vmap a `cond` runs both branches. These become a scan
of fixed length when differentiated, and branch on whether any member of a batch needs the work.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import equinox.internal as eqxi
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.core import eval_jaxpr

_State = TypeVar("_State")


def if_any(needed: Array, work: Callable[[], _State], otherwise: _State) -> _State:
    """`work()` if any entry is needed in any member of a batch, else `otherwise`."""
    return lax.cond(eqxi.unvmap_any(needed), work, lambda: otherwise)


def repeat_while(
    body: Callable[[Array, _State], tuple[Array, _State]], state: _State, most: int
) -> _State:
    """Apply `body(index, state) -> (go_on, state)` at least once and at most `most` times."""
    traced = jax.make_jaxpr(body)(jnp.zeros((), jnp.int32), state)
    jaxpr, structure = traced.jaxpr, jax.tree.structure((0, state))

    def closed(constants: list, index: Array, state: _State) -> tuple[Array, _State]:
        outputs = eval_jaxpr(jaxpr, constants, index, *jax.tree.leaves(state))
        return jax.tree.unflatten(structure, outputs)

    return _repeat((list(traced.consts), state), body=closed, most=most)


@eqx.filter_custom_jvp
def _repeat(inputs: tuple, *, body: Callable, most: int) -> Any:
    constants, state = inputs
    return lax.while_loop(
        lambda carry: eqxi.unvmap_any(carry[1]) & (carry[0] < most),
        lambda carry: (carry[0] + 1, *body(constants, carry[0], carry[2])),
        (jnp.zeros((), jnp.int32), jnp.ones((), bool), state),
    )[2]


@_repeat.def_jvp
def _repeat_jvp(primals: tuple, tangents: tuple, *, body: Callable, most: int) -> Any:
    def scanned(inputs: tuple) -> Any:
        constants, state = inputs

        # Without both checkpoints, reverse mode fills buffers with zeros at every skipped step.
        work = jax.checkpoint(body, prevent_cse=False)

        @functools.partial(jax.checkpoint, prevent_cse=False)
        def step(carry: tuple, index: Array) -> tuple[Any, None]:
            return if_any(carry[0], lambda: work(constants, index, carry[1]), carry), None

        indices = jnp.arange(most, dtype=jnp.int32)
        return lax.scan(step, (jnp.ones((), bool), state), indices)[0][1]

    return eqx.filter_jvp(scanned, primals, tangents)
