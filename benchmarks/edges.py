"""Accuracy at the edges: every law, tilted or not, with and without diffusion.

    python benchmarks/edges.py

Expiries run from half a day to 30 years, and strikes from 0.01 to 100 times the forward. The
check shares no code with the engine: NumPy cumulants, and a contour that bends away from the
vertical so that the integrand dies away however slowly the transform does.
"""

import itertools
import math

import jax
import numpy as np
from scipy import special

import jaxmem as jm

EXPIRIES = np.array([0.5 / 365, 1 / 365, 9 / 365, 0.25, 2.0, 30.0])
MONEYNESS = np.array([0.01, 0.1, 0.5, 0.9, 0.99, 1.0, 1.01, 1.1, 2.0, 10.0, 100.0])
LAWS = {
    "merton": (jm.MertonJumps, (2.0, -0.05, 0.15)),
    "kou": (jm.KouJumps, (3.0, 0.6, 9.0, 12.0)),
    "variance_gamma": (jm.VarianceGammaJumps, (0.12, 0.2, -0.14)),
    "nig": (jm.NIGJumps, (15.0, -5.0, 0.5)),
    "cgmy": (jm.CGMYJumps, (0.5, 6.0, 8.0, 0.7)),
}


def textbook_cumulant(law: str, values: tuple, w: np.ndarray) -> np.ndarray:
    """Each law's cumulant as its authors give it."""
    match (law, *values):
        case "merton", intensity, mean, std:
            return intensity * (np.exp(mean * w + (std * w) ** 2 / 2) - 1)
        case "kou", intensity, p, up, down:
            return intensity * (p * up / (up - w) + (1 - p) * down / (down + w) - 1)
        case "variance_gamma", sigma, nu, theta:
            return -np.log(1 - theta * nu * w - nu * (sigma * w) ** 2 / 2) / nu
        case "nig", alpha, beta, delta:
            return delta * (math.sqrt(alpha**2 - beta**2) - np.sqrt(alpha**2 - (beta + w) ** 2))
        case "cgmy", c, g, m, y:
            return c * special.gamma(-y) * ((m - w) ** y - m**y + (g + w) ** y - g**y)
    raise ValueError(law)


def _cumulant(law: str, values: tuple, measure: str, w: np.ndarray) -> np.ndarray:
    if measure == "unchanged":
        return textbook_cumulant(law, values, w)
    x = np.arange(-80, 81) / 16
    weights = np.pi / 32 / np.cosh(np.pi * x) ** 2
    shifted = textbook_cumulant(law, values, np.append(w, 0)[:, None] - 0.5 + 1j * x) @ weights
    return shifted[:-1] - shifted[-1]


def _panels(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, weights = np.polynomial.legendre.leggauss(24)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + x)).ravel(), (half * weights).ravel()


def true_calls(law: str, values: tuple, measure: str, diffusion: float) -> np.ndarray:
    """Undiscounted calls for a forward of 1, by expiry and moneyness."""
    y, up = _panels(np.linspace(0, 12, 49))
    r, out = _panels(np.append(0, np.geomspace(0.25, 1e14, 200)))
    drift = -_cumulant(law, values, measure, np.ones(1, complex))[0].real - diffusion**2 / 2
    gap = drift * EXPIRIES[:, None] - np.log(MONEYNESS)
    covered = np.zeros(gap.shape)
    for side in (-1, 1):
        direction = 1j * np.exp(1j * side * np.pi / 10)
        u, du = (
            np.append(0.5 + 1j * y, 0.5 + 12j + direction * r),
            np.append(1j * up, direction * out),
        )
        rate = _cumulant(law, values, measure, u) + (diffusion * u) ** 2 / 2
        for i, j in np.argwhere((gap > 0) == (side > 0)):
            integral = (np.exp(EXPIRIES[i] * rate + u * gap[i, j]) / (u * (1 - u))) @ du
            covered[i, j] = MONEYNESS[j] * integral.imag / np.pi
    return 1 - covered


def errors(law: str, values: tuple, measure: str, diffusion: float) -> tuple[np.ndarray, ...]:
    """Our calls, their true errors and our estimates of those, for a forward of 1."""
    jumps = LAWS[law][0](*values, measure=measure)
    model = jm.Model(1.0, noise=jm.Noise(diffusion=diffusion), jumps=jumps)
    ours = jm.evaluate(model, jm.Option(MONEYNESS[None, :], EXPIRIES[:, None]))
    value = np.asarray(ours.value)
    return (
        value,
        np.abs(value - true_calls(law, values, measure, diffusion)),
        np.asarray(ours.error),
    )


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print(
        "| Law | Measure | Diffusion | Error | Estimate | Covered | In bounds |\n"
        + "|---" * 7
        + "|"
    )
    scale = np.maximum(1, MONEYNESS)
    for law, measure, diffusion in itertools.product(LAWS, ("unchanged", "tilted"), (0.0, 0.3)):
        value, error, estimate = errors(law, LAWS[law][1], measure, diffusion)
        bounded = (value >= np.maximum(1 - MONEYNESS, 0) - 1e-15) & (value <= 1)
        print(
            f"| {law} | {measure} | {diffusion} | {(error / scale).max():.0e} "
            f"| {(estimate / scale).max():.0e} | {(error <= estimate).mean():.0%} "
            f"| {bounded.mean():.0%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
