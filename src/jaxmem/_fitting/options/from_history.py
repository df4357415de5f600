"""A history's model, restated so that options can set its level and its smile."""

import dataclasses

import numpy as np

from jaxmem._fitting.dynamics.profile import FUTURES, profile_of
from jaxmem._fitting.options.term import MONTH, Term, monthly
from jaxmem._models.model import Model
from jaxmem._models.parameters.table import replaced
from jaxmem._models.tables.factors import Factors


def _without_jumps(model: Model) -> Model:
    """Merton's jumps as Brownian moves of the same variance."""
    own = model.parameters()
    if model.jumps is None:
        return model
    jumps = own["jumps.intensity"] * (own["jumps.mean"] ** 2 + own["jumps.std"] ** 2)
    diffusion = np.sqrt(own["noise.diffusion"] ** 2 + jumps)
    return dataclasses.replace(model, jumps=None).replace({"noise.diffusion": diffusion})


def _led_by_the_front(model: Model, factors: Factors) -> Model:
    """The same law, with Z as the front future's shock, so that jumps move the curve as it does.

    ξ is a random walk. One more factor, which is a random walk too, makes up the difference.
    """
    size = float(model.noise.diffusion)
    loadings = np.column_stack([size * factors.shock, factors.volatility[:, 1:]])
    loadings = np.vstack([loadings, size * np.eye(1, loadings.shape[1])])
    front = np.append(factors.weight * np.exp(-MONTH * factors.reversion), 1) @ loadings
    # The first column of this basis is along the front's shock.
    basis = np.linalg.qr(np.column_stack([front, np.eye(front.size)]))[0]
    turned, volatility = loadings @ basis * np.sign(front @ basis[:, 0]), np.linalg.norm(front)
    own = np.pad(turned[:, 1:], ((0, 0), (1, 1)))
    keys = ("initial", "level", "reversion", "drift", *("cos", "sin") * bool(factors.cos.size))
    factors = Factors(
        **{key: np.append(getattr(factors, key), 0.0) for key in keys},
        shock=turned[:, 0] / volatility - (np.arange(len(turned)) == len(turned) - 1),
        volatility=own,
        weight=np.append(factors.weight, 1.0),
    )
    premium = model.premium.initial + (volatility**2 - size**2) / 2
    changes = {"noise.diffusion": volatility, "premium.initial": premium}
    return dataclasses.replace(model, factors=factors).replace(changes)


def restated(model: Model, days: int) -> Model:
    """With the same covariances, no jumps, and states that have faded for so many days."""
    model = _without_jumps(model)
    if days > 0:
        model = replaced(model, memory_state=None) if days > 30 else model
    if (factors := model.factors) is None:
        return model
    if not model.memory_reaches_prices:
        model = _led_by_the_front(model, factors)
    own = model.parameters()
    faded = own["factors.initial"] * np.exp(-own["factors.reversion"] * days / 365)
    return model.replace({"factors.initial": faded, "factors.amplified": 1.0})


def level_of(model: Model, term: Term) -> np.ndarray:
    """Roughly, each series' quoted volatility over the model's."""
    profile = profile_of(model, monthly(term.maturity, FUTURES)[:FUTURES])
    own = np.sqrt(np.nanmean(profile.through_time**2, 1))
    return term.volatility / np.interp(term.maturity, profile.maturity, own)
