"""Statistics of a book's gains over many moves."""

import math

import numpy as np

from jaxmem._market.quotes import Numbers

_ALIKE = 1e-4  # a mix of hedges that moves less than this, relatively, is noise


def tail(gains: Numbers, confidence: float) -> tuple[float, float]:
    """The value at risk and the expected shortfall: the least and the mean of the worst losses."""
    worst = np.sort(gains)[: max(math.ceil(gains.size * (1 - confidence) - 1e-9), 1)]
    return 0.0 - float(worst[-1]), 0.0 - float(worst.mean())


def best_hedge(gains: Numbers, moves: Numbers) -> Numbers:
    """The units of each column of `moves` that leave the least variance."""
    return 0.0 - np.linalg.lstsq(moves - moves.mean(0), gains - gains.mean(), rcond=_ALIKE)[0]


def removed(gains: Numbers, hedged: Numbers) -> float:
    """The share of the variance that a hedge removes."""
    return float(1 - hedged.var() / gains.var()) if gains.var() > 0 else 0.0
