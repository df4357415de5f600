"""The smoothest daily curve whose averages over delivery periods are the quotes."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from jaxmem._market.quotes import Numbers

_MOST_STEPS = 200
_LARGEST_STEP = 0.5  # in log price


def reconciled(averages: Numbers, prices: Numbers, weights: Numbers) -> tuple[Numbers, np.ndarray]:
    """The nearest prices that one curve can give, and positions of some that imply the rest.

    `averages` has a row of daily weights for each quote. Nearest is in weighted least squares.
    """
    factors: Any = linalg.qr(averages.T, mode="r", pivoting=True)
    triangle, order = factors
    sizes = np.abs(np.diagonal(triangle))
    free = np.sort(order[: (sizes > 1e-10 * sizes[0]).sum()])
    implied = np.linalg.lstsq(averages[free].T, averages.T)[0].T
    root = np.sqrt(weights)
    misfit = root * (prices - implied @ prices[free])
    change = np.linalg.lstsq(root[:, None] * implied, misfit)[0]
    return implied @ (prices[free] + change), free


def smooth_curve(averages: Numbers, prices: Numbers) -> Numbers | None:
    """Positive daily prices with these averages and the least squared daily change in their logs.

    The rows of `averages` must be independent. None if no positive curve has these averages.
    """
    if not (prices > 0).all():
        return None
    logs, ones = np.full(averages.shape[1], np.log(prices).mean()), np.ones((len(prices), 1))
    for _ in range(_MOST_STEPS):  # Gauss-Newton on the logs of the averages
        found = averages @ np.exp(logs)
        misfit = np.log(prices / found)
        shares = averages * np.exp(logs) / found[:, None]
        # The unknowns are the first log and the daily changes, which are least in this row space.
        later = 1 - shares.cumsum(1)[:, :-1]
        system = np.block([[later @ later.T, ones], [ones.T, np.zeros((1, 1))]])
        try:
            *forces, first = np.linalg.solve(system, np.append(misfit + shares @ logs, 0))
        except np.linalg.LinAlgError:
            return None
        step = first + np.append(0, (forces @ later).cumsum()) - logs
        largest = np.abs(step).max()
        if np.abs(misfit).max() < 1e-10 and largest < 1e-6:
            return np.exp(logs + step)
        logs += step * _LARGEST_STEP / max(largest, _LARGEST_STEP)
    return None


def curve_slopes(averages: Numbers, values: Numbers) -> Numbers:
    """The derivative of each day of a `smooth_curve` in each quote, which is first `reconciled`.

    With x the logs, L the matrix of the squared changes and S each day's share of each average,
    L x = Sᵀ λ. Differentiating that and the constraints gives one sparse linear system.
    """
    count, prices = len(values), averages @ values
    free = reconciled(averages, prices, np.ones(len(prices)))[1]
    change = sparse.eye(count - 1, count, 1) - sparse.eye(count - 1, count)
    bend = change.T @ change
    shares = sparse.csr_array(averages[free] * values / prices[free, None])
    hessian = bend - sparse.diags(bend @ np.log(values))
    system = splu(sparse.csc_array(sparse.bmat([[hessian, shares.T], [shares, None]])))
    implied = np.linalg.lstsq(averages[free].T, averages.T)[0].T
    moves = np.linalg.pinv(implied) / prices[free, None]
    return values[:, None] * system.solve(np.pad(moves, ((count, 0), (0, 0))))[:count]
