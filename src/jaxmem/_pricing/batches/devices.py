"""Meshes with explicit axes, which `jax.make_mesh` gives by default.

JAX cannot carry explicit shardings through the engine's loops, so inside it they are automatic.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
from jax.core import Tracer
from jax.sharding import PartitionSpec, auto_axes, get_abstract_mesh, reshard, use_abstract_mesh


def on_automatic_axes(function: Callable, *arguments: Any) -> Callable:
    """`function`, made fit for these arguments: itself, unless they or the context have a mesh.

    On explicit axes, its results are split only by a `vmap` around it.
    """
    traced = (leaf for leaf in jax.tree.leaves(arguments) if isinstance(leaf, Tracer))
    meshes = [*(jax.typeof(leaf).sharding.mesh for leaf in traced), get_abstract_mesh()]
    if (mesh := next((mesh for mesh in meshes if mesh.explicit_axes), None)) is None:
        return function

    def placed(x: Any) -> Any:
        """A plain number's tangent has no mesh, and its gradient would keep the automatic one."""
        return reshard(x, jax.typeof(x).sharding.spec)

    def automatic(*arguments: Any) -> Any:
        traced, rest = eqx.partition(arguments, lambda leaf: isinstance(leaf, Tracer))
        with use_abstract_mesh(mesh):
            traced = jax.tree.map(placed, traced)
            inner = auto_axes(
                lambda x: function(*eqx.combine(x, rest)), out_sharding=PartitionSpec()
            )
            return inner(traced)

    return automatic
