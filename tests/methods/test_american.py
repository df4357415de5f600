"""American options whose volatility rises towards expiry, against a fine backward induction."""

import numpy as np
import pytest
from pricing.cases import gaussian

import jaxmem as jm

STRIKES, RATE = np.array([60.0, 85.0, 100.0, 120.0, 150.0, 220.0]), 0.05


def induction(volatility, reversion, expiry, dates):
    """Bermudan puts on a future of 100, on dates that are even in a mix of time and variance."""
    times = np.linspace(0, expiry, 100_001)
    total = np.exp(-2 * reversion * (expiry - times)) - np.exp(-2 * reversion * expiry)
    total *= volatility**2 / (2 * reversion)
    clock = times / expiry + total / total[-1]
    times, total = (np.interp(np.linspace(0, 2, dates + 1), clock, x) for x in (times, total))
    x = np.linspace(-3, 3, 2**13, endpoint=False)
    u = 2j * np.pi * np.fft.rfftfreq(2 * x.size, x[1] - x[0])
    value = payoff = np.maximum(1 - np.exp(x), 0)
    for time, variance in zip(np.diff(times)[::-1], np.diff(total)[::-1], strict=True):
        modes = np.fft.rfft(np.append(value, value[::-1])) * np.exp(variance * (u * u - u) / 2)
        value = np.maximum(np.exp(-RATE * time) * np.fft.irfft(modes)[: x.size], payoff)
    return STRIKES * np.interp(np.log(100 / STRIKES), x, value)


@pytest.mark.parametrize(
    ("volatility", "reversion", "expiry", "tolerance"),
    [(0.5, 0.8, 1.0, 2e-4), (0.8, 4.0, 3.0, 0.03), (1.5, 20.0, 1.0, 0.03)],
    ids=["by the boundary", "on the grid", "with shocks that fade in weeks"],
)
def test_puts_are_right_and_their_error_covers_the_gap(volatility, reversion, expiry, tolerance):
    model = gaussian(volatility, reversion, RATE)
    found = jm.evaluate(
        model, jm.AmericanOption(STRIKES, expiry, expiry, False, underlying_price=100.0)
    )
    fine, coarse = (induction(volatility, reversion, expiry, dates) for dates in (800, 400))
    gap = np.abs(found.value - (2 * fine - coarse))
    assert gap.max() < tolerance and np.all(gap < found.error + 1e-4)


def test_a_call_is_the_put_with_future_and_strike_exchanged():
    model = gaussian(0.5, 0.8, RATE)
    calls = jm.price(model, jm.AmericanOption(STRIKES, 1.0, 1.0, True, underlying_price=100.0))
    puts = jm.price(model, jm.AmericanOption(100.0, 1.0, 1.0, False, underlying_price=STRIKES))
    np.testing.assert_allclose(calls, puts, rtol=1e-10)
