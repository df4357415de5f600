"""Fourier inversion, simulation under Q, and simulation under P weighted by Z must agree."""

import functools

import jax
import numpy as np
import pytest
from lengths import with_extended
from paper.cases import (
    BATCH,
    LAWS,
    STEPS,
    TIMES,
    assert_within_four_errors,
    carma_model,
    full_model,
    over_merton_jumps,
    over_time,
    papers_model,
)

import jaxmem as jm

pytestmark = pytest.mark.long_runs


class Chosen(jm.Jumps):
    """One of several laws, picked at run time, so that they share each compilation."""

    laws: tuple
    index: np.ndarray

    def _call(self, method, *arguments):
        branches = [functools.partial(getattr(law, method), *arguments) for law in self.laws]
        return jax.lax.switch(self.index.astype(int), branches)

    def exponent(self, w):
        return self._call("exponent", w)

    def strip(self):
        return self._call("strip")

    def density(self, z):
        return self._call("density", z)


def simulated(model, payoff, measure):
    settings = {"paths": 12 * BATCH, "steps": STEPS, "measure": measure}
    return jm.monte_carlo(model, payoff, TIMES, **settings)


def check_routes(model, strikes):
    """Compare calls, the forward and E[Z]. Returns both estimates of the discounted forward."""

    def payoff(paths):
        spot = np.asarray(paths.spot[:, -1:])
        return np.hstack([spot, np.maximum(spot - strikes, 0), 1 / paths.discount[:, -1:]])

    fourier = jm.evaluate(model, jm.Option(strikes, TIMES[-1]))
    expected = np.append(fourier.forward[0] * fourier.discount[0], fourier.value)
    estimates = [simulated(model, payoff, measure) for measure in "QP"]
    for value, error in estimates:
        assert_within_four_errors((value[:-1], error[:-1]), expected)
    mean_density, error = (part[-1] for part in estimates[1])
    assert_within_four_errors((mean_density, error), 1.0)
    assert error < 0.005
    return expected[0], [(value[0], error[0]) for value, error in estimates]


@pytest.mark.parametrize("law", with_extended(LAWS, "kou"))
def test_each_law_agrees_and_rejects_the_printed_forward(law):
    names = [name for name in LAWS if name != "merton"]  # other tests compile Merton's anyway
    laws = tuple(LAWS[name] for name in names)
    model = papers_model(
        Chosen(laws, np.array(float(names.index(law)))) if law in names else LAWS[law]
    )

    forward, estimates = check_routes(model, np.array([0.8, 1.2, 1.7]))

    # The printed exponent has -3/2 for +1/2 in front of c² ∫ B χ² (T - s) ds.
    printed = forward * np.exp(-2 * 0.45**2 * -0.5 * 0.9**2 / 2)
    for value, error in estimates:
        assert abs(value - printed) > 20 * error


@pytest.mark.extended
def test_memory_random_rates_steps_a_shift_and_unchanged_jumps_agree():
    check_routes(full_model(), np.array([60.0, 80.0, 110.0]))


def test_carma_agrees():
    check_routes(carma_model(), np.array([0.9, 1.2, 1.6]))


@pytest.mark.extended
def test_the_routes_can_tell_the_tilt_from_its_absence():
    model, law = papers_model(LAWS["merton"]), LAWS["merton"]

    def variance(tilt):
        """Of log S(1) under Q, whose loading on a shock at time s is 0.9 (1 - (1 - s) / 2)."""
        jumps = over_merton_jumps(lambda z: z**2 * tilt(0.9 * z), law)
        return (0.45**2 + jumps) * over_time(lambda s: (0.9 * (1 - s / 2)) ** 2, 1.0)

    def moments(paths):
        log_spot = np.log(paths.spot[:, -1:])
        return np.hstack([log_spot, log_spot**2]) / paths.discount[:, -1:]

    for measure in "QP":
        (mean, square), (_, error) = simulated(model, moments, measure)
        assert_within_four_errors((square - mean**2, error), variance(lambda y: y / np.expm1(y)))
        assert square - mean**2 - variance(np.ones_like) > 8 * error
