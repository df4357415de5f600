"""Kou's p_up in steps, and factors under the season's amplitude."""

import numpy as np
import pytest
from scipy import integrate

import jaxmem as jm

UP, DOWN, TIMES, CHANCES = 6.0, 4.0, [0.2, 0.5], np.array([0.9, 0.1, 0.6])


def model(p_up, measure="unchanged"):
    activity = jm.Steps(TIMES, [1.0, 2.0, 0.5])
    jumps = jm.KouJumps(3.0, p_up, UP, DOWN, activity=activity, measure=measure)
    return jm.Model(100.0, noise=jm.Noise(diffusion=0.25), jumps=jumps)


def test_a_price_is_that_of_the_numbers_of_jumps_up_and_down():
    counts = 3.0 * np.array([0.2, 0.3 * 2, 0.3 * 0.5])

    def jumps(u):
        return counts @ (CHANCES * u / (UP - u) - (1 - CHANCES) * u / (DOWN + u))

    def integrand(y, k):
        u = 0.5 + 1j * y
        cumulant = 0.25**2 * 0.8 * u * (u - 1) / 2 + jumps(u) - u * jumps(1.0)
        return np.exp(cumulant - 1j * y * k).real / (y * y + 0.25)

    logs = np.array([-0.3, 0.0, 0.4])
    parts = [integrate.quad(integrand, 0, 80, (k,), epsabs=1e-13, limit=200)[0] for k in logs]
    calls = jm.price(model(jm.Steps(TIMES, CHANCES)), jm.Option(100 * np.exp(logs), 0.8))
    np.testing.assert_allclose(calls, 100 * (1 - np.exp(logs / 2) * parts / np.pi), rtol=1e-9)


@pytest.mark.extended
def test_an_average_agrees_with_simulation_under_the_tilt():
    stepped = model(jm.Steps([0.25, 0.4], CHANCES), "tilted")
    calls = jm.AverageOption([80.0, 125.0], jm.Schedule.between(0.2, 0.45))
    drawn = jm.evaluate_monte_carlo(stepped, calls, paths=60_000)
    found = jm.evaluate(stepped, calls)
    assert np.all(np.abs(found.value - drawn.value) < 4 * drawn.error + found.error)


def test_the_steps_are_saved_in_format_2(tmp_path):
    jm.save_model(model(jm.Steps(TIMES, CHANCES)), path := tmp_path / "model.toml")
    np.testing.assert_array_equal(jm.load_model(path).parameters()["jumps.p_up"], CHANCES)
    path.write_text(path.read_text().replace("format = 2", "format = 1"))
    with pytest.raises(jm.InputError, match="Format 1 has no steps in jumps"):
        jm.load_model(path)


def test_an_amplified_future_has_all_its_volatility_scaled():
    factors = jm.Factors(reversion=[2.0], shock=[0.5], volatility=[[0.0, 0.3]], amplified=1.0)
    season = jm.Season(amplitude=jm.Steps([0.5], [1.5, 0.8]))
    scaled = jm.Model(1.0, noise=jm.Noise(diffusion=0.2), factors=factors, season=season)
    ends = np.array([0.4, 0.9])
    left = np.exp(-2 * (ends[:, None] - 0.3 * (np.arange(4000) + 0.5) / 4000))
    plain = np.sqrt(np.mean((0.2 * (1 + 0.5 * left)) ** 2 + (0.3 * left) ** 2, 1))
    found = jm.model_volatility(scaled, jm.Option(1.0, 0.3, ends)).value
    np.testing.assert_allclose(found, plain * [1.5, 0.8], rtol=1e-6)
