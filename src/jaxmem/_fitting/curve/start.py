"""The automatic start for one curve: a two-factor model, from a linear fit to the log prices."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxmem._models.model import Model
from jaxmem._models.tables.noise import Noise
from jaxmem._models.tables.premium import Premium
from jaxmem._models.tables.season import Season

# A curve says next to nothing of volatility, so these are assumed. They are typical of crude oil.
VOLATILITY = 0.35  # of the spot
LASTING_SHARE = 0.5  # of a shock to the spot that reaches distant futures
OWN_VOLATILITY = 0.1  # of distant futures, apart from the spot's
_FADING = (
    "A curve does not show how volatility falls with maturity. It is taken to fall to about "
    "0.6 of the spot's, at the speed at which the curve flattens"
)
ASSUMED = {
    "noise.diffusion": "A curve says almost nothing of volatility; this is typical of crude oil",
    "premium.shock": _FADING,
    "premium.volatility": _FADING,
}

_SPEEDS = np.round(np.geomspace(0.25, 4.0, 25), 2)  # a year; volatility decays at this speed too
_MOST_HARMONICS = 3
_QUOTES_PER_TERM = 2
_CLEAR_GAIN = 0.8  # a season must cut the error to this share


class Shape(NamedTuple):
    """log F(T) = level + slope T + bend (1 - exp(-speed T)) / speed + a season + convexity."""

    speed: float
    line: np.ndarray  # level, slope and bend; fewer if there are few quotes
    cos: np.ndarray
    sin: np.ndarray
    error: float


def _convexity(times: np.ndarray, speed: float) -> np.ndarray:
    """What the assumed volatilities add to a log future."""
    once = times + np.expm1(-speed * times) / speed  # ∫ (1 - exp(-speed s)) ds, and of its square
    twice = 2 * once - times - np.expm1(-2 * speed * times) / (2 * speed)
    fading = 1 - LASTING_SHARE
    return 0.5 * (VOLATILITY**2 * fading * (fading * twice - once) + OWN_VOLATILITY**2 * twice)


def best_shape(
    times: np.ndarray,
    average: Callable[[np.ndarray], np.ndarray],
    logs: np.ndarray,
    weights: np.ndarray,
) -> Shape:
    """The best shape, with as many harmonics as the quotes clearly show.

    `average` turns values at the `times` into one for each quote.
    """
    root = np.sqrt(weights / weights.mean())
    count = np.unique(average(times)).size
    terms = 3 if count >= 4 else min(count, 2)

    def fitted(speed: float, harmonics: int) -> Shape:
        angles = 2 * np.pi * times * np.arange(1, harmonics + 1)[:, None]
        line = [np.ones_like(times), times, -np.expm1(-speed * times) / speed][:terms]
        design = np.column_stack([average(c) for c in (*line, *np.cos(angles), *np.sin(angles))])
        target = logs - average(_convexity(times, speed))
        found = np.linalg.lstsq(design * root[:, None], target * root, rcond=1e-9)[0]
        error = np.sqrt(np.mean((root * (design @ found - target)) ** 2))
        cos, sin = found[terms:].reshape(2, -1)
        return Shape(speed, found[:terms], cos, sin, error)

    def information(shape: Shape) -> float:
        return count * np.log(shape.error + 1e-6) + shape.cos.size * np.log(count)

    most = min(_MOST_HARMONICS, (count // _QUOTES_PER_TERM - 4) // 2) * (np.ptp(times) > 1.2)
    speeds = _SPEEDS if count >= 6 else [1.0]
    plain, *seasonal = (
        min((fitted(float(speed), harmonics) for speed in speeds), key=lambda shape: shape.error)
        for harmonics in range(max(most, 0) + 1)
    )
    clear = [shape for shape in seasonal if shape.error < _CLEAR_GAIN * plain.error]
    return min([plain, *clear], key=information)


def model_of(shape: Shape, rate: float, shift: float | None) -> Model:
    """The two-factor model whose curve has this shape once it is given this rate."""
    level, slope, bend = np.pad(shape.line, (0, 3 - shape.line.size))
    shock = -(1 - LASTING_SHARE) * shape.speed
    premium = Premium(
        initial=slope + bend - rate,
        level=(slope - rate) * shape.speed - shock * rate,
        shock=shock,
        reversion=shape.speed + shock,
        volatility=OWN_VOLATILITY * shape.speed,
    )
    return Model(
        np.exp(level + shape.cos.sum()) - (shift or 0.0),
        noise=Noise(diffusion=VOLATILITY),
        premium=premium,
        season=Season(cos=shape.cos, sin=shape.sin),
        shift=shift,
    )


def limits_of(shape: Shape) -> dict[str, tuple[float, float]]:
    """A range that keeps the lasting share of a shock between 1/4 and 3/4."""
    return {"premium.reversion": (LASTING_SHARE * shape.speed / 3, LASTING_SHARE * shape.speed * 3)}
