"""Why a parameter is not identified, and which data would help."""

from collections.abc import Sequence

import numpy as np

from jaxmem._fitting.objective import Objective, Unidentified
from jaxmem._fitting.parameters.vector import parameter_of
from jaxmem._models.base import AbstractModel
from jaxmem._models.model import Model

_SYMMETRIES = (
    (
        {"noise.scale", "noise.diffusion"},
        "Only the product of noise.scale and noise.diffusion enters the model.",
    ),
    (
        {"noise.drift", "premium.level"},
        "noise.drift and premium.level enter prices only through one sum.",
    ),
    (
        {"rate.initial", "premium.initial"},
        "Futures depend on the sum of the rate and the premium, not on each.",
    ),
    (
        {"jumps.activity", "jumps.intensity"},
        "Only the product of jumps.activity and jumps.intensity enters the model.",
    ),
)


def kernel_outside_prices(name: str, model: AbstractModel) -> Unidentified | None:
    """The cause for a kernel's parameter in a fit to one date's prices, if no price has it."""
    if not (name.startswith("kernel.") and isinstance(model, Model)):
        return None
    values = model.parameters()
    shock = values.get("premium.shock", 0.0)
    differs = np.any(np.ravel(values.get("premium.memory", shock))[:, None] != shock)
    if differs or np.any(values.get("rate.shock", 0.0)):
        return None
    return Unidentified(
        "No price depends on the kernel while premium.memory equals premium.shock and the rate "
        "is not random, as in the paper's pricing case.",
        "Fit a history of curves or spot prices; or set premium.memory apart from premium.shock.",
    )


def explain(
    entry: str, partners: Sequence[str], model: AbstractModel, objectives: Sequence[Objective]
) -> Unidentified:
    """The cause for a flat entry, which the `partners` can offset."""
    name, group = parameter_of(entry), {parameter_of(each) for each in (entry, *partners)}
    for pair, reason in _SYMMETRIES:
        if name in pair and pair <= group:
            return Unidentified(reason, f"Fix one of {' and '.join(sorted(pair))}.")
    known = next(filter(None, (each.unidentified(name, model) for each in objectives)), None)
    if partners:
        others = ", ".join(partners[:4]) + (" and others" if len(partners) > 4 else "")
        reason = f"A change in it can be offset by {others} with no loss of fit."
        if known is None:
            return Unidentified(reason, "Fix one of them, or add data of another kind.")
        return Unidentified(f"{reason} {known.reason}", known.remedy)
    return known or Unidentified(
        "The fit barely changes over a wide range of its values.",
        "Fix it, or add data: options for volatilities and jumps, a history for memory and drifts.",
    )
