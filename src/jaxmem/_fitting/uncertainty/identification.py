"""Why a parameter is not identified, and which data would help."""

from collections.abc import Sequence

from jaxmem._fitting.objective import Objective
from jaxmem._fitting.parameters.vector import parameter_of
from jaxmem._models.base import AbstractModel
from jaxmem._models.model import Model


def kernel_outside_prices(name: str, model: AbstractModel) -> str | None:
    """The cause for a kernel's parameter in a fit to one date's prices, if no price has it."""
    if not (name.startswith("kernel.") and isinstance(model, Model) and model.kernel_cancels()):
        return None
    return (
        "No price depends on the kernel while premium.memory equals premium.shock and the rate is "
        "not random, as in the paper's pricing case. Fit a history of curves or spot prices; or "
        "set premium.memory apart from premium.shock."
    )


def explain(
    entry: str, partners: Sequence[str], model: AbstractModel, objectives: Sequence[Objective]
) -> str:
    """The cause and the remedy for a flat entry, which the `partners` can offset."""
    name, group = parameter_of(entry), {parameter_of(each) for each in (entry, *partners)}
    for pair, how in model.redundant.items():
        if name in pair and set(pair) <= group:
            both = " and ".join(pair)
            return f"Only {how} of {both} enters the fit. Fix one of the two."
    role = domain.role if (domain := model.domains().get(name)) else None
    known = next(filter(None, (each.unidentified(name, role, model) for each in objectives)), None)
    if partners:
        others = ", ".join(partners[:4]) + (" and others" if len(partners) > 4 else "")
        remedy = known or "Fix one of them, or add data of another kind."
        return f"A change in it can be offset by {others} with no loss of fit. {remedy}"
    return known or (
        "The fit barely changes over a wide range of its values. Fix it, or add data: options for "
        "volatilities and jumps, a history for memory and drifts."
    )
