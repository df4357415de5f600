"""Fit `outflow @ expm(matrix t) @ inflow` to a function of time.

The slow and oscillating modes come from the singular vectors of a Hankel matrix of evenly spaced
samples (Kung's method), which needs no starting guess and copes with repeated roots. Fixed fast
modes cover what happens between the first samples. Half the samples are kept to judge the fit.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, linalg

from jaxmem._errors import InputError

_CELLS = 1000
_MAX_SLOW_MODES = 30
_FASTEST_RATE = 3e4


class Fit(NamedTuple):
    """The fitted modes, the constant beside them, and the relative misfit on unseen samples."""

    constant: float
    matrix: np.ndarray
    inflow: np.ndarray
    outflow: np.ndarray
    misfit: float


def sample_times(horizon: float) -> np.ndarray:
    """Times that crowd towards 0. Even entries are fitted and odd ones judge the fit."""
    even = np.linspace(0, horizon, _CELLS + 1)
    knots = np.union1d(even, even[1] * np.geomspace(1e-5, 9.5, 100))
    # An irrational fraction, so that no fast oscillation looks slow on both sets.
    between = knots[:-1] + np.diff(knots) * (np.sqrt(5) - 1) / 2
    return np.sort(np.concatenate([knots, between]))


def sample(function: Callable[[float], Any], times: np.ndarray) -> np.ndarray:
    """The function's values at the times."""
    values = np.array([np.asarray(function(float(t))) for t in times])
    if np.iscomplexobj(values):
        raise InputError("The function returns complex numbers. Return their real part.")
    finite = np.isfinite(values)
    if not finite.all():
        raise InputError(
            f"The function is not finite at {times[~finite][0]:g} years. "
            "It must be finite up to the horizon."
        )
    return values.astype(float)


def running_integral(function: Callable[[float], Any], times: np.ndarray) -> np.ndarray:
    """The integral from 0 to each time, of a function that may be singular at 0."""
    nodes, weights = np.polynomial.legendre.leggauss(5)
    half = np.diff(times[1:])[:, None] / 2
    values = sample(function, (times[1:-1, None] + half * (1 + nodes)).ravel())
    cells = (half * weights * values.reshape(len(half), -1)).sum(1)
    first, _, _, *trouble = integrate.quad(
        function, 0.0, times[1], epsabs=1e-13, epsrel=1e-9, full_output=True
    )
    if trouble:
        raise InputError(
            "The kernel cannot be integrated from 0. It must grow more slowly than 1/s there."
        )
    return np.cumsum([0.0, first, *cells])


def orbit(matrix: np.ndarray, vector: np.ndarray, times: np.ndarray) -> np.ndarray:
    """`expm(matrix t) @ vector` at each of the increasing times."""
    gaps, which = np.unique(np.diff(times, prepend=0.0).round(15), return_inverse=True)
    moves = linalg.expm(gaps[:, None, None] * matrix)
    states = np.empty((len(times), len(vector)))
    for row, move in enumerate(which):
        states[row] = vector = moves[move] @ vector
    return states


def misfit(times: np.ndarray, values: np.ndarray, fitted: np.ndarray) -> float:
    """The worst ratio of the integrals of |error| and |value| over [0, T], for T from a year on."""
    error = np.cumsum((np.abs(fitted - values) * np.gradient(times))[1::2]) * 2
    return float(np.max(error / _size(times, values)[1::2]))


def fit_modes(times: np.ndarray, values: np.ndarray, tolerance: float, integrated: bool) -> Fit:
    """The fit with fewest modes that meets the tolerance, or else the closest.

    With `integrated`, the values are fitted by a constant plus the modes' integral from 0.
    Without, they are fitted by the modes, exactly so at time 0.
    """
    best = Fit(0.0, np.zeros((0, 0)), np.zeros(0), np.zeros(0), np.inf)
    if not values.any():
        return best._replace(misfit=0.0)
    importance = np.sqrt(np.gradient(times) * np.maximum(times, 1.0)) / _size(times, values)
    importance[1::2] = 0.0
    importance[0] = 0.0 if integrated else 1e4 * importance.max()
    even = np.interp(np.linspace(0, times[-1], _CELLS + 1), times, values)
    for matrix, inflow in _candidates(np.diff(even) if integrated else even, times[-1] / _CELLS):
        with np.errstate(all="ignore"):
            basis = _basis(matrix, inflow, times, integrated)
            norms = np.linalg.norm(basis * importance[:, None], axis=0)
        if not (np.isfinite(norms).all() and norms.all()):
            continue
        design = basis * importance[:, None] / norms
        weights = np.linalg.lstsq(design, values * importance, rcond=1e-11)[0] / norms
        constant = weights[-1] if integrated else 0.0
        error = misfit(times, values, basis @ weights)
        if error < best.misfit:
            best = Fit(constant, matrix, inflow, weights[: len(inflow)], error)
        if best.misfit <= tolerance:
            break
    return best


def _size(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    area = np.cumsum(np.abs(values) * np.gradient(times))
    return np.maximum(area, max(np.interp(1.0, times, area), 1e-6 * area[-1]))


def _basis(
    matrix: np.ndarray, inflow: np.ndarray, times: np.ndarray, integrated: bool
) -> np.ndarray:
    if not integrated:
        return orbit(matrix, inflow, times)
    forced = np.vstack([np.column_stack([matrix, inflow]), np.zeros(len(inflow) + 1)])
    return orbit(forced, np.eye(len(forced))[-1], times)


def _candidates(samples: np.ndarray, spacing: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Sets of modes (matrix, inflow), in order of size."""
    samples = samples[2:]  # the first ones belong to the fast modes
    rows = len(samples) // 3
    left, sizes, _ = np.linalg.svd(linalg.hankel(samples[:rows], samples[rows - 1 :]), False)
    slow = [(np.zeros((0, 0)), np.zeros(0))]
    for count in range(1, min(_MAX_SLOW_MODES, int(np.sum(sizes > 1e-14 * sizes[0]))) + 1):
        shift = np.linalg.lstsq(left[:-1, :count], left[1:, :count])[0]
        roots = np.linalg.eigvals(shift)
        if not np.any((roots.imag == 0) & (roots.real <= 1e-8)):
            with warnings.catch_warnings(action="ignore"):  # the misfit judges logm's accuracy
                slow.append((np.real(linalg.logm(shift.T)) / spacing, left[0, :count]))
    slowest = min(0.5 / spacing, _FASTEST_RATE / 2)
    fast = [np.geomspace(slowest, _FASTEST_RATE, count) for count in (0, 8, 12, 18)]
    modes: list[Any] = [
        (linalg.block_diag(matrix, -np.diag(rates)), np.concatenate([inflow, np.ones_like(rates)]))
        for rates in fast
        for matrix, inflow in slow
        if len(inflow) + len(rates)
    ]
    yield from sorted(modes, key=lambda mode: len(mode[1]))
