"""Simulated quotes, and closed forms to hold the fits against."""

import warnings

import numpy as np

import jaxmem as jm

TODAY = np.datetime64("2024-01-02")
DAYS = np.round(np.arange(1, 49) * 30.4).astype(int)
TIMES = DAYS / 365


def calibrate(*quotes, **settings):
    """A fit, without its warnings."""
    with warnings.catch_warnings(action="ignore", category=jm.JaxmemWarning):
        return jm.calibrate(*quotes, **settings)


def two_factor(**changes):
    """A model with the structure of the automatic start for a curve, so they share a program."""
    premium = jm.Premium(initial=0.2, level=0.01, shock=-0.5, reversion=0.6, volatility=0.1)
    model = jm.Model(60.0, noise=jm.Noise(diffusion=0.35), premium=premium)
    return model.replace(changes)


def log_futures(values, times):
    """The two-factor curve at a rate of 0, from the normal law of the log price."""
    shock, sigma = values["premium.shock"], values["noise.diffusion"]
    speed = values["premium.reversion"] - shock
    decay = (1 - np.exp(-speed * times)) / speed
    once = (times - decay) / speed
    twice = (times - 2 * decay + (1 - np.exp(-2 * speed * times)) / (2 * speed)) / speed**2
    mean = values["premium.initial"] * decay + values["premium.level"] * once
    mean = mean - sigma**2 / 2 * (times + shock * once)
    variance = sigma**2 * (times + 2 * shock * once + shock**2 * twice)
    variance = variance + values["premium.volatility"] ** 2 * twice
    return np.log(values["spot"]) + mean + variance / 2


def curve(prices, **columns):
    return jm.CurveQuotes(TODAY, TODAY + DAYS, np.asarray(prices), **columns)


def noisy_prices(error=0.002):
    noise = error * np.random.default_rng(1).standard_normal(TIMES.size)
    return np.exp(log_futures(two_factor().parameters(), TIMES) + noise)


def options(days, future, strike, price, *, american=False, **columns):
    """Out-of-the-money quotes on futures that mature three days after them."""
    expiry = TODAY + days
    return jm.OptionQuotes(
        TODAY, expiry, expiry + 3, future, strike >= future, strike, price, american, **columns
    )
