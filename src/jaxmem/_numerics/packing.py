"""Passing a pytree of many small arrays to a compiled program as one array."""

import math
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from jaxmem._numerics.arrays import as_floats


@jax.tree_util.register_dataclass
@dataclass(eq=False)
class Packed:
    """A pytree of floats. Each array handed to `jit` costs microseconds, which short calls feel.

    Traced leaves stay apart, so that JAX still sees which of them vary.
    """

    _arrays: list[Any]
    _structure: Any = field(metadata={"static": True})
    _shapes: tuple | None = field(metadata={"static": True})

    @classmethod
    def of(cls, tree: Any, key: Any = None) -> "Packed":
        """Pack a pytree. `jit` compiles again for each `key`, a pytree with no leaves."""
        leaves, structure = jax.tree.flatten((tree, key))
        leaves = [
            x if type(x) is np.ndarray and x.dtype == np.float64 else as_floats(x) for x in leaves
        ]
        if set(map(type, leaves)) != {np.ndarray}:
            return cls(leaves, structure, None)
        vector = np.frombuffer(b"".join(map(np.ndarray.tobytes, leaves)))  # quicker than hstack
        return cls([vector], structure, tuple([leaf.shape for leaf in leaves]))

    @property
    def is_concrete(self) -> bool:
        """Whether no leaf was traced when it was packed."""
        return self._shapes is not None

    def unpack(self) -> Any:
        """The pytree again."""
        if self._shapes is None:
            return jax.tree.unflatten(self._structure, self._arrays)[0]
        vector, leaves, start = self._arrays[0], [], 0
        for shape in self._shapes:
            leaves.append(vector[start : start + math.prod(shape)].reshape(shape))
            start += math.prod(shape)
        return jax.tree.unflatten(self._structure, leaves)[0]
