"""The mean over a delivery period, from a few of its times."""

import numpy as np
from numpy.polynomial import legendre

from jaxmem._market.quotes import Numbers


def period_rule(length: int, count: int, *, whole_days: bool = False) -> tuple[Numbers, Numbers]:
    """At most `count` times t and weights w with Σ w f(t) ≈ (f(0) + … + f(N - 1)) / N.

    N is the `length` in days. This is Gauss's rule for that sum, exact for polynomials of degree
    below 2 `count`: t and √w are the eigenvalues, and the first entries of the eigenvectors, of the
    Jacobi matrix of the discrete Chebyshev polynomials (Golub and Welsch, 1969).

    With `whole_days` the times are rounded, so that periods seen from many dates share their lags,
    and the weights are those that keep the rule exact below degree `count`.
    """
    k = np.arange(1, min(length, count))
    offsets, vectors = np.linalg.eigh(
        np.diag(k * np.sqrt((length**2 - k**2) / (16 * k**2 - 4)), -1)
    )
    times = (length - 1) / 2 + offsets
    if not whole_days:
        return times, vectors[0] ** 2
    days = np.unique(np.rint(times).astype(int))
    basis = legendre.legvander(np.linspace(-1, 1, length), days.size - 1)
    return days.astype(float), np.linalg.solve(basis[days].T, basis.mean(0)).astype(float)


def weekday_shares(first: np.ndarray, last: np.ndarray) -> Numbers:
    """The share of each period's days that are Mondays, Tuesdays and so on, along a last axis."""
    start, end = (days.astype(np.int64)[..., None] + 3 for days in (first, last))  # 0 is a Monday
    return ((end - np.arange(7)) // 7 - (start - 1 - np.arange(7)) // 7) / (end - start + 1)
