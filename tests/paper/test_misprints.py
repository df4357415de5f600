"""Each misprint in the paper: the corrected statement holds, and the printed one does not."""

import numpy as np
import pytest
from paper.cases import (
    BATCH,
    LAWS,
    STEPS,
    TIMES,
    assert_within_four_errors,
    black_call,
    carma_model,
    mean_and_error,
    over_merton_jumps,
    over_time,
    papers_model,
)
from scipy import linalg

import jaxmem as jm

# The coefficients of `papers_model`.
CHI, C, DRIFT, B, LEVEL, FEEDBACK, RATE, RHO = 0.9, 0.45, 0.02, -0.5, 0.03, 0.1, 0.03, -0.04


def forward(model, expiry):
    return float(jm.evaluate(model, jm.Option(1.0, expiry)).forward)


def tilted_growth(left, law=LAWS["merton"]):
    """The last integral of the forward's exponent, at this time to delivery."""
    return over_merton_jumps(
        lambda z: CHI * z * np.exp(CHI * z) / np.expm1(CHI * z) * np.expm1(left * B * CHI * z), law
    )


def test_the_forward():
    T = 2.0

    def papers_forward(coefficient):
        def integrand(left):
            return (
                (C * B * CHI * left) ** 2 / 2
                + left * (LEVEL + (B - FEEDBACK) * RATE)
                - (DRIFT + over_merton_jumps(lambda z: z)) * B * CHI * left
                + coefficient * C**2 * B * CHI**2 * left
                + tilted_growth(left)
            )

        return 1.2 * np.exp(over_time(integrand, T) + (RATE + RHO) * T)

    found = forward(papers_model(LAWS["merton"]), T)

    assert found == pytest.approx(papers_forward(+1 / 2), rel=1e-9)
    assert papers_forward(-3 / 2) > 1.3 * found


def test_the_forward_in_the_simplest_case():
    zeros = ("noise.drift", "rate.initial", "premium.initial", "premium.level", "jumps.intensity")
    model = papers_model(LAWS["merton"]).replace(
        dict.fromkeys(zeros, 0.0) | {"spot": 100.0, "noise.scale": 1.0, "noise.diffusion": 0.4}
    )
    paths = jm.simulate(model, 2 * TIMES, paths=BATCH, steps=STEPS)
    mean, error = mean_and_error(paths.spot[:, -1])

    assert forward(model, 2.0) == pytest.approx(97.3686, abs=5e-5)
    assert_within_four_errors((mean, error), 97.3686)
    assert 134.0890 - mean > 100 * error


def test_the_drift_of_the_log_forward():
    law = jm.MertonJumps(2.0, 0.1, 0.25)
    delivery, model = 1.5, papers_model(law)

    def drift(t, signs):
        left = delivery - t
        sigma = (1 + B * left) * CHI
        compensator = over_merton_jumps(
            lambda z: CHI * z * (sigma * z / np.expm1(CHI * z) - 1), law
        )
        disputed = np.dot(signs, [left * B * CHI**2 * C**2, tilted_growth(left, law)])
        return -((left * B * CHI * C) ** 2) / 2 - (CHI * C) ** 2 / 2 + compensator + disputed

    paths = jm.simulate(model, TIMES, paths=BATCH, steps=STEPS)
    change = mean_and_error(np.log(paths.futures(delivery)[:, -1] / forward(model, delivery)))

    assert_within_four_errors(change, over_time(lambda t: drift(t, (-1, -1)), 1.0))
    for signs in [(1, 1), (1, -1), (-1, 1)]:
        printed = over_time(lambda t, signs=signs: drift(t, signs), 1.0)
        assert abs(change[0] - printed) > 20 * change[1]


def test_an_option_on_a_forward_has_two_dates():
    expiry, delivery, model = 0.5, 1.5, papers_model()

    def black(loading_date):
        variance = over_time(lambda s: (C * CHI * (1 + B * (loading_date - s))) ** 2, expiry)
        return np.exp(-RATE * expiry) * black_call(found.forward, 1.1, variance)

    found = jm.evaluate(model, jm.Option(1.1, expiry, underlying_expiry=delivery))

    np.testing.assert_allclose(found.value, black(delivery), rtol=0, atol=1e-10)
    assert black(expiry) > 1.5 * found.value


def companion(ar):
    return np.vstack([np.eye(len(ar))[1:], -np.asarray(ar)[::-1]])


def test_the_sign_in_the_carma_density():
    model, times = carma_model().replace({"carma.trend": 0.2}), np.linspace(0, 1, 101)
    carma, A = model.carma, companion(model.carma.ar)
    paths = jm.simulate(model, times, paths=BATCH, measure="P", density=True)
    X, spot = np.asarray(paths.state[..., :2]), np.asarray(paths.spot[:, -1])
    drift = carma.level + X @ A.T
    dW = (np.diff(X[..., 1]) - (drift[:, 1:, 1] + drift[:, :-1, 1]) / 2 * 0.01) / 0.4
    theta = (0.2 + 0.4**2 / 2 - 0.03 + drift @ carma.ma - np.asarray(paths.premium)) / 0.4

    def density(sign):
        middle = (theta[:, 1:] + theta[:, :-1]) / 2
        ito = (middle * dW).sum(1) - (1.2 - 2.0) / 2  # dθ dW = (β₁ - α₁) dt
        return np.exp(sign * ito - (middle**2).sum(1) * 0.01 / 2)

    np.testing.assert_allclose(paths.market_price_of_risk, theta, atol=1e-12)
    np.testing.assert_allclose(paths.density[:, -1], density(-1), rtol=0.02)
    assert_within_four_errors(mean_and_error(density(-1) * spot), forward(model, 1.0))
    printed, error = mean_and_error(density(+1) * spot)
    assert abs(printed - forward(model, 1.0)) > 20 * error


def test_the_ito_term_in_the_last_carma_expectation():
    model, T, sigma = carma_model(), 1.5, 0.4
    b, level, theta = model.carma.ma, model.carma.level, model.premium.level
    speed = companion(model.premium.ar)
    level = level + np.array([0, b @ (theta - level) - (0.02 + sigma**2 / 2 - 0.03)])
    # The Gaussian system (X, ∫ρ ds + ϑ W, 1) under Q.
    system = np.zeros((4, 4))
    system[:2, :2], system[:2, 3], system[2, :2], system[2, 3] = speed, level, b @ speed, b @ theta
    mean = linalg.expm(system * T)[2] @ [*model.carma.state, 0, 1]
    variance = over_time(lambda s: (linalg.expm(system * s)[2] @ [0, sigma, sigma, 0]) ** 2, T)
    printed = np.exp(0.03 * T + b @ model.carma.state + mean + variance / 2)

    assert forward(model, T) == pytest.approx(printed * np.exp(-(sigma**2) * T / 2), rel=1e-9)


def test_carma_has_a_kernel():
    a1, a2, b0, times = 2.0, 1.5, 0.8, np.linspace(0, 10, 12)

    def H(t):
        return np.array([b0, 1]) @ linalg.expm(companion([a1, a2]) * t)[:, -1]

    kernel = jm.ExponentialKernel(b0 - a1, [-(a2 + b0 * (b0 - a1))], [b0])
    found = jm.StateSpaceKernel.from_resolvent(H)

    np.testing.assert_allclose(jm.resolvent(kernel, times).H, [H(t) for t in times], atol=1e-13)
    np.testing.assert_allclose(
        [found.instant, *(found.inflow * found.outflow), *-found.matrix],
        [kernel.instant, *kernel.weights, *kernel.decays],
        atol=1e-9,
    )
