"""Where a fit to options starts, what it frees, and with which priors.

The automatic model has two factors, and for a smile Kou's jumps, random variance or both. If
volatility is uneven, the amplitude steps from future to future, and the rates of jumps up and down
from expiry to expiry.
"""

import dataclasses

import jax
import numpy as np

from jaxmem._fitting.objective import Prior, Request, Setup
from jaxmem._fitting.options import priors
from jaxmem._fitting.options.term import Term, is_uneven, monthly, rolled
from jaxmem._fitting.parameters.defaults import for_options, with_roles
from jaxmem._models.base import AbstractModel
from jaxmem._models.laws.kou import KouJumps
from jaxmem._models.model import Model
from jaxmem._models.parameters.coefficients import Steps
from jaxmem._models.tables.noise import Noise
from jaxmem._models.tables.premium import Premium
from jaxmem._models.tables.season import Season
from jaxmem._models.tables.variance import Variance

_MOST_AMPLITUDES, _MOST_ACTIVITIES = 48, 24
_LIMITS = {
    "noise.diffusion": (0.02, np.inf),
    "premium.shock": (-20.0, 0.0),
    "premium.reversion": (0.0, np.inf),
    "jumps.intensity": (0.01, 100.0),
    "jumps.activity": (0.001, 1000.0),
    "jumps.decay_up": (1.5, 200.0),
    "jumps.decay_down": (1.0, 200.0),
    "variance.initial": (0.02, 50.0),
    "variance.reversion": (0.0, 50.0),
    "variance.volatility": (0.0, 10.0),
    "variance.correlation": (-0.99, 0.99),
    "variance.hurst": (0.01, 0.5),
}
_FADING = "Too few expiries are quoted to show how volatility falls with maturity"
_UNSEEN = (
    "With a volatility for each future, options show how much variance arrives by each expiry, but "
    "not when. So the prior stands: "
)
_TOGETHER = "Options do not show how futures move together; those a year apart get about 0.9"


def _has_smile(term: Term) -> bool:
    return bool(term.strikes.max() >= 6)


def _jumps(volatility: float, term: Term, least_decay: float = 0.0) -> KouJumps:
    """Jumps that carry a third of the variance, about once before the median expiry."""
    intensity = float(np.clip(1.5 / np.median(term.expiry), 1.0, 15.0))
    decay = float(np.clip(np.sqrt(6 * intensity) / volatility, max(least_decay, 4.0), 100.0))
    return KouJumps(intensity, 0.5, decay, decay, measure="unchanged")


def _with_amplitudes(model: Model, term: Term, levels: np.ndarray) -> Model:
    """`levels` are those of the series."""
    futures, order = monthly(term.maturity)[:_MOST_AMPLITUDES], np.argsort(term.maturity)
    values = np.interp(futures, term.maturity[order], levels[order])
    steps = Steps((futures[1:] + futures[:-1]) / 2, values)
    return model.replace({"season.amplitude": steps if values.size > 1 else values[0]})


def _brownian_share(term: Term, request: Request) -> float:
    """Of the volatility, at the start."""
    return 0.85 if _has_smile(term) and request.smile != "variance" else 1.0


def _with_smile(model: Model, volatility: float, term: Term, request: Request) -> Model:
    """Jumps have tails that leave every future finite. They step if volatility is uneven."""
    if request.smile != "jumps":
        hurst = None if isinstance(model.season.amplitude, Steps) else 0.25
        variance = Variance(reversion=1.5, volatility=1.2, correlation=-0.1, hurst=hurst)
        model = dataclasses.replace(model, variance=variance)
    if not _has_smile(term) or request.smile == "variance":
        return model
    jumps = _jumps(volatility, term, 3 * float(model.parameters()["season.amplitude"].max()))
    model = dataclasses.replace(model, jumps=jumps)
    if not is_uneven(term):
        return model
    times = monthly(term.expiry[term.strikes >= 5])[:_MOST_ACTIVITIES][:-1]
    own = {name: np.full(times.size + 1, model.parameters()[name]) for name in priors.MONTHLY}
    return model.replace({name: Steps(times, x) for name, x in own.items() if times.size})


def _stepped(model: AbstractModel) -> list[str]:
    """The stepped multipliers, and parameters of the jumps."""
    own, multipliers = model.parameters(), with_roles(model, "multiplier")
    timed = (name for name, domain in model.domains().items() if domain.kind == "timed")
    names = (name for name in timed if name in multipliers or name.startswith("jumps."))
    return [name for name in names if np.ndim(own.get(name, 0))]


def _of_variance(model: AbstractModel) -> list[str]:
    """Its free names. With an amplitude for each future, V today would only repeat the first."""
    names = [name for name in model.parameters() if name.startswith("variance.")]
    held = ["variance.level", *["variance.initial"] * isinstance(model.season.amplitude, Steps)]
    return [name for name in names if name not in held]


def _smile(model: AbstractModel, request: Request) -> tuple[list[str], list[Prior]]:
    """The free names and the priors of Kou's jumps. A stepped activity repeats the intensity."""
    if not isinstance(getattr(model, "jumps", None), KouJumps):
        return [name for name in with_roles(model, "volatility") if name.startswith("jumps.")], []
    free = ["jumps.p_up", "jumps.decay_up", "jumps.decay_down"]
    own = model.parameters()
    shape, *others = {np.shape(own.get(name, 0)) for name in priors.MONTHLY}
    if shape and not others and isinstance(model, Model):
        return [*free, *priors.MONTHLY], [priors.LAW, priors.monthly_shocks(model, request.date)]
    is_constant = not any(name.startswith("jumps.") for name in _stepped(model))
    return [*free, "jumps.intensity"], [priors.LAW] * is_constant


def _by_priors(model: AbstractModel, term: Term, request: Request) -> Setup:
    """For a model of the automatic form."""
    free, chosen = _smile(model, request)
    prior, assumed = priors.dynamics(priors.SMOOTH_MARKET), {}
    if isinstance(steps := model.season.amplitude, Steps):
        assumed = dict.fromkeys(prior.names, _UNSEEN + priors.dynamics(priors.SEASONAL_MARKET).text)
        free.append("season.amplitude")
        chosen.append(priors.monthly_amplitude(steps, request.date, 0.02))
    elif (terms := np.unique(term.maturity).size) < 4:
        reasons = zip(prior.names, (_FADING, _FADING, _TOGETHER), strict=True)
        assumed = dict(list(reasons)[terms - 1 :])
    free += ["noise.diffusion", *(name for name in prior.names if name not in assumed)]
    free += _of_variance(model)
    return Setup((model,), tuple(free), limits=_LIMITS, assumed=assumed, priors=(*chosen, prior))


def _by_history(model: AbstractModel, volatility: float, request: Request) -> Setup:
    """For a model whose factors stay: the amplitude sets the level, and jumps the smile."""
    free, chosen = _smile(model, request)
    free += ["noise.diffusion"] * bool(chosen) + _of_variance(model)
    chosen += [priors.like_history(volatility)] * bool(chosen)
    if isinstance(steps := model.season.amplitude, Steps):
        chosen.append(priors.monthly_amplitude(steps, request.date, 1.0))
    return Setup((model,), ("season.amplitude", *free), limits=_LIMITS, priors=tuple(chosen))


def _automatic(term: Term, front: float, request: Request) -> Setup:
    fading = priors.SEASONAL_MARKET if is_uneven(term) else priors.SMOOTH_MARKET
    lags = term.maturity[:, None] - term.expiry[:, None] * np.linspace(0.05, 0.95, 10)
    second = (
        priors.OWN * fading.left(1.0) * np.expm1(-fading.speed * lags) / np.expm1(-fading.speed)
    )
    levels = term.volatility / np.sqrt(np.mean(fading.left(lags) ** 2 + second**2, 1))
    volatility = float(np.exp(np.log(levels if is_uneven(term) else levels[:3]).mean()))
    staying = fading.speed * fading.lasting
    own = priors.OWN * volatility / fading.own_loading()
    model = Model(
        front,
        noise=Noise(diffusion=volatility * _brownian_share(term, request)),
        premium=Premium(
            -request.rate, shock=staying - fading.speed, reversion=staying, volatility=own
        ),
        season=Season(level=np.log(front + (request.shift or 0.0))),
        shift=request.shift,
    )
    if is_uneven(term):
        model = _with_amplitudes(model, term, levels / volatility)
    return _by_priors(_with_smile(model, volatility, term, request), term, request)


def _after_history(start: Model, term: Term, levels: np.ndarray, request: Request) -> Setup:
    """`start` has no jumps, and `levels` are the quoted volatilities over its own."""
    volatility, model = float(start.noise.diffusion), _with_amplitudes(start, term, levels)
    model = model.replace({"noise.diffusion": volatility * _brownian_share(term, request)})
    return _by_history(_with_smile(model, volatility, term, request), volatility, request)


def _from_start(start: AbstractModel, term: Term, request: Request) -> Setup:
    """The user's start keeps its form. One of an earlier date is a prior too."""
    if request.days_on > 0:
        is_steps = lambda node: isinstance(node, Steps)  # noqa: E731
        start = jax.tree.map(lambda x: rolled(x) if is_steps(x) else x, start, is_leaf=is_steps)
    own, source = start.parameters(), start.evidence.dynamics
    if getattr(start, "factors", None) is not None or source == "history":
        if "factors.initial" in own and "factors.amplified" not in own:
            is_plain = np.all(own.get("season.amplitude") == 1)
            start = start.replace({"factors.amplified": 1.0} if is_plain else {})
        size = priors.shock_volatility({name: x[None] for name, x in own.items()})
        setup = _by_history(start, float(size[0]), request)
    elif source == "priors" and own.keys() >= {"premium.reversion", "season.amplitude"}:
        setup = _by_priors(start, term, request)
    else:
        smooth = [priors.smooth_steps(start, names)] if (names := _stepped(start)) else []
        free = (*for_options(start, np.unique(term.maturity).size), *_of_variance(start))
        setup = Setup((start,), free, priors=(*smooth,))
    if request.days_on > 0 and request.free is None:
        free = (name for name in setup.free if name.partition("[")[0] in own)
        near = priors.near(start, free, request.days_on)
        setup = dataclasses.replace(setup, priors=(*setup.priors, near))
    return setup


def option_setup(term: Term, front: float, request: Request) -> Setup:
    """For these series. `front` is the first future's price."""
    if isinstance(start := request.start, Model) and request.days_on > 0:
        start = start.replace({"spot": front})
    if start is None:
        setup = _automatic(term, front, request)
    elif request.level is not None and isinstance(start, Model):
        setup = _after_history(start, term, request.level(term), request)
    elif request.automatic and isinstance(start, Model) and not start.jumps and _has_smile(term):
        jumps = _jumps(float(np.median(term.volatility[:3])), term)
        model = dataclasses.replace(start, jumps=jumps)
        setup = Setup((model,), (*_smile(model, request)[0],), limits=_LIMITS)
    else:
        setup = _from_start(start, term, request)
    return setup if request.free is None else dataclasses.replace(setup, limits={})
