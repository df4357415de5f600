"""Extra time steps before a recorded time, for shocks that fade within an ordinary step.

Let R(a) be what a shock of age a has left in the log price. A step of length h that spreads its
shock evenly loses the variance R'² h³ / 12, so the fewest steps for a given loss have a density
in proportion to |R'|^(2/3).
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.system import LinearSystem
from jaxmem._numerics.matrix_exponential import doubled, excess

_YOUNGEST, _OCTAVES = 1e-7 * 2 ** (np.arange(3) / 3), 26  # ages from 3 seconds to 5 years
_AGES = np.append(0.0, np.outer(2.0 ** np.arange(_OCTAVES), _YOUNGEST))
_LOSS = 1.5e-5  # in one step, as a share of the variance since the time before


def _responses(system: LinearSystem, t: Array) -> Array:
    """R at time t, of shape (ages, sources)."""
    weights, noise, matrix = system.price_weights(t), system.noise(t), system.matrix(t)
    first = jax.vmap(lambda age: excess(age * matrix, 12))(_YOUNGEST)
    changes = lax.scan(lambda x, _: (doubled(x), weights @ x), first, length=_OCTAVES)[1]
    rows = weights + jnp.vstack([0 * weights, *changes])
    return rows[:, : system.driven] @ noise


def graded_ends(
    system: LinearSystem, start: Array, end: Array, step: Array, most: int
) -> tuple[Array, Array]:
    """Ends to add to steps of length `step` on [start, end], and the share of variance lost.

    There are `most` ends, and those that are not needed are 0.
    """
    ages = jnp.minimum(_AGES, end - start)
    widths, response = jnp.diff(ages), _responses(system, end)
    reached = (widths > 0)[:, None]

    def by_kind(squares: Array) -> Array:  # Z has a variance of its own, so it is judged apart
        squares = jnp.where(reached, squares, 0)
        return jnp.stack([squares[:, 0], squares[:, 1:].sum(1)], 1)

    variance = widths @ by_kind((response[1:] ** 2 + response[:-1] ** 2) / 2)
    slopes = by_kind((jnp.diff(response, axis=0) / np.diff(_AGES)[:, None]) ** 2)
    losses = (slopes / (12 * jnp.maximum(variance, 1e-100))).max(1)  # times h² and the width
    wanted = jnp.cbrt(losses / _LOSS)
    wanted = jnp.where(wanted * step > 1, wanted, 0)
    counts = jnp.append(0.0, jnp.cumsum(wanted * widths))
    spacing = jnp.maximum(counts[-1] / most, 1)
    marks = spacing * np.arange(1, most + 1)
    ends = jnp.where(marks < counts[-1], end - jnp.interp(marks, counts, ages), 0)
    lengths = jnp.minimum(step, spacing / jnp.maximum(wanted, 1e-100))
    return ends, (losses * lengths**2) @ widths
