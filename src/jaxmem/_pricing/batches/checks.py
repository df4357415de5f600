"""Step 1 of a price: refusing what is no model, contract or setting."""

from typing import Any

import numpy as np
from jax.sharding import Mesh, get_abstract_mesh

from jaxmem._contracts.base import require_contract
from jaxmem._errors import InputError
from jaxmem._models.base import require_model
from jaxmem._numerics.arrays import require_float64


def check(
    model: Any, contract: Any, max_error: float | None, dtype: Any, mesh: Any
) -> tuple[float, bool, Mesh | None]:
    """The error to accept, whether to use single precision, and the mesh with automatic axes."""
    require_model(model)
    require_contract(contract)
    if dtype is not None and np.dtype(dtype) not in (np.float32, np.float64):
        raise InputError(f'dtype must be "float64" or "float32", not {dtype!r}.')
    single = dtype is not None and np.dtype(dtype) == np.float32
    if not single:
        require_float64('To price in single precision on purpose, pass dtype="float32".')
    if max_error is None:
        max_error = 1e-3 if single else 1e-6
    if mesh is None:
        return max_error, single, None
    if not isinstance(mesh, Mesh):
        raise InputError(f"mesh must be a mesh, as from jax.make_mesh, not {mesh!r:.80}.")
    if not (own := get_abstract_mesh()).empty and own.shape_tuple != mesh.shape_tuple:
        raise InputError(
            f"mesh has the axes {mesh.shape_tuple}, but that of jax.set_mesh has "
            f"{own.shape_tuple}. Give both the same mesh."
        )
    return max_error, single, Mesh(mesh.devices, mesh.axis_names)
