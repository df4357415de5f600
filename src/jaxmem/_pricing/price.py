"""The public verbs `price` and `evaluate`. `run` is the way that every price takes."""

import importlib
from collections.abc import Callable
from typing import Any

import equinox as eqx
from jax import Array
from jax.sharding import Mesh
from jax.typing import DTypeLike
from jaxtyping import Float, Int8

from jaxmem._contracts.base import Contract, raise_for_terms
from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import methods_of
from jaxmem._models.sharing import for_programs
from jaxmem._numerics.arrays import on_device
from jaxmem._numerics.packing import Packed
from jaxmem._numerics.programs import make_room
from jaxmem._pricing.batches.assembly import assemble, collect, raise_for
from jaxmem._pricing.batches.checks import check
from jaxmem._pricing.batches.devices import on_automatic_axes
from jaxmem._pricing.batches.grouping import group
from jaxmem._pricing.batches.solving import Job, prices, solve
from jaxmem._pricing.cautions import caution
from jaxmem._pricing.sums import Valued, weighted_sum


class Valuation(eqx.Module):
    """Prices and what is known about them, from `jm.evaluate` or `jm.evaluate_monte_carlo`.

    Attributes:
        value: The price of one unit, in the units of the model's spot.
        error: An estimate of its absolute numerical error, in the same units.
        status: Codes of `jm.Status`. Where it is not OK, the other arrays are NaN.
        forward: The forward that Black's formula takes for an option; otherwise the value.
        discount: The bond to the payment date; NaN for a sum of legs.
        method: The name of the numerical method.
    """

    value: Float[Array, "*book"]
    error: Float[Array, "*book"]
    status: Int8[Array, "*book"]
    forward: Float[Array, "*book"]
    discount: Float[Array, "*book"]
    method: str = eqx.field(static=True)


def flexible_verbs() -> Any:
    """Swing and storage take their own way, which itself needs `price` for their futures."""
    return importlib.import_module("jaxmem._pricing.flexible.verbs")


def run(
    model: AbstractModel,
    contract: Contract,
    settings: tuple[float | None, DTypeLike | None, Mesh | None],
    wanted: tuple[str, ...],
    strict: bool,
    compute: Callable = prices,
    in_parameters: bool = False,
) -> Valued:
    """The `wanted` fields of `Priced` and all else that `compute` gives, the status and the method.

    Check the input, group the contracts in tiles, solve each tile, and assemble the results. To
    solve is to find the model's transform and invert it, in one compiled program. If `compute`
    differentiates `in_parameters`, they keep their shapes.
    """
    max_error, single, mesh = check(model, contract, *settings)
    if type(contract).legs(contract):  # to bind a module's method would slow a short call
        if strict:
            raise_for_terms(contract, model.offset)
        rest = (settings, wanted, strict, compute, in_parameters)
        return weighted_sum(contract, model.offset, lambda leg: run(model, leg, *rest))
    if contract._is_flexible:
        if compute is prices:
            return flexible_verbs().valued(model, contract, wanted, strict)
        return flexible_verbs().greeks(model, contract, strict, in_parameters)
    if model.evidence:
        caution(model, contract)
    # Untilted jumps and Heston's variance are common with no premium, where a law collapses.
    may_collapse = getattr(getattr(model, "jumps", None), "measure", None) == "unchanged"
    leeway = 1.0
    if (variance := getattr(model, "variance", None)) is not None:
        may_collapse |= variance.hurst is None
        leeway = 10.0 if variance.hurst is None else 200.0

    def steps(packed: Packed, contract: Contract) -> tuple[Any, Any, Any]:
        book = group(contract, None if model.shift is None else packed.unpack().shift)
        job, parts = Job(compute, book.method, single, mesh, may_collapse, leeway), []
        for tile, layout in book.tiles:
            solution = solve(job, packed, tile, layout)
            parts.append(collect(solution, layout, wanted, max_error))
        results, status = assemble(parts, book, single)
        if strict:
            raise_for(status, model, contract)
        return results, status, book.method

    make_room()
    packed = Packed.of(for_programs(model, same_shapes=in_parameters), methods_of(model))
    results, status, method = on_automatic_axes(steps, packed, contract)(packed, contract)
    return results, status, method.name


def price(
    model: AbstractModel,
    contract: Contract,
    *,
    max_error: float | None = None,
    dtype: DTypeLike | None = None,
    mesh: Mesh | None = None,
) -> Float[Array, "*book"]:
    """The price of one unit of each contract, in the units of the model's spot.

    Works under `jit`, `vmap`, `grad`, `jacfwd` and `hessian`.

    Args:
        model: Any model.
        contract: Any contract. The result has the shape that its fields broadcast to.
        max_error: The largest estimated error to accept, as a share of the larger of forward and
            strike: 1e-6 by default, and 1e-3 in float32. Grids aim far lower in any case.
        dtype: "float32" to price in single precision.
        mesh: Devices to share the book between, as from `jax.make_mesh`.

    Raises:
        InputError: If the model or a contract is invalid.
        PricingError: If a price is infinite or cannot be computed. Under `jit` and `vmap`, entries
            that would raise either error are NaN instead, and `evaluate` gives their status.

    Example:
        >>> model = jm.black76(100.0, 0.3)
        >>> calls = jm.Option(strike=[90.0, 100.0, 110.0], expiry=1.0)
        >>> np.asarray(jm.price(model, calls)).round(2)
        array([17.01, 11.92,  8.14])
    """
    return run(model, contract, (max_error, dtype, mesh), ("value",), strict=True)[0]["value"]


def evaluate(
    model: AbstractModel,
    contract: Contract,
    *,
    max_error: float | None = None,
    dtype: DTypeLike | None = None,
    mesh: Mesh | None = None,
) -> Valuation:
    """As `price`, with an error estimate and a status for each contract in place of exceptions.

    Args:
        model, contract, max_error, dtype, mesh: As in `price`.

    Example:
        >>> found = jm.evaluate(jm.black76(100.0, 0.3), jm.Option([100.0, -1.0], 1.0))
        >>> np.asarray(found.value).round(2)
        array([11.92,   nan])
        >>> [jm.Status(code).name for code in found.status]
        ['OK', 'INVALID_CONTRACT']
    """
    wanted = ("value", "error", "forward", "discount")
    results, status, method = run(model, contract, (max_error, dtype, mesh), wanted, strict=False)
    return Valuation(**results, status=on_device(status), method=method)
