"""CARMA prices against the paper's Gaussian closed form, for each kind of root."""

import numpy as np
import pytest
from paper.cases import (
    BATCH,
    assert_within_four_errors,
    black_call,
    carma_model,
    mean_and_error,
    over_time,
)

import jaxmem as jm

# Under Q, with the closed form of exp(C t) = even(t) I + odd(t) (C + β₁/2 I).
ROOTS = {
    "repeated": ((2.0, 1.0), lambda t: np.exp(-t), lambda t: t * np.exp(-t)),
    "complex": (
        (1.0, 9.25),
        lambda t: np.exp(-t / 2) * np.cos(3 * t),
        lambda t: np.exp(-t / 2) * np.sin(3 * t) / 3,
    ),
    "real": (
        (4.0, 3.0),
        lambda t: np.exp(-2 * t) * np.cosh(t),
        lambda t: np.exp(-2 * t) * np.sinh(t),
    ),
}


@pytest.mark.parametrize("roots", ROOTS)
@pytest.mark.parametrize("T", [0.1, 4.0])
def test_the_forward_and_options_match_the_closed_form(roots, T):
    (beta1, beta2), even, odd = ROOTS[roots]
    model, strikes = carma_model(premium_ar=(beta1, beta2)), np.array([0.9, 1.2, 1.6])
    b, state, level = model.carma.ma, model.carma.state, model.carma.level
    C, identity = np.array([[0, 1], [-beta2, -beta1]]), np.eye(2)

    def flow(t):
        return even(t) * identity + odd(t) * (C + beta1 / 2 * identity)

    level = level + np.array([0, b @ (model.premium.level - level) - (0.02 + 0.08 - 0.03)])
    variance = over_time(lambda s: (0.4 * b @ flow(s)[:, 1]) ** 2, T)
    mean = 0.02 * T + b @ flow(T) @ state + b @ (flow(T) - identity) @ np.linalg.solve(C, level)
    forward = np.exp(mean + variance / 2)

    found = jm.evaluate(model, jm.Option(strikes, T))

    np.testing.assert_allclose(found.forward, forward, rtol=1e-9)
    expected = np.exp(-0.03 * T) * black_call(forward, strikes, variance)
    np.testing.assert_allclose(found.value, expected, atol=1e-9)


def test_a_smooth_carma_simulates_under_p_and_has_no_q():
    model = carma_model(ar=(2.0, 1.0), ma=(1.0,))
    # Y'' + 2 Y' + Y = 0.14 + noise, whose response to a shock is t exp(-t).
    mean = 0.02 + 0.14 + (0.16 + (0.16 - 0.08)) * np.exp(-1)
    variance = over_time(lambda s: (0.4 * s * np.exp(-s)) ** 2, 1.0)

    log_spot = np.log(jm.simulate(model, 1.0, paths=BATCH, measure="P").spot[:, 0])

    assert_within_four_errors(mean_and_error(log_spot), mean)
    assert_within_four_errors(mean_and_error((log_spot - mean) ** 2), variance)
    assert not jm.measure_conditions(model)["q = p - 1"]
    for settings in ({"measure": "Q"}, {"measure": "P", "density": True}):
        with pytest.raises(jm.InputError, match="no martingale part"):
            jm.simulate(model, 1.0, **settings)
