"""Which of the paper's sufficient conditions for the pricing measure Q a model meets."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxmem._errors import InputError
from jaxmem._models.base import AbstractModel
from jaxmem._models.carma import CarmaModel
from jaxmem._models.model import Model
from jaxmem._models.parameters.coefficients import Coefficient, TimeFunction, timed_in, value_at
from jaxmem._numerics.arrays import require_float64


class Condition(NamedTuple):
    """One condition, whether it holds (None if that cannot be told), and what follows if not."""

    name: str
    holds: bool | None
    otherwise: str


@dataclasses.dataclass(frozen=True)
class Conditions:
    """The conditions that apply to a model. Print it, or index it by a condition's name."""

    conditions: tuple[Condition, ...]

    @property
    def proven(self) -> bool:
        """Whether every condition holds, so that the paper proves Q equivalent to P."""
        return all(condition.holds for condition in self.conditions)

    def __getitem__(self, name: str) -> bool | None:
        return {condition.name: condition.holds for condition in self.conditions}[name]

    def __repr__(self) -> str:
        marks = {True: "yes", False: "NO", None: "?"}
        lines = [
            f"{marks[holds]:4}{name}" + ("" if holds else f": {otherwise}")
            for name, holds, otherwise in self.conditions
        ]
        verdict = "covers" if self.proven else "does not cover"
        return "\n".join([*lines, f"The paper's proof that Q exists {verdict} this model."])


def measure_conditions(model: AbstractModel, horizon: float = 30.0) -> Conditions:
    """Check the paper's conditions for an equivalent pricing measure, up to `horizon` years.

    They are sufficient, not necessary: most models that miss one can still be priced. Coefficients
    that depend on time are checked on each day.

    Returns:
        The conditions. Print them, index them by name, or ask whether Q is `proven`.

    Example:
        >>> jm.measure_conditions(jm.black76(80.0, 0.3))["Brownian part"]
        True
    """
    require_float64()
    if not 0 < horizon < np.inf:
        raise InputError(f"horizon must be a positive number of years, not {horizon}.")
    if isinstance(model, CarmaModel):
        return Conditions(tuple(_of_carma(model)))
    if not isinstance(model, Model):
        raise InputError(f"model must be a jm.Model or jm.CarmaModel, not {model!r:.80}.")
    return Conditions(tuple(_of_memory(model, np.linspace(0, horizon, int(365 * horizon) + 2))))


def _of_memory(model: Model, days: np.ndarray) -> Iterator[Condition]:
    def daily(coefficient: Coefficient) -> np.ndarray:
        return np.asarray(value_at(coefficient, days))

    premium, scale = model.premium, daily(model.noise.scale)
    yield Condition(
        "Brownian part",
        bool(model.noise.diffusion > 0),
        "noise.diffusion is 0, so nothing can absorb the change of drift. Prices under Q exist, "
        "but no density Z does.",
    )
    yield Condition(
        "bounded scale",
        bool((np.isfinite(scale) & (scale > 0)).all()),
        "noise.scale must stay finite and above 0.",
    )
    yield Condition(
        "square-integrable kernel",
        model.kernel is None or model.kernel.square_integrable(),
        "the proof excludes a Dirac part, and a kernel with alpha of 1/2 or more.",
    )
    yield Condition(
        "bounded coefficients",
        all(np.isfinite(daily(c)).all() for c in timed_in((model.rate, premium, model.jumps))),
        "a coefficient of the rate, the premium or the jumps is not finite.",
    )
    is_function = any(isinstance(c, TimeFunction) for c in (model.rate.shock, premium.shock))
    yield Condition(
        "shocks of bounded variation",
        None if is_function else True,
        "rate.shock or premium.shock is a function. It is enough that it is piecewise smooth.",
    )
    if model.jumps is not None:
        low, high = model.jumps.strip()
        yield Condition(
            "square-integrable jumps",
            True if low < 0 < high else None,
            "the law has no exponential moments on one side. Check that its variance is finite.",
        )
        yield Condition(
            "finite mean return",
            bool(scale.max() < high),
            "the upward jumps are too heavy for noise.scale, so E[S] is infinite under P.",
        )
        yield Condition(
            "tilted jumps",
            model.jumps.measure == "tilted",
            'the paper does not treat jumps.measure = "unchanged".',
        )
    for name, rule in model.density_rules().items():
        yield Condition(name, bool(rule.holds), rule.message)
    priced = model.kernel is not None and model.kernel.priced is not None and model.kernel.priced
    yield Condition(
        "the paper's states",
        not (priced or model.factors or model.variance or model.extras),
        "the paper has no factors, variance, extras or kernel.priced.",
    )
    untied = premium.memory is not None and (daily(premium.memory) != daily(premium.shock)).any()
    yield Condition(
        "the paper's premium",
        not (premium.volatility > 0 or (untied and model.kernel is not None)),
        "the paper has no premium.volatility, and has premium.memory equal to premium.shock.",
    )


def _of_carma(model: CarmaModel) -> Iterator[Condition]:
    yield Condition(
        "q = p - 1",
        all(rule.holds for rule in model.pricing_rules()),
        "the price has no martingale part, so no pricing measure exists.",
    )
    yield Condition(
        "Brownian part",
        bool(model.carma.volatility > 0),
        "carma.volatility is 0, so no density Z exists.",
    )
    yield Condition(
        "stationary under P",
        bool((np.roots([1.0, *np.asarray(model.carma.ar)]).real < -1e-12).all()),
        "a root of carma.ar has no negative real part.",
    )
