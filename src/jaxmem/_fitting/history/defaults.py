"""Where a fit to a history starts, and what it frees."""

import math

import numpy as np

from jaxmem._fitting.history.survey import Survey
from jaxmem._models.base import AbstractModel
from jaxmem._models.carma import CarmaModel
from jaxmem._models.kernels.power import PowerKernel
from jaxmem._models.model import Model
from jaxmem._models.sections import Noise, Premium, Rate, Season

# Real fits end near one of these: alpha, and the kernel's strength as a share of the speed.
_KERNELS = ((0.5, 1.0), (0.9, 1.2))
_FAR_LEVEL = 0.5  # in log price


def default_starts(
    survey: Survey, rate: float, shift: float | None, has_curves: bool
) -> tuple[Model, ...]:
    """Gaussian models with a power kernel; given curves, with a premium of its own too."""
    speed, premium = min(survey.speed, 8.0), Premium()
    if has_curves:
        speed = max(speed, 0.3)
        premium = Premium(
            initial=-rate,
            level=-0.4 * speed * rate,
            shock=-0.6 * speed,
            reversion=0.4 * speed,
            memory=-0.55 * speed,
            volatility=0.5 * speed * survey.volatility,
        )
    return tuple(
        Model(
            math.exp(survey.level) - (shift or 0.0),
            kernel=PowerKernel(alpha, -share * speed / math.gamma(1 - alpha)),
            noise=Noise(diffusion=survey.volatility),
            premium=premium,
            season=Season(survey.level, cos=survey.harmonics[0], sin=survey.harmonics[1]),
            rate=Rate(rate),
            shift=shift,
        )
        for alpha, share in _KERNELS
    )


def default_limits(survey: Survey) -> dict[str, tuple[float, float]]:
    """Both multiply the kernel, so they could otherwise grow for ever as it vanishes."""
    return {"premium.memory": (-10.0, 10.0), "season.level": (survey.level - 2, survey.level + 2)}


def starts_from(start: AbstractModel, survey: Survey, free: tuple[str, ...]) -> tuple:
    """The user's start; and if its level is free and far from the data's, the same at theirs."""
    start = start.unpinned()
    if "season.level" in free and abs(start.season.level - survey.level) > _FAR_LEVEL:
        return start, start.replace({"season.level": survey.level})
    return (start,)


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
