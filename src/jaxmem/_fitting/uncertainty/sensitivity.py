"""The derivative of a value in each market quote, through the fit.

At a fit the loss L has no gradient in the coordinates x, whatever the quotes q. So a value V has
dV/dq = ∂V/∂q - λ · ∂²L/∂x∂q, where λ solves (∂²L/∂x²) λ = ∂V/∂x.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._fitting.objective import Columns
from jaxmem._fitting.optimise.loss import score_at
from jaxmem._fitting.optimise.search import Solution
from jaxmem._fitting.quotes.rows import stacked
from jaxmem._fitting.uncertainty.covariance import Uncertainty
from jaxmem._models.base import AbstractModel

_STEP = 1e-5
_FLAT = 1e-11  # relative curvature below which a direction is held


def quote_sensitivities(
    solution: Solution, found: Uncertainty, value: Callable[[AbstractModel], Array]
) -> Columns:
    """The fitted quotes, with the derivative of `value` of the fitted model in each."""
    problem, loss = solution.problem, solution.problem.loss(exact=True)
    point = loss(solution.descent.point.x)
    tables = [each.market() for each in problem.objectives]
    quotes = [
        np.where(np.isnan(table["price"]), table.get("implied_vol", np.nan), table["price"])
        for table in tables
    ]

    def valued(vector: Array, quotes: list) -> Array:
        model, nuisance = problem.layout.build(problem.template, vector)
        for objective, prices in zip(problem.objectives, quotes, strict=True):
            model = objective.requoted(prices).ready(model, nuisance)
        return value(model)

    @jax.jit
    @jax.grad
    def slopes(quotes: list, vector: Array) -> Array:
        pairs = zip(problem.objectives, quotes, strict=True)
        shared = (problem.template, problem.layout, vector)
        return jnp.stack([score_at(each.requoted(q), *shared).loss for each, q in pairs]).sum()

    vector, jacobian = loss.coordinates.at(point.x)
    in_vector, direct = jax.grad(valued, (0, 1))(vector, quotes)
    total = np.concatenate(direct)
    moving = ~(found.at_bound | found.idle)
    hessian = loss.curvature(point, central=True, exact=True)[np.ix_(moving, moving)]
    sizes = np.sqrt(np.abs(np.diag(hessian)))
    in_x = (np.asarray(in_vector)[loss.coordinates.places] @ jacobian)[moving] / sizes
    flat = 1e-6 if (found.flat & moving).any() else _FLAT
    adjoint = np.zeros(point.x.size)
    adjoint[moving] = np.linalg.pinv(hessian / np.outer(sizes, sizes), flat) @ in_x / sizes
    if adjoint.any():
        step = _STEP / np.abs(adjoint).max()
        ahead, behind = (
            np.concatenate(slopes(quotes, loss.coordinates.at(point.x + each * adjoint)[0]))
            for each in (step, -step)
        )
        total -= (ahead - behind) / (2 * step)
    return stacked(tables) | {"sensitivity": total}
