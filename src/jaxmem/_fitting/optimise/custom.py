"""Following the user's own optax optimiser."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from jaxmem._errors import InputError
from jaxmem._fitting.optimise.loss import Loss, Point

_STILL = 1e-9  # a line search that changes the loss by less has ended


def _value_function(loss: Loss) -> Callable:
    """The loss for optax's line searches. It runs on the host, so its argument must be concrete."""
    value = jax.custom_jvp(lambda x: jnp.asarray(loss(np.asarray(x)).loss, float))
    value.defjvps(lambda tangent, _, x: tangent @ np.nan_to_num(loss(np.asarray(x)).gradient))
    return value


def follow(optimizer: optax.GradientTransformation, loss: Loss, point: Point, steps: int) -> Point:
    """The best point on the optimiser's path, which ends early at an infinite loss."""
    optimizer, value_fn = optax.with_extra_args_support(optimizer), _value_function(loss)
    state, best, searches = optimizer.init(point.x), point, False

    @jax.jit
    def update(x: Any, value: Any, grad: Any, state: Any) -> tuple:
        return optimizer.update(grad, state, x, value=value, grad=grad, value_fn=value_fn)

    try:
        update.trace(point.x, point.loss, point.gradient, state)
    except jax.errors.TracerArrayConversionError:  # it calls `value_fn`
        searches = True
    except TypeError as error:
        raise InputError(
            f"The optimizer cannot be used ({error}). Give one that needs no more than `value`, "
            "`grad` and `value_fn`, such as optax.adam(0.01) or optax.lbfgs()."
        ) from error
    for _ in range(steps):
        with jax.disable_jit(searches):
            change, state = update(*map(jnp.asarray, (point.x, point.loss, point.gradient)), state)
        last, point = point, loss(point.x + np.asarray(change))
        best = min(best, point, key=lambda each: each.loss)
        if point.loss == np.inf or (searches and abs(last.loss - point.loss) < _STILL):
            break
    return best
