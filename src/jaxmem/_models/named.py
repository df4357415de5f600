"""Textbook models as special cases. Each is stated under Q, with a constant `rate`."""

import dataclasses
from typing import Any

import numpy as np

from jaxmem._errors import InputError
from jaxmem._models.laws.merton import MertonJumps
from jaxmem._models.model import Model
from jaxmem._models.parameters.percentages import warn_of_percentages
from jaxmem._models.tables.factors import Factors
from jaxmem._models.tables.noise import Noise
from jaxmem._models.tables.premium import Premium
from jaxmem._models.tables.rate import Rate
from jaxmem._models.tables.variance import Variance
from jaxmem._numerics.arrays import array_module, as_floats, is_traced

_VOLATILITIES = "volatility must list one or more numbers of at least 0, the first above 0."
_CORRELATIONS = "correlation must be symmetric and positive definite, with 1 on its diagonal."


def _model(spot: Any, volatility: Any, rate: Any, premium: Premium, **others: Any) -> Model:
    return Model(
        spot, noise=Noise(diffusion=volatility), premium=premium, rate=Rate(rate), **others
    )


def _require(holds: Any, message: str) -> None:
    if not is_traced(holds) and not holds:
        raise InputError(message)


def black76(forward: Any, volatility: Any, *, rate: Any = 0.0) -> Model:
    """Black's model: every future is worth `forward` and is lognormal.

    Args:
        forward: In the unit of the quotes.
        volatility: A decimal a year: 0.3 is 30%.
        rate: Continuously compounded, as a decimal.

    Example:
        >>> round(float(jm.price(jm.black76(100.0, 0.3), jm.Option(100.0, 1.0))), 4)
        11.9235
    """
    warn_of_percentages(locals())
    return _model(forward, volatility, rate, Premium(initial=-rate))


def merton(
    spot: Any,
    volatility: Any,
    *,
    intensity: Any,
    mean: Any,
    std: Any,
    rate: Any = 0.0,
    convenience_yield: Any = 0.0,
) -> Model:
    """Merton's jump diffusion, with `intensity` normal jumps a year in the log price.

    Args:
        spot: In the unit of the quotes.
        volatility: Of the Brownian part, a decimal a year.
        intensity: The mean number of jumps a year, under Q.
        mean, std: Of one jump in the log price.
        rate, convenience_yield: Continuously compounded, as decimals.
    """
    warn_of_percentages(locals())
    jumps = MertonJumps(intensity, mean, std, measure="unchanged")
    return _model(spot, volatility, rate, Premium(initial=-convenience_yield), jumps=jumps)


def heston(
    spot: Any,
    *,
    initial: Any,
    level: Any,
    reversion: Any,
    volatility: Any,
    correlation: Any,
    rate: Any = 0.0,
    convenience_yield: Any = 0.0,
) -> Model:
    """Heston's model: the spot's variance follows dV = reversion (level - V) dt + volatility √V dB.

    Args:
        spot: In the unit of the quotes.
        initial, level: Variances a year, today and in the long run: 0.09 is a volatility of 30%.
        reversion, volatility: Of the variance, a year.
        correlation: Of the variance with the price.
        rate, convenience_yield: Continuously compounded, as decimals.

    Example:
        >>> terms = {"reversion": 1.5768, "volatility": 0.5751, "correlation": -0.5711}
        >>> model = jm.heston(100.0, initial=0.0175, level=0.0398, **terms)
        >>> round(float(jm.price(model, jm.Option(100.0, 1.0))), 6)
        5.785155
    """
    warn_of_percentages({"rate": rate, "convenience_yield": convenience_yield})
    variance = Variance(initial, level, reversion, volatility, correlation)
    return _model(spot, 1.0, rate, Premium(initial=-convenience_yield), variance=variance)


def bates(spot: Any, *, intensity: Any, mean: Any, std: Any, **terms: Any) -> Model:
    """Bates's model: Heston's, with Merton's jumps.

    Args:
        spot: In the unit of the quotes.
        intensity, mean, std: As in `merton`.
        terms: The keywords of `heston`.
    """
    jumps = MertonJumps(intensity, mean, std, measure="unchanged")
    return dataclasses.replace(heston(spot, **terms), jumps=jumps)


def rough_heston(spot: Any, *, hurst: Any, **terms: Any) -> Model:
    """The rough Heston model of El Euch and Rosenbaum, in the form of `jm.Variance`.

    Args:
        spot: In the unit of the quotes.
        hurst: Above 0 and at most 1/2.
        terms: The keywords of `heston`. Where a source writes λν before √V dB, that product is
            `volatility`.
    """
    return heston(spot, **terms).replace({"variance.hurst": hurst})


def schwartz(
    spot: Any, volatility: Any, *, reversion: Any, long_run_log_price: Any, rate: Any = 0.0
) -> Model:
    """Schwartz's one-factor model: d log S = reversion (long_run_log_price - log S) dt + σ dW.

    Args:
        spot: In the unit of the quotes.
        volatility: σ, a decimal a year.
        reversion: A year: a shock halves in 0.69 / reversion years.
        long_run_log_price: The mean of log S under Q.
        rate: Continuously compounded, as a decimal.
    """
    warn_of_percentages(locals())
    _require(spot > 0, "spot must be above 0.")
    pull = reversion * (long_run_log_price - array_module(spot).log(spot))
    premium = Premium(initial=pull + volatility**2 / 2 - rate, shock=-reversion, reversion=0.0)
    return _model(spot, volatility, rate, premium)


def gibson_schwartz(
    spot: Any,
    volatility: Any,
    *,
    convenience_yield: Any,
    reversion: Any,
    long_run_yield: Any,
    yield_volatility: Any,
    correlation: Any,
    rate: Any = 0.0,
) -> Model:
    """Gibson and Schwartz's model: dS / S = (r - δ) dt + σ dW, with a mean-reverting yield δ.

    `long_run_yield` is δ's mean under Q, so it is net of the market price of risk.

    Args:
        spot: In the unit of the quotes.
        volatility, yield_volatility: Of the spot and of δ, as decimals a year.
        convenience_yield, long_run_yield: δ today and in the long run, as decimals.
        reversion: That of δ, a year.
        correlation: Of the two shocks.
        rate: Continuously compounded, as a decimal.
    """
    warn_of_percentages(locals())
    _require(
        volatility > 0, "volatility must be above 0, as the yield is correlated with the spot."
    )
    _require(abs(correlation) <= 1, "correlation must lie between -1 and 1.")
    _require(yield_volatility >= 0, "yield_volatility must be at least 0.")
    shock = -correlation * yield_volatility / volatility
    premium = Premium(
        initial=-convenience_yield,
        level=shock * volatility**2 / 2 - reversion * long_run_yield,
        shock=shock,
        rate_feedback=shock,
        reversion=reversion + shock,
        volatility=yield_volatility * (1 - correlation**2) ** 0.5,
    )
    return _model(spot, volatility, rate, premium)


def n_factor(
    spot: Any,
    volatility: Any,
    *,
    reversion: Any,
    correlation: Any = None,
    initial: Any = None,
    drift: Any = None,
    rate: Any = 0.0,
) -> Model:
    """The Gaussian N-factor model: log S = Σ x, where dx = (drift - reversion x) dt + σ dW.

    With a first `reversion` of 0 it is that of Cortazar and Naranjo (2006), and with N = 2 that of
    Schwartz and Smith (2000). The first factor becomes ξ, and the others the model's `factors`.

    Args:
        spot: In the unit of the quotes.
        volatility: σ, of shape (N,), as decimals a year; the first is above 0.
        reversion: Of shape (N,), a year.
        correlation: Of the W, of shape (N, N); they are independent by default.
        initial: The factors after the first, today, of shape (N - 1,); 0 by default.
        drift: Under Q, of shape (N,), a year: μ* for the first, and -λ for the others.
        rate: Continuously compounded, as a decimal.

    Example:
        >>> model = jm.n_factor(80.0, [0.15, 0.3], reversion=[0.0, 1.5], initial=[0.1])
        >>> print(model.factors.reversion, model.factors.volatility)
        [1.5] [[0.  0.3]]
    """
    volatility = as_floats(volatility, "volatility")
    count = volatility.size
    _require(volatility.ndim == 1 and count > 0, _VOLATILITIES)
    warn_of_percentages({"rate": rate, "volatility": volatility[0]})
    given = {
        "reversion": (reversion, np.zeros(count)),
        "correlation": (correlation, np.eye(count)),
        "initial": (initial, np.zeros(max(count - 1, 0))),
        "drift": (drift, np.zeros(count)),
    }
    arrays = [usual if x is None else as_floats(x, name) for name, (x, usual) in given.items()]
    for array, (name, (_, usual)) in zip(arrays, given.items(), strict=True):
        _require(
            array.shape == usual.shape,
            f"With {count} volatilities, {name} must have the shape {usual.shape}, not "
            f"{array.shape}.",
        )
    reversion, correlation, initial, drift = arrays
    _require((volatility >= 0).all() & (volatility[0] > 0), _VOLATILITIES)
    xp = array_module((spot, volatility, arrays))
    is_valid = abs(correlation - correlation.T).max() + abs(xp.diag(correlation) - 1).max() < 1e-12
    _require(is_valid, _CORRELATIONS)
    _require(xp.linalg.eigvalsh(correlation).min() > 1e-14, _CORRELATIONS)
    _require(spot > 0, "spot must be above 0.")
    loadings = volatility[:, None] * xp.linalg.cholesky(correlation)
    pull = drift[0] - reversion[0] * (xp.log(spot) - initial.sum())
    premium = Premium(pull + volatility[0] ** 2 / 2 - rate, shock=-reversion[0], reversion=0.0)
    if count == 1:
        return _model(spot, volatility[0], rate, premium)
    own = loadings[1:] * (np.arange(count) > 0)
    factors = Factors(initial, drift[1:], reversion[1:], loadings[1:, 0] / volatility[0], own)
    return _model(spot, volatility[0], rate, premium, factors=factors)
