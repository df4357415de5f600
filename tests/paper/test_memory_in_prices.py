"""Where the kernel reaches prices and expectations, and where it cannot."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from paper.cases import LAWS, over_merton_jumps, over_time, papers_model
from scipy import special

import jaxmem as jm

CALLS = jm.Option(np.array([0.9, 1.3]), 2.0)


def prices_and_slopes(model):
    """Call prices as a function of alpha, with their derivative in it."""

    def prices(alpha):
        return jm.price(model.replace({"kernel.alpha": alpha}), CALLS)

    return jax.jit(lambda alpha: jax.jvp(prices, (alpha,), (1.0,)))


def test_no_price_depends_on_alpha_in_the_papers_pricing_case():
    at = prices_and_slopes(papers_model())
    (low, slope), (high, _) = at(0.1), at(0.9)
    assert (slope == 0).all() and (low == high).all() and (low > 0).all()


@pytest.mark.parametrize("change", [{"premium.memory": 0.3}, {"rate.shock": 0.2}], ids=str)
def test_the_derivative_in_alpha_matches_finite_differences(change):
    at, h = prices_and_slopes(papers_model().replace(change)), 1e-3
    for alpha in (0.3, 0.8):
        near, far = (at(alpha + k * h)[0] - at(alpha - k * h)[0] for k in (1, 2))
        slope = at(alpha)[1]
        assert (abs(slope) > 1e-4).all()
        np.testing.assert_allclose(slope, (8 * near - far) / (12 * h), rtol=1e-6)


def test_the_expected_spot_and_risk_premium_follow_from_the_resolvent():
    model, T = papers_model(LAWS["merton"]), 2.0
    n = np.arange(40)

    def H(t):
        return (-0.5 * special.gamma(0.7) * t**1.7) ** n @ special.rgamma(1 + 1.7 * n)

    def cumulant(w):
        return 0.02 * w + (0.45 * w) ** 2 / 2 + over_merton_jumps(lambda z: np.expm1(w * z) - w * z)

    expected = np.exp(H(T) * np.log(1.2) + over_time(lambda s: cumulant(0.9 * H(s)), T))
    future = jm.evaluate(model, jm.Option(1.0, T)).forward

    np.testing.assert_allclose(jm.expected_spot(model, [0.0, T]), [1.2, expected], rtol=1e-7)
    np.testing.assert_allclose(jm.risk_premium(model, [0.0, T]), [0, future - expected], atol=1e-7)
    other = jm.expected_spot(model.replace({"kernel.alpha": 0.6}), [0.0, T])
    assert abs(other[1] - expected) > 0.01


def test_an_infinite_expected_spot_is_refused():
    model = jm.Model(1.0, jumps=jm.KouJumps(1.0, 0.5, 0.9, 5.0))
    with pytest.raises(jm.PricingError, match="infinite"):
        jm.expected_spot(model, 1.0)


def test_theorem_one_agrees_with_the_fast_engine():
    """The Q-dynamics are written out from the paper here, with the tilt by brute quadrature."""
    chi, c, b, B1, B2, A = 0.9, 0.45, 0.02, 0.1, 0.5, 0.015
    shock, recall, feedback, reversion, level = -0.5, -0.2, 0.1, 0.35, 0.03
    instant, weight, decay, T = -0.3, -1.0, 0.7, 2.0
    model = jm.Model(
        1.2,
        kernel=jm.ExponentialKernel(instant, [weight], [decay]),
        noise=jm.Noise(chi, c, b),
        jumps=LAWS["merton"],
        premium=jm.Premium(-0.04, level, shock, feedback, reversion, recall),
        rate=jm.Rate(0.03, A, B1, B2),
    )

    def jumps(w):
        def integrand(z):
            return (jnp.expm1(w * chi * z) - w * chi * z) * chi * z / np.expm1(chi * z)

        return over_merton_jumps(integrand)

    (xi, r, rho, y), g = np.eye(4), np.array([1, B1, shock, 0])
    m = instant * xi + weight * y
    own = [m, -B2 * r, recall * m - feedback * r - reversion * rho, xi - decay * y]
    process = jm.AffineProcess(
        drift=np.array([chi * b, A, level, 0]) - g * (chi * b + (chi * c) ** 2 / 2 + jumps(1.0)),
        drift_slope=np.array(own) + np.outer(g, r + rho - m),
        covariance=(chi * c) ** 2 * np.outer(g, g),
        jump_cumulant=lambda t, psi: jumps(psi @ g),
        rate_slope=r,
    )
    frequency = (np.arange(250) + 0.5) * 0.1
    u = np.concatenate([[0, 1], 0.5 + 1j * frequency])
    phi, psi = jm.solve_riccati(process, u[:, None] * xi, T)
    bond, prepaid, *line = np.exp(phi + psi @ np.array([np.log(1.2), 0.03, -0.04, 0]))
    strikes = np.array([0.9, 1.3])
    lewis = (strikes[:, None] ** (1 - u[2:]) * line / (frequency**2 + 0.25)).real.sum(1) * 0.1

    found = jm.evaluate(model, jm.Option(strikes, T))

    np.testing.assert_allclose(found.discount, bond.real, rtol=1e-9)
    np.testing.assert_allclose(found.forward, (prepaid / bond).real, rtol=1e-9)
    np.testing.assert_allclose(found.value, prepaid.real - lewis / np.pi, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "missed"),
    [
        ({}, None),
        ({"kernel.alpha": 0.5}, "square-integrable kernel"),
        ({"noise.diffusion": 0.0}, "Brownian part"),
        ({"noise.scale": lambda t: 1 - t / 20}, "bounded scale"),
        ({"noise.scale": 9.0}, "finite mean return"),
        ({"premium.level": lambda t: 1 / t}, "bounded coefficients"),
        ({"premium.shock": jnp.sin}, "shocks of bounded variation"),
        ({"premium.memory": 0.1}, "the paper's premium"),
    ],
)
def test_the_check_names_the_one_condition_that_is_missed(change, missed):
    report = jm.measure_conditions(papers_model(LAWS["kou"]).replace(change))
    assert [c.name for c in report.conditions if not c.holds] == [missed] * bool(missed)
    assert report.proven == (missed is None) == ("does not cover" not in repr(report))
