"""The solver of Theorem 1 against textbook closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmem as jm

SPEED, MEAN, SIGMA, CORRELATION = 1.5, 0.05, 0.6, -0.7

CIR = jm.AffineProcess(
    drift=[SPEED * MEAN], drift_slope=[[-SPEED]], covariance_slope=[[[SIGMA**2]]], rate_slope=[1.0]
)
HESTON = jm.AffineProcess(
    drift=[0.0, SPEED * MEAN],
    drift_slope=[[0.0, -0.5], [0.0, -SPEED]],
    covariance_slope=[
        np.zeros((2, 2)),
        [[1.0, CORRELATION * SIGMA], [CORRELATION * SIGMA, SIGMA**2]],
    ],
)


def test_cir_bond():
    maturity = np.array([0.0, 0.1, 2.0, 30.0])
    h = np.sqrt(SPEED**2 + 2 * SIGMA**2)
    below = 2 * h + (SPEED + h) * np.expm1(h * maturity)
    log_a = 2 * SPEED * MEAN / SIGMA**2 * np.log(2 * h * np.exp((SPEED + h) * maturity / 2) / below)

    phi, psi = jm.solve_riccati(CIR, [0.0], maturity)

    np.testing.assert_allclose(phi, log_a, rtol=0, atol=1e-10)
    np.testing.assert_allclose(psi[:, 0], -2 * np.expm1(h * maturity) / below, rtol=0, atol=1e-10)


def heston_loadings(u, maturity):
    """Heston's exponents, in the form that stays on one branch of the logarithm."""
    b = SPEED - CORRELATION * SIGMA * u
    d = np.sqrt(b**2 - SIGMA**2 * (u**2 - u))
    g, decay = (b - d) / (b + d), np.exp(-d * maturity)
    phi = SPEED * MEAN / SIGMA**2 * ((b - d) * maturity - 2 * np.log((1 - g * decay) / (1 - g)))
    return phi, (b - d) / SIGMA**2 * (1 - decay) / (1 - g * decay)


def test_heston_characteristic_function():
    u = np.array([0.3j, 5j, 40j, 1.5 - 3j])

    phi, psi = jm.solve_riccati(HESTON, np.column_stack([u, 0 * u]), 5.0)

    expected_phi, expected_psi = heston_loadings(u, 5.0)
    np.testing.assert_allclose(phi, expected_phi, rtol=1e-9)
    np.testing.assert_allclose(psi, np.column_stack([u, expected_psi]), rtol=1e-9)


def test_an_infinite_moment_is_refused_although_the_complex_equation_has_a_solution():
    u = np.full(4, -8 + 5j)
    assert np.isfinite(heston_loadings(u, 5.0)).all()
    with pytest.raises(jm.PricingError, match="infinite"):
        jm.solve_riccati(HESTON, np.column_stack([u, 0 * u]), 5.0)


def test_steps_jumps_and_the_derivative_in_the_maturity():
    process = jm.AffineProcess(
        covariance=lambda t: jnp.where(t <= 0.7, 0.04, 0.25).reshape(1, 1),
        jump_cumulant=lambda t, psi: 3 * t * (jnp.exp(0.2 * psi[0]) - 1 - 0.2 * psi[0]),
        rate=0.03,
        breaks=[0.7, 5.0],
    )
    jump = 3 * (np.exp(0.4) - 1.4)

    phi, slope = jax.value_and_grad(lambda T: jm.solve_riccati(process, [2.0], T, 0.2)[0])(1.5)

    variance = 0.04 * 0.5 + 0.25 * 0.8
    assert phi == pytest.approx(2 * variance + jump * (1.5**2 - 0.2**2) / 2 - 0.03 * 1.3, abs=1e-11)
    assert slope == pytest.approx(2 * 0.25 + jump * 1.5 - 0.03, abs=1e-11)


@pytest.mark.parametrize(
    ("u", "maturity", "message"),
    [([0.0, 0.0], 1.0, "needs shape"), (0.0, 1.0, r"write \[u\]"), ([0.0], -1.0, "before start")],
)
def test_bad_input_is_named(u, maturity, message):
    with pytest.raises(jm.InputError, match=message):
        jm.solve_riccati(CIR, u, maturity)
