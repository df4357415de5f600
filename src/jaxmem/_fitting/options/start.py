"""The automatic start for options: two factors, Kou's jumps, and steps if they are seasonal."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxmem._fitting.objective import Request, Setup
from jaxmem._fitting.options.screen import series_of
from jaxmem._fitting.parameters.defaults import for_options, with_roles
from jaxmem._market.quotes import OptionQuotes, years
from jaxmem._models.laws.kou import KouJumps
from jaxmem._models.model import Model
from jaxmem._models.parameters.coefficients import Steps
from jaxmem._models.tables.noise import Noise
from jaxmem._models.tables.premium import Premium
from jaxmem._models.tables.season import Season

_SEASONAL = 0.04  # how far at-the-money volatilities must stray from a smooth curve, relatively
_MOST_AMPLITUDES, _MOST_SIZES, _MOST_ACTIVITIES = 36, 23, 12
_LIMITS = {
    "noise.diffusion": (0.02, np.inf),
    "premium.shock": (-20.0, 0.0),
    "premium.reversion": (0.0, np.inf),
    "jumps.intensity": (0.01, 100.0),
    "jumps.decay_up": (1.5, 200.0),
    "jumps.decay_down": (1.0, 200.0),
}
_SEASONAL_LIMITS = {
    "season.amplitude": (0.5, 1.45),
    "noise.scale": (0.02, 2.0),
    "jumps.activity": (0.002, 200.0),
    "jumps.decay_down": (0.3, 100.0),
}


class Term(NamedTuple):
    """For each series, in order of expiry."""

    expiry: np.ndarray
    maturity: np.ndarray
    volatility: np.ndarray  # at the money
    strikes: np.ndarray  # how many are quoted


def term_structure(quotes: OptionQuotes, volatility: np.ndarray, shift: float) -> Term:
    """At-the-money volatilities, as the median of the five nearest quotes."""
    series = series_of(quotes)
    distance = np.abs(np.log((quotes.strike + shift) / (quotes.underlying_price + shift)))
    members = [np.flatnonzero(series == each) for each in range(series.max() + 1)]
    first = [each[0] for each in members]
    return Term(
        years(quotes.date, quotes.expiry)[first],
        years(quotes.date, quotes.underlying_expiry)[first],
        np.array([np.median(volatility[m[np.argsort(distance[m])[:5]]]) for m in members]),
        np.array([np.unique(quotes.strike[each]).size for each in members]),
    )


def _is_seasonal(term: Term) -> bool:
    full = term.strikes >= np.median(term.strikes)
    full |= term.strikes >= 10
    if np.unique(term.maturity[full]).size < 6:
        return False
    root, logs = np.sqrt(term.expiry[full]), np.log(term.volatility[full])
    design = root[:, None] ** np.arange(3)
    return bool(np.std(logs - design @ np.linalg.lstsq(design, logs)[0]) > _SEASONAL)


def _jumps(volatility: float, horizon: float) -> KouJumps:
    """Jumps that carry a third of the variance, about once before the horizon."""
    intensity = float(np.clip(1.5 / horizon, 1.0, 15.0))
    decay = float(np.clip(np.sqrt(6 * intensity) / volatility, 4.0, 100.0))
    return KouJumps(intensity, 0.5, decay, decay, measure="unchanged")


def _seasonal_setup(model: Model, term: Term, request: Request) -> Setup:
    """Spikes that fade in weeks, with a size and an activity that step between expiries.

    One step of each kind would only repeat another parameter. So the last amplitude stays at 1,
    and the upward decay and the intensity stay too. The limits then keep every forward finite.
    """
    maturities = np.unique(term.maturity)[:_MOST_AMPLITUDES]
    expiries = np.unique(term.expiry[term.strikes >= 5])[:-1]
    sizes, activities = expiries[:_MOST_SIZES], expiries[:_MOST_ACTIVITIES]
    volatility = float(np.median(term.volatility))
    model = model.replace(
        {
            "season.amplitude": Steps(
                (maturities[1:] + maturities[:-1]) / 2, np.ones(maturities.size)
            ),
            "noise.scale": Steps(sizes, np.full(sizes.size + 1, min(volatility, 1.5))),
            "noise.diffusion": 0.8,
            "jumps.activity": Steps(activities, np.ones(activities.size + 1)),
            "jumps.intensity": 15.0,
            "jumps.p_up": 0.9,
            "jumps.decay_up": 3.0,
            "jumps.decay_down": 1.5,
            "premium.shock": -7.0,
            "premium.reversion": 0.7,
            "premium.volatility": 4 * volatility,
        }
    )
    free = (*with_roles(model, "volatility", "speed"), "noise.scale", "jumps.activity")
    free = tuple(name for name in free if name not in ("jumps.intensity", "jumps.decay_up"))
    free += tuple(f"season.amplitude[{index}]" for index in range(maturities.size - 1))
    note = (
        "Volatility is seasonal or uneven across expiries, so its level steps, as do the size and "
        "the activity of shocks. Options that expire long before their future are extrapolated."
    )
    limits = _LIMITS | _SEASONAL_LIMITS if request.free is None else {}
    return Setup((model,), free, limits=limits, notes=(note,))


def option_setup(term: Term, front: float, request: Request) -> Setup:
    """Starts and free names for these series. `front` is the first future's price."""
    volatility, terms = float(np.median(term.volatility[:3])), np.unique(term.maturity).size
    smile = term.strikes.max() >= 6
    jumps = _jumps(volatility, float(np.median(term.expiry))) if smile else None
    if (start := request.start) is not None:
        if request.automatic and isinstance(start, Model) and start.jumps is None and smile:
            start = dataclasses.replace(start, jumps=jumps)
            law = tuple(name for name in for_options(start, terms) if name.startswith("jumps."))
            return Setup((start,), law, limits={n: _LIMITS[n] for n in law if n in _LIMITS})
        return Setup((start,), for_options(start, terms))
    premium = Premium(-request.rate, reversion=0.0)
    if terms > 1:
        premium = Premium(-request.rate, shock=-0.7, reversion=0.7, volatility=0.1 * (terms > 3))
    model = Model(
        front,
        noise=Noise(diffusion=volatility * (0.85 if smile else 1.0)),
        jumps=jumps,
        premium=premium,
        season=Season(level=np.log(front + (request.shift or 0.0))),
        shift=request.shift,
    )
    if smile and _is_seasonal(term):
        return _seasonal_setup(model, term, request)
    fading = "Too few expiries are quoted to show how volatility falls with maturity"
    assumed = {"premium.shock": fading} | ({"premium.reversion": fading} if terms > 1 else {})
    limits = _LIMITS if request.free is None else {}
    return Setup((model,), for_options(model, terms), limits=limits, assumed=assumed)
