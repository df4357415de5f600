"""Averages of a price with spikes, against an exact simulation written out here."""

import numpy as np
import pytest
from scipy.stats import norm

import jaxmem as jm

pytestmark = pytest.mark.long_runs

SPEED, DIFFUSION, INTENSITY, DECAY = 20.0, 1.5, 7.0, 3.0
TIMES = np.arange(1, 31) / 365 + 0.3


def averages(futures, count):
    """Of exp(X) over its mean, times the futures, for an Ornstein-Uhlenbeck X with jumps up."""
    random, x, total = np.random.default_rng(0), np.zeros(count), 0.0
    for step, future, time in zip(np.diff(TIMES, prepend=0), futures, TIMES, strict=True):
        deviation = DIFFUSION * np.sqrt(-np.expm1(-2 * SPEED * step) / (2 * SPEED))
        paths = np.arange(count).repeat(random.poisson(INTENSITY * step, count))
        jumps = random.exponential(1 / DECAY, paths.size)
        jumps *= np.exp(-SPEED * step * random.random(paths.size))
        x = x * np.exp(-SPEED * step) + deviation * random.standard_normal(count)
        x += np.bincount(paths, jumps, count)
        mean = ((DECAY - np.exp(-SPEED * time)) / (DECAY - 1)) ** (INTENSITY / SPEED)
        mean *= np.exp(-(DIFFUSION**2) * np.expm1(-2 * SPEED * time) / (4 * SPEED))
        total = total + future * np.exp(x) / mean
    return total / TIMES.size


@pytest.mark.extended
def test_a_month_is_within_a_tenth_of_a_point_and_within_its_error():
    jumps = jm.KouJumps(INTENSITY, 1.0, DECAY, 8.0, measure="unchanged")
    premium = jm.Premium(shock=-SPEED, reversion=0.0)
    model = jm.Model(50.0, noise=jm.Noise(diffusion=DIFFUSION), jumps=jumps, premium=premium)
    futures = np.asarray(jm.price(model, jm.Future(TIMES)))
    strikes = futures.mean() * np.array([0.75, 1.0, 1.5])
    found = jm.evaluate(model, jm.AverageOption(strikes, jm.Schedule(TIMES)))

    drawn, calls = averages(futures, 4_000_000), []
    for strike in strikes:  # with the average itself as a control
        cash = np.maximum(drawn - strike, 0)
        calls.append(cash.mean() - np.polyfit(drawn, cash, 1)[0] * (drawn.mean() - futures.mean()))
    terms = {"forward": futures.mean(), "strike": strikes, "expiry": TIMES[-1]}
    width = np.asarray(jm.implied_volatility(np.array(calls), **terms).value) * TIMES[-1] ** 0.5
    upper = np.log(futures.mean() / strikes) / width + width / 2
    point = futures.mean() * norm.pdf(upper) * TIMES[-1] ** 0.5 / 100
    gap = np.abs(found.value - np.array(calls))
    assert np.all(gap < 0.1 * point) and np.all(gap < found.error), gap / point
