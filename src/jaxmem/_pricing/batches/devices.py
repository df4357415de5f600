"""Meshes with explicit axes, which `jax.make_mesh` gives by default.

JAX cannot carry explicit shardings through the engine's loops, so inside it they are automatic.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
from jax.core import Tracer
from jax.sharding import (
    AbstractMesh,
    Mesh,
    PartitionSpec,
    auto_axes,
    get_abstract_mesh,
    use_abstract_mesh,
)

from jaxmem._errors import InputError


def automatic(mesh: Mesh) -> Mesh:
    """The same devices and names, with automatic axes, to share a book between."""
    if not isinstance(mesh, Mesh):
        raise InputError(f"mesh must be a mesh, as from jax.make_mesh, not {mesh!r:.80}.")
    if not get_abstract_mesh().empty:
        raise InputError(
            "diffrax cannot solve on a share of a book while jax.set_mesh is in force. "
            "Price outside it, as under `with jax.set_mesh(None):`, or leave out `mesh`."
        )
    return Mesh(mesh.devices, mesh.axis_names)


def _explicit_mesh(tree: Any) -> AbstractMesh | None:
    """The mesh with explicit axes that a traced leaf or the caller's context has, if any."""
    traced = (leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, Tracer))
    meshes = [*(jax.typeof(leaf).sharding.mesh for leaf in traced), get_abstract_mesh()]
    return next((mesh for mesh in meshes if mesh.explicit_axes), None)


def on_automatic_axes(function: Callable, *arguments: Any) -> Any:
    """`function(*arguments)`. On explicit axes, results are split only by a `vmap` around it."""
    if (mesh := _explicit_mesh(arguments)) is None:
        return function(*arguments)
    traced, rest = eqx.partition(arguments, lambda leaf: isinstance(leaf, Tracer))

    def inner(traced: tuple) -> Any:
        return function(*eqx.combine(traced, rest))

    with use_abstract_mesh(mesh):
        return auto_axes(inner, out_sharding=PartitionSpec())(traced)
