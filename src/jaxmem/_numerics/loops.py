"""Loops that skip needless work and still differentiate in every mode.

JAX cannot reverse a `while_loop`, and under vmap a `cond` runs both branches. These become a scan
of fixed length when differentiated, and branch on whether any member of a batch needs the work.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.core import eval_jaxpr
from jax.custom_batching import custom_vmap

from jaxmem._numerics.arrays import exact_products

_State = TypeVar("_State")


@custom_vmap
def any_member(flags: Array) -> Array:
    """Whether any flag is set in any member of a batch: one answer for the whole of a `vmap`."""
    return flags.any()


any_member.def_vmap(lambda _, __, flags: (any_member(flags), False))


def if_any(needed: Array, work: Callable[[], _State], otherwise: _State) -> _State:
    """`work()` if any entry is needed in any member of a batch, else `otherwise`."""
    return lax.cond(any_member(needed), work, lambda: otherwise)


def two_ways(plain: Callable, reversible: Callable, body: Callable, like: tuple, state: Any) -> Any:
    """`plain(body, state)`, with the derivatives of `reversible(body, state)`, which equals it.

    `body` takes arguments `like` these, and may close over traced values.
    """
    traced, result = jax.make_jaxpr(body, return_shape=True)(*like)
    jaxpr, structure = traced.jaxpr, jax.tree.structure(result)

    @exact_products  # a derivative is traced outside its caller's settings
    def by(way: Callable, inputs: tuple) -> Any:
        def closed(*arguments: Any) -> Any:
            outputs = eval_jaxpr(jaxpr, inputs[0], *jax.tree.leaves(arguments))
            return jax.tree.unflatten(structure, outputs)

        return way(closed, inputs[1])

    def alike(inputs: tuple) -> Any:
        # Under vmap both ways must give the batch the same axis. A while loop has it first and
        # a scan's stacked outputs second, until a reshape moves it to the front.
        return jax.tree.map(lambda x: x[None].reshape(x.shape), by(reversible, inputs))

    run = eqx.filter_custom_jvp(functools.partial(by, plain))
    run.def_jvp(functools.partial(eqx.filter_jvp, alike))
    return run((list(traced.consts), state))


def repeat_while(
    body: Callable[[Array, _State], tuple[Array, _State]], state: _State, most: int
) -> _State:
    """Apply `body(index, state) -> (go_on, state)` at least once and at most `most` times."""

    def looped(body: Callable, state: _State) -> _State:
        return lax.while_loop(
            lambda carry: any_member(carry[1]) & (carry[0] < most),
            lambda carry: (carry[0] + 1, *body(carry[0], carry[2])),
            (jnp.zeros((), jnp.int32), jnp.ones((), bool), state),
        )[2]

    def scanned(body: Callable, state: _State) -> _State:
        # Without both checkpoints, reverse mode fills buffers with zeros at every skipped step.
        work = jax.checkpoint(body, prevent_cse=False)

        @functools.partial(jax.checkpoint, prevent_cse=False)
        def step(carry: tuple, index: Array) -> tuple[Any, None]:
            return if_any(carry[0], lambda: work(index, carry[1]), carry), None

        return lax.scan(step, (jnp.ones((), bool), state), jnp.arange(most, dtype=jnp.int32))[0][1]

    return two_ways(looped, scanned, body, (jnp.zeros((), jnp.int32), state), state)
