"""Where a fit to a history starts, and what it frees."""

import math
from dataclasses import replace

import numpy as np

from jaxmem._fitting.history.survey import Survey
from jaxmem._fitting.objective import Request, Setup
from jaxmem._fitting.parameters.defaults import for_history, with_roles
from jaxmem._models.base import AbstractModel
from jaxmem._models.kernels.power import PowerKernel
from jaxmem._models.model import Model
from jaxmem._models.tables.noise import Noise
from jaxmem._models.tables.premium import Premium
from jaxmem._models.tables.season import Season

# Real fits end near one of these: alpha, and the kernel's strength as a share of the speed.
_KERNELS = ((0.5, 1.0), (0.9, 1.2))
_FAR_LEVEL = 0.5  # in log price
_LEAST_DATES = 20
_USUAL_VOLATILITY = 0.35
_FEW_DATES = f"Fewer than {_LEAST_DATES} dates cannot show how prices move; this is like crude oil."
_ONE_PRICE = "Dates with one price say nothing of the premium, which sets the curve."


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


def automatic_setup(survey: Survey, request: Request, has_curves: bool, dates: int) -> Setup:
    """Starts with a power kernel; for a few dates, one with no kernel and an assumed volatility."""
    survey = survey._replace(speed=float(np.clip(survey.speed, 0.3 * has_curves, 8.0)))
    assumed = {} if has_curves else {"premium.initial": _ONE_PRICE}
    if dates < _LEAST_DATES:
        model = _memoryless(survey._replace(volatility=_USUAL_VOLATILITY), request, has_curves)
        free, unseen = for_history(model, has_curves), with_roles(model, "volatility", "drift")
        assumed |= {name: _FEW_DATES for name in free if name in unseen}
        return Setup((model,), tuple(n for n in free if n not in unseen), assumed=assumed)
    model = _memoryless(survey, request, has_curves)
    if has_curves:
        model = model.replace({"premium.memory": -0.55 * survey.speed})
    starts = tuple(
        replace(model, kernel=PowerKernel(alpha, -share * survey.speed / math.gamma(1 - alpha)))
        for alpha, share in _KERNELS
    )
    # Both multiply the kernel, so they could otherwise grow for ever as it vanishes.
    limits = {"premium.memory": (-10.0, 10.0), "season.level": (survey.level - 2, survey.level + 2)}
    return Setup(starts, for_history(starts[0], has_curves), limits=limits, assumed=assumed)


def setup_from(start: AbstractModel, survey: Survey, request: Request, has_curves: bool) -> Setup:
    """The user's start; and if its level is free and far from the data's, the same at theirs."""
    start, free, notes = start.unpinned(), for_history(start, has_curves), ()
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
