"""Where a fit to a history starts, and what it frees."""

import math
from dataclasses import replace

import numpy as np

from jaxmem._fitting.history.survey import Survey
from jaxmem._fitting.objective import Request, Setup
from jaxmem._models.base import AbstractModel
from jaxmem._models.carma import CarmaModel
from jaxmem._models.kernels.power import PowerKernel
from jaxmem._models.model import Model
from jaxmem._models.tables.noise import Noise
from jaxmem._models.tables.premium import Premium
from jaxmem._models.tables.rate import Rate
from jaxmem._models.tables.season import Season

# Real fits end near one of these: alpha, and the kernel's strength as a share of the speed.
_KERNELS = ((0.5, 1.0), (0.9, 1.2))
_FAR_LEVEL = 0.5  # in log price
_LEAST_DATES = 20
_USUAL_VOLATILITY = 0.35
_DYNAMICS = ("noise.diffusion", "noise.drift", "premium.shock", "premium.volatility")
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
        rate=Rate(rate),
        shift=request.shift,
    )


def automatic_setup(survey: Survey, request: Request, has_curves: bool, dates: int) -> Setup:
    """Starts with a power kernel; for a few dates, one with no kernel and an assumed volatility."""
    survey = survey._replace(speed=float(np.clip(survey.speed, 0.3 * has_curves, 8.0)))
    assumed = {} if has_curves else {"premium.initial": _ONE_PRICE}
    if dates < _LEAST_DATES:
        model = _memoryless(survey._replace(volatility=_USUAL_VOLATILITY), request, has_curves)
        assumed |= dict.fromkeys(_DYNAMICS if has_curves else _DYNAMICS[:2], _FEW_DATES)
        free = tuple(name for name in default_free(model, has_curves) if name not in assumed)
        return Setup((model,), free, assumed=assumed)
    model = _memoryless(survey, request, has_curves)
    if has_curves:
        model = model.replace({"premium.memory": -0.55 * survey.speed})
    starts = tuple(
        replace(model, kernel=PowerKernel(alpha, -share * survey.speed / math.gamma(1 - alpha)))
        for alpha, share in _KERNELS
    )
    # Both multiply the kernel, so they could otherwise grow for ever as it vanishes.
    limits = {"premium.memory": (-10.0, 10.0), "season.level": (survey.level - 2, survey.level + 2)}
    return Setup(starts, default_free(starts[0], has_curves), limits=limits, assumed=assumed)


def setup_from(start: AbstractModel, survey: Survey, request: Request, has_curves: bool) -> Setup:
    """The user's start; and if its level is free and far from the data's, the same at theirs."""
    start, free, notes = start.unpinned(), default_free(start, has_curves), ()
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


def _of_memory(model: Model, has_curves: bool) -> list[str]:
    given = model.parameters()
    free = [name for name in given if name.startswith(("kernel.", "jumps."))]
    if model.kernel is not None and model.kernel.type == "state_space":
        free = [name for name in free if name not in ("kernel.matrix", "kernel.inflow")]
    if model.jumps is None or model.noise.diffusion > 0:
        free.append("noise.diffusion")
    if model.kernel is not None:
        free.append("season.level")
    if model.kernel is None or model.noise.drift != 0:
        free.append("noise.drift")
    if has_curves:
        untied = ["premium.reversion"] + ["premium.memory"] * (model.kernel is not None)
        free += ["premium.level", "premium.shock", *(name for name in untied if name in given)]
        free += ["premium.volatility"] * bool(model.premium.volatility > 0)
    return [name for name in free if name != "jumps.activity"]


def _of_carma(model: CarmaModel, has_curves: bool) -> list[str]:
    last = np.flatnonzero(model.carma.ma)[-1]
    free = ["carma.ar", *(f"carma.ma[{k}]" for k in range(last)), "carma.volatility"]
    premium = ["premium.ar", f"premium.level[{model.carma.ar.size - 1}]"]
    return [*free, "season.level", *premium * has_curves]


def default_free(model: AbstractModel, has_curves: bool) -> tuple[str, ...]:
    """The parameters that the model has and a history can set. Ties and omissions are kept."""
    if isinstance(model, CarmaModel):
        free = _of_carma(model, has_curves)
    else:
        assert isinstance(model, Model)
        free = _of_memory(model, has_curves)
    given = model.parameters()
    free += [name for name in ("season.cos", "season.sin") if name in given]
    return (*free, *["season.trend"] * bool(model.season.trend != 0))
