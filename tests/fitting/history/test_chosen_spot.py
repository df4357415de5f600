"""The default fit to a spot history, simulated from the response H by mpmath and NumPy."""

import mpmath
import numpy as np
import pytest
from scipy import signal

import jaxmem as jm
from jaxmem._fitting.history.choice.jumps import mixture_of, wins

pytestmark = [pytest.mark.long_runs, pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")]

MONDAY, DAYS, STEPS = np.datetime64("2018-01-01"), 900, 16
ALPHA, SCALE, VOLATILITY = 1.3, -12.0, 1.5
WEEK = np.array([0.0, 0.02, 0.03, 0.02, 0.0, -0.1, -0.2])


@pytest.fixture(scope="module")
def prices():
    times, nodes = (np.arange(DAYS * STEPS) + 0.5) / (365 * STEPS), np.geomspace(5e-5, 3, 60)
    exact = [mpmath.invertlaplace(lambda z: 1 / (z - SCALE * z ** (ALPHA - 1)), t) for t in nodes]
    response = np.exp(np.interp(np.log(times), np.log(nodes), np.log(np.array(exact, float))))
    shocks = VOLATILITY * np.random.default_rng(0).standard_normal(times.size)
    path = signal.fftconvolve(shocks, response)[: times.size : STEPS] / np.sqrt(365 * STEPS)
    return 40 * np.exp(path + WEEK[np.arange(DAYS) % 7])


@pytest.fixture(scope="module")
def fit(prices):
    return jm.calibrate(jm.SpotQuotes(MONDAY + np.arange(DAYS), prices), rate=0.03)


@pytest.mark.extended
def test_the_kernel_and_the_week_are_recovered(fit):
    form = fit.choice.form
    assert fit.converged and (form.factors, form.weekdays, form.jumps) == (1, True, False)
    truth = {"kernel.alpha": ALPHA, "kernel.scale": SCALE, "noise.diffusion": VOLATILITY}
    for name, true in truth.items():
        value, error, status, _ = fit.parameters[name]
        assert status == "fitted" and abs(value - true) < 3 * error, name
    assert fit.memory.kept and fit.memory.std_error < 0.15
    np.testing.assert_allclose(fit.model.season.week, WEEK, atol=0.03)


def test_no_risk_premium_is_assumed_and_said(fit, prices):
    assert "kernel.priced = 1. No risk premium is assumed" in " ".join(fit.summary().split())
    assert fit.model.spot == pytest.approx(prices[-1], rel=1e-4)
    times = np.array([3, 30]) / 365
    spots = np.asarray(jm.simulate(fit.model, times, paths=4000, measure="P").spot)
    gaps = spots.mean(0) - jm.price(fit.model, jm.Future(times))
    assert np.all(np.abs(gaps) < 4 * spots.std(0) / np.sqrt(4000))


@pytest.mark.parametrize("seed", range(5))
def test_jumps_win_where_there_are_some_and_not_for_a_change_of_volatility(seed):
    random, earlier = np.random.default_rng(seed), np.arange(2000) < 1400
    shocks = random.standard_normal(2000)
    assert not wins(mixture_of(shocks * np.where(earlier, 1, 2), earlier).gains)
    shocks += (random.random(2000) < 0.04) * random.normal(2, 5, 2000)
    found = mixture_of(shocks, earlier)
    assert wins(found.gains) and found.chance == pytest.approx(0.04, abs=0.02)


@pytest.mark.extended
def test_a_last_curve_is_pinned_and_earlier_ones_are_set_aside(fit, prices):
    last, days = MONDAY + DAYS - 1, 30 * np.arange(1, 7)
    futures = 40 + np.sqrt(days)
    curves = [jm.CurveQuotes(date, date + days, futures) for date in (last - 100, last)]
    both = jm.calibrate(jm.SpotQuotes(MONDAY + np.arange(DAYS), prices), *curves, rate=0.03)
    assert both.memory.alpha == pytest.approx(fit.memory.alpha, abs=1e-6)
    np.testing.assert_allclose(jm.price(both.model, jm.Future(days / 365)), futures)
    assert (len(both.residuals), len(both.set_aside)) == (DAYS + 6, 6)
