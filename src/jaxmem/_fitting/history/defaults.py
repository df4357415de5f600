"""Where a fit to a history starts, and what it frees."""

import math
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxmem._engine.tilt import compensator
from jaxmem._fitting.history.choice.form import free_weekdays
from jaxmem._fitting.history.panel import Panel
from jaxmem._fitting.history.survey import Survey
from jaxmem._fitting.objective import Request, Setup
from jaxmem._fitting.parameters.defaults import for_history, with_roles
from jaxmem._fitting.parameters.vector import entry_of
from jaxmem._fitting.quotes.rare_curves import LEAST_DATES
from jaxmem._models.base import AbstractModel
from jaxmem._models.kernels.fractional import FractionalKernel
from jaxmem._models.kernels.power import PowerKernel
from jaxmem._models.model import Model
from jaxmem._models.tables.noise import Noise
from jaxmem._models.tables.premium import Premium
from jaxmem._models.tables.season import Season

ALPHAS = (0.02, 1.95)  # the range that a chosen form is searched in
# Alpha, and the kernel's strength as a share of the speed.
_KERNELS = ((0.5, 1.0), (0.9, 1.2))
_FAR_LEVEL = 0.5  # in log price
_USUAL_VOLATILITY = 0.35
_FEW_DATES = f"Fewer than {LEAST_DATES} dates cannot show how prices move; this is like crude oil."
_ONE_PRICE = "Dates with one price say nothing of the premium, which sets the curve."
_NO_PREMIUM = (
    "No risk premium is assumed, so a futures price is the expected spot. A history cannot measure "
    "one well, and a spot history not at all"
)


def _memoryless(survey: Survey, request: Request, has_curves: bool) -> Model:
    """A Gaussian model; given curves, with a premium that has a shock of its own."""
    premium, rate = Premium(), request.rate
    if has_curves:
        premium = Premium(
            initial=-rate,
            level=-0.4 * survey.speed * rate,
            shock=-0.6 * survey.speed,
            reversion=0.4 * survey.speed,
            volatility=0.5 * survey.speed * survey.volatility,
        )
    return Model(
        math.exp(survey.level) - (request.shift or 0.0),
        noise=Noise(diffusion=survey.volatility),
        premium=premium,
        season=Season(survey.level, cos=survey.harmonics[0], sin=survey.harmonics[1]),
        shift=request.shift,
    )


def premium_setup(survey: Survey, request: Request, has_curves: bool, dates: int) -> Setup:
    """The paper's two factors, for a call that names their parameters or has too few dates.

    With few dates there is no kernel, and the volatility is assumed.
    """
    survey = survey._replace(speed=float(np.clip(survey.speed, 0.3 * has_curves, 8.0)))
    assumed = {} if has_curves else {"premium.initial": _ONE_PRICE}
    if dates < LEAST_DATES:
        model = _memoryless(survey._replace(volatility=_USUAL_VOLATILITY), request, has_curves)
        free, unseen = for_history(model, has_curves), with_roles(model, "volatility", "drift")
        assumed |= {name: _FEW_DATES for name in free if name in unseen}
        return Setup((model,), tuple(n for n in free if n not in unseen), assumed=assumed)
    model = _memoryless(survey, request, has_curves)
    if has_curves:
        model = model.replace({"premium.memory": -0.55 * survey.speed})

    def kernel(alpha: float, share: float) -> FractionalKernel | PowerKernel:
        if request.fix.get("kernel.scale") is None:
            return FractionalKernel(alpha, -share * survey.speed)
        return PowerKernel(alpha, -share * survey.speed / math.gamma(1 - alpha))

    starts = tuple(replace(model, kernel=kernel(*pair)) for pair in _KERNELS)
    # Both multiply the kernel, so they could otherwise grow for ever as it vanishes.
    limits = {"premium.memory": (-10.0, 10.0), "season.level": (survey.level - 2, survey.level + 2)}
    return Setup(starts, for_history(starts[0], has_curves), limits=limits, assumed=assumed)


def has_chosen_form(model: AbstractModel) -> bool:
    """Whether the premium is a mere constant beside factors or a priced kernel, or is set to be."""
    if not isinstance(model, Model) or model.extras:
        return False
    values = model.parameters()
    moving = [
        x for name, x in values.items() if name.startswith("premium.") and "initial" not in name
    ]
    is_marked = model.factors is not None or {"kernel.priced", "premium.reversion"} & {*values}
    return bool(is_marked) and not any(map(np.any, moving))


def _entries(name: str, chosen: Any) -> list[str]:
    return [entry_of(name, index) for index in np.argwhere(chosen)]


def _of_factors(model: AbstractModel, has_curves: bool) -> list[str]:
    """Rates that are not 0, and the covariance. A random walk's `level` is the curve's slope."""
    if (factors := getattr(model, "factors", None)) is None:
        return []
    free = _entries("factors.reversion", factors.reversion)
    free += _entries("factors.volatility", factors.volatility)
    if has_curves:
        is_walk = (factors.reversion == 0) & (factors.weight != 0)
        free += ["factors.shock", *_entries("factors.level", is_walk)]
    return free


def _of_week(model: AbstractModel, panel: Panel) -> list[str]:
    return [f"season.week[{day}]" for day in free_weekdays(panel) if model.season.week.size]


def form_setup(
    model: Model, panel: Panel, has_curves: bool, *, is_new: bool, drifts: bool = False
) -> Setup:
    """For a model of the kind that a history chooses. One that `is_new` has no risk premium.

    If ξ `drifts`, its drift under Q is free although it has memory.
    """
    values, factors = model.parameters(), model.factors
    free = ["noise.diffusion", *_of_factors(model, has_curves)]
    free += [name for name in ("season.cos", "season.sin") if name in values]
    free += [name for name in with_roles(model, "volatility") if name.startswith("jumps.")]
    free += _of_week(model, panel)
    kernel = [name for name in with_roles(model, "memory") if name.startswith("kernel.")]
    if model.kernel and any(np.any(values[f"kernel.{key}"]) for key in model.kernel.strengths):
        free += kernel + ["season.level"] * (factors is None or bool(factors.reversion.all()))
        free += ["premium.initial"] * drifts
    elif has_curves:
        free.append("premium.initial")
    limits = {"factors.reversion": (0.01, 365.0), "kernel.alpha": ALPHAS}
    if not is_new:
        return Setup((model,), tuple(free), limits=limits)
    name = "noise.drift" if "premium.initial" in free else "premium.initial"
    assumed = dict.fromkeys([name, *["kernel.priced"] * (model.kernel is not None)], _NO_PREMIUM)

    def without_premium(model: AbstractModel) -> dict[str, Any]:
        """ξ has one drift under both measures: r + ρ - K(1) = b."""
        assert isinstance(model, Model)
        growth = compensator(model.driver(), False)(jnp.zeros(())) - model.rate.initial
        own = (
            model.premium.initial - growth if name == "noise.drift" else model.noise.drift + growth
        )
        return {name: own}

    return Setup((model,), tuple(free), limits=limits, assumed=assumed, derived=without_premium)


def setup_from(
    start: AbstractModel, survey: Survey, panel: Panel, request: Request, has_curves: bool
) -> Setup:
    """The user's start; and if its level is free and far from the data's, the same at theirs."""
    usual = (name for name in for_history(start, has_curves) if not name.startswith("factors."))
    free = (*usual, *_of_factors(start, has_curves), *_of_week(start, panel))
    start, notes = start.unpinned(), ()
    starts = (start,)
    far = abs(start.season.level - survey.level) > _FAR_LEVEL
    if far and "season.level" in (free if request.free is None else request.free):
        starts += (start.replace({"season.level": survey.level}),)
    if survey.harmonics.size and not start.season.cos.size + start.season.sin.size:
        notes = (
            "The prices look seasonal, but the start has no season. To fit one, give it "
            "season.cos and season.sin.",
        )
    return Setup(starts, free, notes=notes)
