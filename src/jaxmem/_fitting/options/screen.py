"""Which option quotes say something about volatility, and what they say of the rate."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from jaxmem._fitting.optimise.least_squares import padded, rmse
from jaxmem._market.quotes import OptionQuotes, years
from jaxmem._pricing.risk.implied import implied_volatility
from jaxmem._pricing.status import Status

LEAST_PRICE = 1e-9  # of the future; a volatility from less would be rounding noise
_TICKS = np.array([0.25, 0.125, 0.1, 0.05, 0.025, 0.01, 0.005, 0.001, 0.0005, 0.0001])
_SIZE = 2048
_PARITY_GAP = 0.002  # of the future; beyond this, quotes were not taken at one time


class Screen(NamedTuple):
    """For each quote, its Black volatility, and why it is set aside; empty if it is not."""

    volatility: np.ndarray
    reason: np.ndarray


def series_of(quotes: OptionQuotes) -> np.ndarray:
    """For each quote, a number that it shares with those of the same expiry and underlying."""
    keys = np.stack([quotes.expiry, quotes.underlying_expiry], 1).astype(np.int64)
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def quoted_volatility(quotes: OptionQuotes) -> np.ndarray:
    """The `implied_vol` column, or NaN for each quote."""
    return np.full(len(quotes), np.nan) if quotes.implied_vol is None else quotes.implied_vol


def with_premiums(quotes: OptionQuotes, discount: np.ndarray, shift: float) -> OptionQuotes:
    """The quotes with a price in every row, and an `implied_vol` only where that is the quote.

    A quoted volatility is that of a European option, so its row becomes one.
    """
    if quotes.implied_vol is None:
        return quotes
    priced, sign = ~np.isnan(quotes.price), np.where(quotes.is_call, 1, -1)
    volatility = np.where(priced, np.nan, quotes.implied_vol)
    future, strike = quotes.underlying_price + shift, quotes.strike + shift
    deviation = volatility * np.sqrt(years(quotes.date, quotes.expiry))
    upper = np.log(future / strike) / deviation + deviation / 2
    value = sign * (future * ndtr(sign * upper) - strike * ndtr(sign * (upper - deviation)))
    return dataclasses.replace(
        quotes,
        price=np.where(priced, quotes.price, discount * value),
        is_american=quotes.is_american & priced,
        implied_vol=volatility,
    )


def _implied(price: np.ndarray, **terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Padded, so that all but the largest surfaces share a program."""
    terms = {name: padded(np.broadcast_to(x, price.shape), _SIZE) for name, x in terms.items()}
    found = implied_volatility(padded(price, _SIZE), **terms, strict=False)
    return np.asarray(found.value)[: price.size], np.asarray(found.status)[: price.size]


def black_volatility(
    quotes: OptionQuotes, prices: np.ndarray, discount: np.ndarray, shift: float
) -> tuple[np.ndarray, np.ndarray]:
    """The volatility at which Black's formula gives these prices for the quotes, and its status."""
    future, strike = quotes.underlying_price + shift, quotes.strike + shift
    terms = {"expiry": years(quotes.date, quotes.expiry), "is_call": quotes.is_call}
    return _implied(prices, forward=future, strike=strike, discount=discount, **terms)


def deviation_of(k: np.ndarray, value: np.ndarray) -> np.ndarray:
    """σ√T for options out of the money on a future of 1, at the log strikes k."""
    one = np.ones(())
    return _implied(value, forward=one, strike=np.exp(k), expiry=one, is_call=k >= 0, discount=one)[
        0
    ]


def _tick(prices: np.ndarray) -> float:
    """The price step that nearly all quotes are multiples of, or 0."""
    if prices.size < 5:
        return 0.0
    multiples = prices / _TICKS[:, None]
    fits = (np.abs(multiples - np.round(multiples)) < 1e-6).mean(1) >= 0.9
    return float(_TICKS[fits.argmax()]) if fits.any() else 0.0


def screen(quotes: OptionQuotes, discount: np.ndarray, shift: float) -> Screen:
    """Set aside quotes that have no volatility, or only a worse one than another quote's."""
    volatility, status = black_volatility(quotes, quotes.price, discount, shift)
    priced = np.isnan(quoted := quoted_volatility(quotes))
    volatility, future = np.where(priced, volatility, quoted), quotes.underlying_price + shift
    exercise = (quotes.underlying_price - quotes.strike) * np.where(quotes.is_call, 1, -1)
    least = np.maximum(exercise, 0) * np.where(quotes.is_american, 1, discount)
    tick = _tick(quotes.price[priced]) + 1e-12 * future
    time_value = quotes.price - least
    found = {
        "below its no-arbitrage bound": quotes.price < least - 1e-9 * np.abs(quotes.strike),
        "above its no-arbitrage bound": status == Status.ABOVE_BOUND,
        "time value too small to price": ~priced & (time_value < 10 * LEAST_PRICE * future),
        "time value at the minimum tick": priced & ((time_value <= tick) | ~(volatility > 0)),
    }
    wing = 2 * series_of(quotes) + (quotes.strike > quotes.underlying_price)
    outside = (exercise <= 0) & ~np.any(list(found.values()), 0)
    found["in the money, where out-of-the-money quotes are used"] = (exercise > 0) & np.isin(
        wing, wing[outside & (exercise < 0)]
    )
    return Screen(volatility, np.select(list(found.values()), list(found), ""))


def _pairs(quotes: OptionQuotes) -> tuple[np.ndarray, np.ndarray]:
    """The places of calls, and of the puts with the same terms."""
    series = series_of(quotes)
    order = np.lexsort((quotes.is_call, quotes.strike, series))
    puts, calls = order[:-1], order[1:]
    same = (series[puts] == series[calls]) & (quotes.strike[puts] == quotes.strike[calls])
    same &= quotes.is_call[calls] & ~quotes.is_call[puts]
    return calls[same], puts[same]


def parity_rate(quotes: OptionQuotes) -> float | None:
    """The rate that put-call parity gives, if European premiums fix it to 0.1% a year.

    It is the least-squares r in call - put = (future - strike) exp(-r T), by Gauss-Newton steps.
    """
    quotes = quotes.select(~np.isnan(quotes.price))
    calls, puts = _pairs(quotes)
    if calls.size < 5 or quotes.is_american.any():
        return None
    forward = (quotes.underlying_price - quotes.strike)[calls]
    gap, time = quotes.price[calls] - quotes.price[puts], years(quotes.date, quotes.expiry)[calls]
    rate, information = 0.0, 0.0
    for _ in range(5):
        model = forward * np.exp(-rate * time)
        information = np.sum((time * model) ** 2) + 1e-300
        rate = float(np.clip(rate + (model - gap) @ (time * model) / information, -1, 1))
    error = rmse(gap - forward * np.exp(-rate * time)) / np.sqrt(information)
    return round(rate, 6) if error < 1e-3 and -0.02 < rate < 0.25 else None


def parity_warnings(quotes: OptionQuotes, discount: np.ndarray, shift: float) -> tuple[str, ...]:
    """A warning if calls and puts near the money disagree on the future's price."""
    calls, puts = _pairs(quotes)
    future = quotes.underlying_price[calls] + shift
    forward = (quotes.underlying_price - quotes.strike)[calls]
    gap = np.abs(quotes.price[calls] - quotes.price[puts] - forward * discount[calls])
    near = np.abs(forward) < 0.05 * future
    if not near.any() or np.quantile((gap / future)[near], 0.75) < _PARITY_GAP:
        return ()
    return (
        f"Put-call parity is off by up to {gap[near].max():.3g} near the money, so these quotes "
        "were not taken at one time. No model can fit them closely; robust=True (--robust) "
        "limits the pull of the worst.",
    )
