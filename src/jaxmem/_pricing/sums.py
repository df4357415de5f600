"""Contracts that are weighted sums of others."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxmem._contracts.base import Contract, valid_terms
from jaxmem._numerics.arrays import array_module, as_floats, on_device, on_host
from jaxmem._pricing.batches.assembly import Results
from jaxmem._pricing.status import Status

Valued = tuple[Results, Any, str]  # with the status, and the method's name


def weighted_sum(contract: Contract, shift: Any, value: Callable[[Contract], Valued]) -> Valued:
    """Σ weight × `value(leg)`, with Σ |weight| × error as the error: a bound, however they relate.

    The status is that of the first leg that fails. Legs may pay on different dates, so the sum has
    no one discount factor.
    """
    legs = [(as_floats(weight, "A leg's weight"), value(leg)) for weight, leg in contract.legs()]
    valid = valid_terms(contract, shift) & np.ones(contract._shape, bool)
    xp = array_module((legs, valid))
    for weight, _ in legs:
        valid = valid & xp.isfinite(weight)
    status = xp.where(valid, np.int8(Status.OK), np.int8(Status.INVALID_CONTRACT))
    mask, terms = xp.where(valid, 1.0, np.nan), []
    for weight, (results, own, _) in legs:
        status = xp.where(status == 0, on_host(own), status)
        terms.append(_scaled(results, mask * weight, own.ndim))
    total = jax.tree.map(lambda *x: sum(x), *terms)
    if "forward" in total:
        total |= {"forward": total["value"], "discount": np.nan * total["value"]}
    method = "+".join(dict.fromkeys(name for _, (_, _, name) in legs))
    return jax.tree.map(on_device, total), status, method


def _scaled(results: Results, weight: Any, axes: int) -> Results:
    def scale(x: Any) -> Any:
        return (weight[(..., *[None] * (x.ndim - axes))] * on_host(x)).astype(x.dtype)

    scaled = jax.tree.map(scale, results)
    return scaled | {"error": abs(scaled["error"])} if "error" in scaled else scaled
