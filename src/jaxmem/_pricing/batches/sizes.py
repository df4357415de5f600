"""How many rows a program takes at once, by device.

A CPU is quickest on a few rows, which stay in its cache, and skips the padding. An accelerator
waits on every turn of a loop, so it takes as many rows as fit in `MEMORY`.
"""

from typing import Any

import jax
import jax.numpy as jnp

from jaxmem._engine.resolution import Resolution
from jaxmem._engine.system import LinearSystem
from jaxmem._methods.method import Method
from jaxmem._numerics.arrays import is_traced

MEMORY = 4 * 2**30  # bytes for the arrays of one chunk of rows, on an accelerator
_TILT_NODES = (8, 16, 91)
_LONG_BOOK, _FEW_KEYS = 2**14, 4


def on_accelerator() -> bool:
    """Whether programs run on anything but a CPU."""
    return jax.default_backend() != "cpu"


def is_for_the_device(keys: Any) -> bool:
    """Whether to arrange a book on it: an accelerator sorts and gathers faster than its host."""
    is_long = len(keys) > _LONG_BOOK and keys.shape[1] <= _FEW_KEYS
    return is_long and on_accelerator() and not is_traced((keys, jnp.zeros(()) + 0))


def tile_heights(width: int) -> list[int]:
    """The numbers of rows that programs are compiled for."""
    heights, most = (
        ((32, 1024, 2**15, 2**20), 2**21) if on_accelerator() else ((32, 256, 8192), 2**18)
    )
    return [height for height in heights if height * width <= most]


def rows_at_once(
    method: Method, resolution: Resolution, system: LinearSystem, shape: tuple[int, int]
) -> int:
    """For a tile of this shape; a power of 2 that divides its height."""
    few = method.filon_rows if resolution.filon else method.rows_at_once
    if resolution.filon or not on_accelerator():
        return few
    times = 2 * (system.knots.size + resolution.panels + 5 * system.spiky) * resolution.order
    driver, loadings = system.driver, 12 * system.driven * (system.priced.size + 1)
    waves = 0 if driver.law is None else 32 * (_TILT_NODES[resolution.tilt] if driver.tilted else 1)
    row = 8 * method.transforms * (times * (loadings + waves) + 64 * shape[1])
    fitting = 1 << max(MEMORY // row, 1).bit_length() - 1
    return max(min(fitting, shape[0] & -shape[0]), min(few, shape[0]))
