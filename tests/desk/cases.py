"""Invented quotes and books, and one form of model, so that the tests share their programs."""

import numpy as np
import pandas as pd

import jaxmem as jm

MONDAY, TUESDAY = "2024-10-14", "2024-10-15"
OIL = dict(
    zip(
        ["CLX24", "CLZ24", "CLF25", "CLG25", "CLH25", "CLJ25", "CLK25", "CLM25"],
        [73.83, 73.25, 72.71, 72.3, 71.95, 71.7, 71.51, 71.3],
        strict=True,
    )
)  # noqa: SIM905
GAS = dict(
    zip(
        ["NGX24", "NGZ24", "NGF25", "NGG25", "NGH25", "NGJ25", "NGK25"],
        [2.49, 2.98, 3.27, 3.16, 3.9, 2.74, 2.79],
        strict=True,
    )
)  # noqa: SIM905
OIL_VOLATILITY = {"CLZ24": 0.42, "CLG25": 0.37, "CLK25": 0.33}
GAS_VOLATILITY = {"NGZ24": 0.62, "NGH25": 0.7, "NGJ25": 0.48}


def model(date=MONDAY):
    premium = jm.Premium(shock=-0.8, reversion=0.5, volatility=0.15)
    noise, rate = jm.Noise(diffusion=0.35), jm.Rate(0.04)
    return jm.Model(75.0, noise=noise, premium=premium, rate=rate, valuation_date=date)


def curve(prices, date=MONDAY):
    return pd.DataFrame({"date": date, "contract": list(prices), "price": list(prices.values())})


def smiles(prices, volatilities, date=MONDAY):
    """A skew that is linear in the log strike, with no strike at the money."""
    rows = [
        (date, name, prices[name], prices[name] * np.exp(k), level - 0.2 * k)
        for name, level in volatilities.items()
        for k in (-0.1, -0.02, 0.03, 0.1)
    ]
    return pd.DataFrame(rows, columns=["date", "contract", "underlying_price", "strike", "iv"])


def marked(prices, volatilities, date=MONDAY, start=None, **settings):
    quotes = curve(prices, date), smiles(prices, volatilities, date)
    return jm.mark(start or model(), *quotes, **settings)


def book(*rows, **shared):
    return pd.DataFrame([shared | row for row in rows])


def future(name, quantity=1, **terms):
    return {"type": "future", "contract": name, "quantity": quantity} | terms


def call(name, strike, quantity=1, style="european", **terms):
    return future(name, quantity) | {"type": "call", "strike": strike, "style": style} | terms


def swap(name, quantity=1, **terms):
    return future(name, quantity) | {"type": "swap"} | terms


def history(days=300, seed=0):
    """Simulated curves whose contracts all move by one common return, and those returns."""
    dates = np.busday_offset(MONDAY, np.arange(-days, 1))
    returns = 0.02 * np.random.default_rng(seed).standard_normal(days)
    levels = 70 * np.exp(np.append(0, returns).cumsum())
    frames = [
        curve(dict.fromkeys(OIL, level), str(date))
        for date, level in zip(dates, levels, strict=True)
    ]
    return pd.concat(frames), returns
