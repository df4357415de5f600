"""Which parameters each kind of data frees by default, by the roles that they declare.

Tied and omitted parameters stay so. Where there are few quotes, those declared first are freed.
"""

import numpy as np

from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import Role


def with_roles(model: AbstractModel, *roles: Role) -> list[str]:
    """The parameters with any of these roles that the model has, or has as a list of zeros."""
    own = model.parameters()
    names = (name for name, domain in model.domains().items() if domain.role in roles)
    return [name for name in names if name in own or model.least_length(name, 0)]


def beyond_spot(model: AbstractModel) -> set[str]:
    """The parameters that the spot's path does not depend on."""
    return {name for t in model.tables() if not t.moves_spot for name, _, _ in t.entries()}


def for_curve(model: AbstractModel, most: int) -> tuple[str, ...]:
    """States, levels and speeds: all that are lists, and the first `most` of the others."""
    roles: tuple[Role, ...] = ("state", "level", "speed")
    names = model.worth_fitting([name for role in roles for name in with_roles(model, role)])
    lists = [name for name in names if model.domains()[name.partition("[")[0]].kind == "vector"]
    return (*[name for name in names if name not in lists][:most], *lists)


def for_options(model: AbstractModel, maturities: int) -> tuple[str, ...]:
    """The jumps' law, a volatility or speed that is not 0 for each maturity, and later steps.

    The first step of a multiplier would only repeat the parameter that it multiplies.
    """
    own, names = model.parameters(), with_roles(model, "volatility", "speed")
    law = [name for name in names if name.startswith("jumps.")]
    first, *rest = (name for name in names if name not in law)
    terms = [first, *(name for name in rest if np.any(own.get(name, 1)))]
    counts = np.cumsum([model.least_length(name, 0) or 1 for name in terms])
    terms = [name for name in terms[: sum(counts <= maturities)] if np.any(own.get(name, 1))]
    steps = [f"{n}[{i}]" for n in with_roles(model, "multiplier") for i in range(1, own[n].size)]
    return (*(terms or [first]), *law, *steps)


def for_history(model: AbstractModel, has_curves: bool) -> tuple[str, ...]:
    """All but the states, which the filter sets, and what only curves show, if there are none."""
    names = with_roles(model, "level", "drift", "speed", "volatility", "memory")
    return tuple(
        model.worth_fitting([n for n in names if has_curves or n not in beyond_spot(model)])
    )
