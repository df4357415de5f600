"""Step 3 of a price: solving a tile, in chunks, on devices, and again more finely where needed.

`sweep` is the compiled heart. `Market` solves the model's Riccati equations for its transform,
and the contract's method inverts that transform for each row.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import Tracer
from jax.sharding import Mesh, PartitionSpec

from jaxmem._engine.resolution import FAST, FINE, ROBUST, UTMOST, Resolution, acceptable
from jaxmem._methods.market import Market
from jaxmem._methods.method import Method, Priced
from jaxmem._models.base import AbstractModel
from jaxmem._numerics.arrays import array_module, exact_products, is_traced, on_host
from jaxmem._numerics.loops import if_any
from jaxmem._numerics.one_kernel import as_one_kernel
from jaxmem._numerics.packing import Packed
from jaxmem._numerics.programs import is_storing, stored
from jaxmem._pricing.batches.grouping import Layout, Tile
from jaxmem._pricing.batches.sizes import rows_at_once
from jaxmem._pricing.batches.traced import LEAST_ROWS, with_grouping

_FEW_ROWS = 32
_COLLAPSING = FAST._replace(collapse=True)


class Job(NamedTuple):
    """The static part of a computation. `compute` returns `Priced` and other results by name."""

    compute: Callable[["Job", Resolution, AbstractModel, Tile], tuple[Priced, Any]]
    method: Method
    single: bool = False
    mesh: Mesh | None = None
    may_collapse: bool = False  # whether the model's form is one that often has a closed form
    leeway: float = 1.0  # the multiple of the `acceptable` error that goes unrefined
    brief: bool = False  # whether the program runs so briefly that only its size matters


class Solution(NamedTuple):
    """Results by row."""

    priced: Priced
    extra: Any
    valid_model: Any
    # The largest relative error, if all active rows are known to be sound. One number to read
    # spares a short call the inspection of every array.
    worst: Any = np.inf


def solve(job: Job, packed: Packed, tile: Tile, layout: Layout) -> Solution:
    """Run a job on a tile, in calls of one size so that they share a compiled program."""
    rows, size = len(tile.keys), layout.rows_per_call
    if size == rows or is_traced((packed, tile)):
        return _refined(job, packed, tile, is_flat=layout.used == layout.place_of.size)
    cuts = (operator.itemgetter(slice(start, start + size)) for start in range(0, rows, size))
    parts = [_refined(job, packed, jax.tree.map(cut, tile)) for cut in cuts]
    priced, extra = joined([part[:2] for part in parts], layout.is_on_device)
    valid = np.all([part.valid_model for part in parts])
    return Solution(priced, extra, valid, max(part.worst for part in parts))


def joined(parts: list[Any], on_device: bool = False) -> Any:
    """Pytrees end to end along their first axes."""
    if on_device:
        return jax.tree.map(lambda *x: jnp.concatenate(x), *parts)
    return jax.tree.map(lambda *x: array_module(x).concatenate([*map(on_host, x)]), *parts)


def _refined(job: Job, packed: Packed, tile: Tile, is_flat: bool = False) -> Solution:
    """Run a job on a tile, refining the rows whose error estimate is too large.

    Outside `jit` each finer resolution is compiled only when some row needs it. Under `jit` and
    `vmap` there is one, ROBUST, and it runs only when some row needs it. A tile `is_flat` if
    each row has one contract.
    """
    limit = acceptable(np.float32) if job.single else job.leeway * acceptable(np.float64)
    is_plain = job.compute is prices and job.mesh is None and tile.terms
    if is_flat and is_plain and len(tile.keys) >= LEAST_ROWS and is_traced(tile.keys):
        solution = with_grouping(functools.partial(_run, job, FAST), packed, tile)
    else:
        solution = _first_pass(job, packed, tile)
    worst = np.inf if isinstance(solution.worst, Tracer) else np.asarray(solution.worst)[()]
    if worst <= limit:
        return solution._replace(worst=worst)
    solution = _on_host(solution)
    differentiated = job.compute is not prices or is_traced(solution.priced.value)
    for resolution, slack in ((FINE, 1), (ROBUST, 1), (UTMOST, 10)):
        priced = solution.priced
        unsure = ~(priced.relative_error <= slack * limit) | (priced.rough & differentiated)
        needed = tile.active & solution.valid_model & (unsure & priced.finite)[:, 0]
        try:
            if not needed.any():
                break
        except jax.errors.TracerBoolConversionError:
            finer = jax.checkpoint(functools.partial(_run_if_needed, job))
            return _on_host(finer(packed, tile._replace(active=needed), solution))
        if not resolution.filon:
            needed = needed & ~priced.rough[:, 0]
        if needed.any():
            finer = _kept(job, resolution, packed, tile._replace(active=needed))
            solution = _merged(needed, _on_host(finer), solution)
    return solution


def _first_pass(job: Job, packed: Packed, tile: Tile) -> Solution:
    """The coarsest resolution, with the shortcuts that plain prices of a known model allow."""
    if not (job.compute is prices and job.method.quick and packed.is_concrete):
        return _kept(job, FAST, packed, tile)
    resolution = _COLLAPSING if job.may_collapse else FAST
    if len(tile.keys) > _FEW_ROWS or job.mesh is not None or is_traced(tile) or is_storing():
        return _kept(job, resolution, packed, tile)
    return as_one_kernel(_run, (job, resolution), packed, tile)


def _kept(job: Job, resolution: Resolution, packed: Packed, tile: Tile) -> Solution:
    """`_run`, by a program that a command keeps for the next."""
    if not is_storing() or job.mesh is not None:
        return _run(job, resolution, packed, tile)
    is_brief = len(tile.keys) <= _FEW_ROWS and not resolution.filon
    return stored(_run, (job._replace(brief=is_brief), resolution), packed, tile, brief=is_brief)


def sweep(
    job: Job, resolution: Resolution, model: AbstractModel, tile: Tile, **bumps: Any
) -> Priced:
    """Price a tile at one resolution, a chunk of rows at a time so that memory stays bounded."""
    horizon = job.method.horizon(tile.keys)
    market = Market(model, horizon, resolution, single=job.single, **bumps)
    shape = len(tile.keys), max((x.shape[1] for x in tile.terms.values()), default=1)
    size = 1 if job.brief else rows_at_once(job.method, resolution, market.transform.system, shape)

    @jax.jit  # traced once, though it is also asked for its shapes
    def rows(keys: Array, terms: dict[str, Array]) -> Priced:
        row = functools.partial(job.method.row, market)
        if job.brief:
            priced = map(jnp.asarray, row(*jax.tree.map(operator.itemgetter(0), (keys, terms))))
        else:
            priced = jax.vmap(row)(keys, terms)
        return Priced(*(field.reshape(size, -1) for field in priced))

    def chunk(part: Tile) -> Priced:
        shapes = rows.eval_shape(part.keys, part.terms)
        blank = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), shapes)
        return if_any(part.active, lambda: rows(part.keys, part.terms), blank)

    chunks = jax.tree.map(lambda x: x.reshape(-1, size, *x.shape[1:]), tile)
    # Reverse mode stores little for a small tile, and recomputing it would only cost time.
    small = resolution in (FAST, _COLLAPSING) and len(tile.keys) <= _FEW_ROWS
    priced = lax.map(chunk if small else jax.checkpoint(chunk), chunks)
    return Priced(*(field.reshape(len(tile.keys), -1) for field in priced))


def prices(
    job: Job, resolution: Resolution, model: AbstractModel, tile: Tile
) -> tuple[Priced, Any]:
    """The `compute` of a job that wants nothing but prices."""
    return sweep(job, resolution, model, tile), {}


@functools.partial(jax.jit, static_argnums=(0, 1))
@exact_products
def _run(job: Job, resolution: Resolution, packed: Packed, tile: Tile) -> Solution:
    model = packed.unpack()

    def local(model: AbstractModel, tile: Tile) -> tuple[Priced, Any]:
        found = job.compute(job, resolution, model, tile)
        return found if job.mesh is None else lax.all_gather(found, job.mesh.axis_names, tiled=True)

    if job.mesh is not None:
        rows = PartitionSpec(job.mesh.axis_names)
        specs = {"in_specs": (PartitionSpec(), rows), "out_specs": PartitionSpec()}
        local = jax.shard_map(local, mesh=job.mesh, check_vma=False, **specs)
    priced, extra = local(model, tile)
    valid = model.is_valid(horizon=job.method.horizon(tile.keys))
    sound = priced.finite & ~priced.rough & jnp.isfinite(priced.value.sum(1, keepdims=True))
    errors = jnp.where(valid & sound & (priced.relative_error >= 0), priced.relative_error, np.inf)
    worst = lax.stop_gradient(jnp.where(tile.active[:, None], errors, 0)).max()
    return Solution(priced, extra, valid, worst)


def _merged(needed: Any, new: Solution, old: Solution) -> Solution:
    def pick(a: Any, b: Any) -> Any:
        return array_module((needed, a, b)).where(needed.reshape(-1, *[1] * (a.ndim - 1)), a, b)

    priced, extra = jax.tree.map(pick, new[:2], old[:2])
    return old._replace(priced=priced, extra=extra)


def _on_host(solution: Solution) -> Solution:
    return Solution(*jax.tree.map(on_host, solution[:3]))


def _run_if_needed(job: Job, model: Packed, tile: Tile, old: Solution) -> Solution:
    return if_any(
        tile.active, lambda: _merged(tile.active, _run(job, ROBUST, model, tile), old), old
    )
