"""Kernels and their resolvents, against arbitrary-precision series and Laplace inversion."""

import functools
import math

import jax
import mpmath
import numpy as np
import pytest
from scipy import integrate, linalg

import jaxmem as jm

TIMES = np.array([0.0, 1 / 365, 1 / 52, 0.1, 0.4, 1.0, 2.0, 3.5, 6.0, 10.0, 20.0, 30.0])
ALPHAS = [0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95]


@functools.cache
def papers_series(alpha, scale):
    """H and g at TIMES, from the paper's recursion for b_n, with digits to spare."""
    reach = abs(scale * math.gamma(1 - alpha)) ** (1 / (2 - alpha)) * TIMES[-1]
    with mpmath.workdps(30 + int(reach / 2)):
        order = 2 - mpmath.mpf(alpha)
        strength = scale * mpmath.gamma(order - 1)
        b = [strength**n * mpmath.rgamma(1 + n * order) for n in range(40 + int(3 * reach))]
        rows = [(1.0, 0.0)]
        for t in map(mpmath.mpf, TIMES[1:]):
            x, value, slope = t**order, 0, 0
            for coefficient in reversed(b):
                value, slope = value * x + coefficient, slope * x + value
            rows.append((float(value), float(slope * x * order / t)))
    return np.array(rows).T


@pytest.mark.parametrize("scale", [-1.0, 1.0])
@pytest.mark.parametrize("alpha", ALPHAS)
def test_the_finite_states_reproduce_the_series(alpha, scale):
    H, g = papers_series(alpha, scale)
    size = np.maximum(1, abs(H))
    allowed = np.where((scale < 0) | (TIMES <= 10), 3e-7, 1e-6)

    found = jm.resolvent(jm.PowerKernel(alpha, scale), TIMES)

    np.testing.assert_array_less(abs(found.H - H) / size, allowed)
    np.testing.assert_array_less((abs(found.g - g) / size)[1:], 3e-4)


@pytest.mark.parametrize(
    ("alpha", "scale"), [(0.05, -1.0), (0.5, -1.0), (0.95, -1.0), (0.35, 1.0), (0.999, -0.002)]
)
def test_the_series_is_accurate_where_it_cancels(alpha, scale):
    found = jm.PowerKernel(alpha, scale).series(TIMES)
    np.testing.assert_allclose(found, papers_series(alpha, scale), rtol=1e-11, atol=1e-11)


def test_the_power_kernel_tends_smoothly_to_mean_reversion():
    def H(alpha):
        kernel = jm.PowerKernel(alpha, -2.0 / jax.scipy.special.gamma(1 - alpha))
        return jm.resolvent(kernel, 0.7).H

    value, slope = jax.jit(lambda alpha: jax.jvp(H, (alpha,), (1.0,)))(1 - 1e-8)

    def exact(alpha):
        return mpmath.nsum(
            lambda n: (-2 * 0.7 ** (2 - alpha)) ** n * mpmath.rgamma(1 + n * (2 - alpha)), [0, 60]
        )

    assert value == pytest.approx(math.exp(-1.4), abs=1e-7)
    assert slope == pytest.approx(float(mpmath.diff(exact, 1)), abs=1e-6)


def test_every_weight_of_the_power_kernel_is_positive():
    """So a negative scale damps at every horizon, beyond the range of the fit too."""
    alphas = np.linspace(1e-6, 1 - 1e-6, 500)
    memory = jax.jit(jax.vmap(lambda alpha: jm.PowerKernel(alpha, 1.0).realisation()))(alphas)
    assert (memory.outflow > 0).all() and (memory.instant > 0).all()


def inverted(transform, times):
    with mpmath.workdps(40):
        return np.array([float(mpmath.invertlaplace(transform, t)) for t in times])


def test_exponential_kernel_with_a_dirac_part():
    def transform(z):
        return 1 / (z + 0.3 + 1 / (z + 0.7) - 0.4 / (z + 5))

    H, g = jm.resolvent(jm.ExponentialKernel(-0.3, [-1.0, 0.4], [0.7, 5.0]), TIMES)

    np.testing.assert_allclose(H[1:], inverted(transform, TIMES[1:]), atol=1e-13)
    expected = inverted(lambda z: z * transform(z) - 1, TIMES[1:])
    np.testing.assert_allclose(g[1:], expected, atol=1e-13)
    assert (H[0], g[0]) == (1, -0.3)


def test_a_matrix_of_dirac_weights_gives_the_matrix_exponential():
    A = np.array([[0.0, 1.0], [-2.0, -0.6]])
    H, g = jm.resolvent([[jm.ExponentialKernel(a) for a in row] for row in A], TIMES)
    expected = linalg.expm(A * TIMES[:, None, None])
    np.testing.assert_allclose(H, expected, atol=1e-13)
    np.testing.assert_allclose(g, A @ expected, atol=1e-13)


def test_a_matrix_of_different_kernels():
    kernels = [
        [jm.PowerKernel(0.3, -1.0), jm.ExponentialKernel(0.2, [0.5], [2.0])],
        [jm.ExponentialKernel(-0.4), None],
    ]

    def transform(z):
        memory = [[-mpmath.gamma(0.7) * z**-0.7, 0.2 + 0.5 / (z + 2)], [-0.4, 0]]
        return (z * mpmath.eye(2) - mpmath.matrix(memory)) ** -1

    H = jm.resolvent(kernels, 2.0).H

    for entry in np.ndindex(2, 2):
        expected = inverted(lambda z, entry=entry: transform(z)[entry], [2.0])[0]
        assert H[entry] == pytest.approx(expected, abs=1e-7)


def response(kernel, times):
    """H of a kernel's states, by SciPy, which spares a compilation for each number of states."""
    instant, matrix, inflow, outflow = map(np.asarray, kernel.realisation())
    drift = np.block([[instant, outflow], [inflow[:, None], matrix]])
    return linalg.expm(drift * times[:, None, None])[:, 0, 0]


@pytest.mark.parametrize(
    ("function", "transform"),
    [
        (
            lambda s: -3 * math.exp(-s) * math.cos(4 * s),
            lambda z: -3 * (z + 1) / ((z + 1) ** 2 + 16),
        ),
        (lambda s: -s * math.exp(-2 * s), lambda z: -1 / (z + 2) ** 2),
        (lambda s: -(s**-0.4) * math.exp(-s), lambda z: -mpmath.gamma(0.6) * (z + 1) ** -0.6),
    ],
    ids=["oscillating", "repeated root", "singular"],
)
def test_a_kernel_from_a_function(function, transform):
    kernel = jm.StateSpaceKernel.from_function(function, instant=-0.5)
    times = TIMES[1:9]
    expected = inverted(lambda z: 1 / (z + 0.5 - transform(z)), times)
    np.testing.assert_allclose(response(kernel, times), expected, atol=1e-5)


@pytest.mark.parametrize(
    "H", [lambda t: (1 + t) ** -0.7, lambda t: np.exp(-t) * np.cos(3 * t), lambda t: np.exp(-t)]
)
def test_the_kernel_of_a_given_resolvent(H):
    kernel = jm.StateSpaceKernel.from_resolvent(H)
    np.testing.assert_allclose(response(kernel, TIMES), H(TIMES), atol=1e-5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jm.StateSpaceKernel.from_function(lambda s: float(s < 1)), "misses this kernel"),
        (lambda: jm.StateSpaceKernel.from_function(lambda s: np.cos(900 * s)), "misses this"),
        (lambda: jm.StateSpaceKernel.from_function(lambda s: 1 / s), "cannot be integrated"),
        (lambda: jm.StateSpaceKernel.from_function(lambda s: math.nan), "not finite"),
        (lambda: jm.StateSpaceKernel.from_function(lambda s: np.eye(2)), "each entry"),
        (lambda: jm.StateSpaceKernel.from_resolvent(lambda t: 2.0), r"H\(0\) must be 1"),
        (lambda: jm.StateSpaceKernel(0.0, [1.0], [1.0, 1.0], [1.0, 1.0]), "kernel.matrix 4"),
        (lambda: jm.ExponentialKernel(0.0, [1.0], []), "one decay for each weight"),
        (lambda: jm.PowerKernel(1.0, -1.0), "below 1"),
        (lambda: jm.resolvent(jm.PowerKernel(0.3, -1.0), -1.0), "at least 0"),
        (lambda: jm.resolvent([[None, None]], 1.0), "square"),
    ],
)
def test_what_cannot_be_represented_is_refused(build, message):
    with pytest.raises(jm.InputError, match=message):
        build()


def test_a_history_gives_the_memory_term_of_its_integral():
    times = -np.array([25.0, 9.0, 2.0, 1.0, 0.3, 0.02, 0.0])
    prices = np.array([30.0, 95.0, 60.0, 70.0, 85.0, 78.0, 81.0])
    season = jm.Season(level=4.0, sin=[0.1], amplitude=1.5)
    model = jm.Model(50.0, kernel=jm.PowerKernel(0.35, -0.8), season=season, shift=5.0)
    xi = (np.log(prices + 5) - 4.0 - 0.1 * np.sin(2 * np.pi * times)) / 1.5

    model = jm.with_history(model, times, prices)

    memory = model.kernel.realisation()
    expected, _ = integrate.quad(
        lambda s: -0.8 * s**-0.35 * np.interp(-s, times, xi), 0, 25, points=-times[1:-1]
    )
    found = memory.instant * xi[-1] + memory.outflow @ model.memory_state
    assert found == pytest.approx(expected, abs=2e-6)
    assert model.spot == 81.0


def test_a_history_of_dates_is_joined_to_the_spot():
    kernel = jm.ExponentialKernel(0.0, [-1.0], [0.0])
    dates, prices = ["2022-01-01", "2023-01-01"], np.exp([1.0, 2.0])

    dated = jm.with_history(
        jm.Model(np.exp(4), kernel=kernel, valuation_date="2024-01-01"), dates, prices
    )
    undated = jm.with_history(jm.Model(np.exp(4), kernel=kernel), dates, prices)

    assert (dated.memory_state[0], dated.spot) == pytest.approx((1.5 + 3.0, np.exp(4)))
    assert (undated.memory_state[0], undated.spot) == pytest.approx((1.5, np.exp(2)))
    assert str(undated.valuation_date) == "2023-01-01"


@pytest.mark.parametrize(
    ("times", "prices", "message"),
    [
        ([0.0, 1.0], [1.0, 1.0], "after the valuation date"),
        ([0.0, -1.0], [1.0, 1.0], "increasing"),
        ([-1.0, 0.0], [-3.0, 1.0], "Price 0"),
        ([-1.0, 0.0], [1.0], "one price for each"),
    ],
)
def test_a_bad_history_is_refused(times, prices, message):
    with pytest.raises(jm.InputError, match=message):
        jm.with_history(jm.Model(1.0, kernel=jm.PowerKernel(0.3, -1.0)), times, prices)
