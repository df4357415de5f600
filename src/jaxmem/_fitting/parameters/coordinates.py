"""Coordinates in which every point is a valid model, and a step of 1 is a large step.

An open half-line is the image of exp. A closed end is the image of a fold (x² or sin² x), so a
best fit that lies on it is an ordinary minimum, which the optimiser reaches in a few steps.

The maps are analytic, so their derivatives are Im f(x + ih) / h for a tiny h, exact to rounding
(Squire and Trapp, 1998). JAX would compile them again for each choice of free names.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmem._fitting.parameters.vector import parameter_of
from jaxmem._models.parameters.table import Domain, Link

_MARGIN = 1e-6  # how near the search comes to an excluded end of a bounded range
_ON_FOLD = 0.01  # a coordinate this near a fold is at its bound
_OFF_FOLD = 0.05  # a start is moved this far from a fold, where it would have no gradient
_TINY = 1e-30


class _Map(NamedTuple):
    """One parameter as a function of one coordinate."""

    value: Callable
    coordinate: Callable  # the inverse; a value out of range goes to the nearer end
    period: float = math.nan  # its multiples are the folds; NaN if there are none


def _interval(low: float, high: float, stretch: float = 1.0) -> _Map:
    return _Map(
        lambda x: low + (high - low) * np.sin(x / stretch) ** 2,
        lambda value: stretch * np.arcsin(np.clip((value - low) / (high - low), 0, 1) ** 0.5),
        stretch * math.pi / 2,
    )


def _map_for(domain: Domain, limits: tuple[float, float], start: float) -> _Map:
    low, high = max(domain.low, limits[0]), min(domain.high, limits[1])
    open_low, open_high = domain.strict and low == domain.low, domain.strict and high == domain.high
    if math.isfinite(low) and math.isfinite(high):
        margin, wide = _MARGIN * min(high - low, 1.0), low > 0 and high > 20 * low
        low, high = low + margin * open_low, high - margin * open_high
        if not wide:
            return _interval(low, high)
        value, inverse, period = _interval(np.log(low), np.log(high), np.log(high / low) / 2)
        return _Map(lambda x: np.exp(value(x)), lambda v: inverse(np.log(max(v, low))), period)
    if math.isinf(low) and math.isinf(high):
        unit = max(abs(start), domain.scale or 1.0)
        return _Map(lambda x: unit * x, lambda value: value / unit)
    end, sign, is_open = (low, 1.0, open_low) if math.isfinite(low) else (high, -1.0, open_high)
    if is_open:
        return _Map(
            lambda x: end + sign * np.exp(x.real.clip(-30, 30) + 1j * x.imag),
            lambda value: np.log(max(sign * (value - end), 1e-12)),
        )
    unit = sign * max(abs(start - end), domain.scale or 0.1)
    return _Map(lambda x: end + unit * x * x, lambda v: max((v - end) / unit, 0) ** 0.5, 1 / _TINY)


class Coordinates:
    """The map from coordinates x, one for each free entry, to the vector of all parameters."""

    def __init__(
        self,
        entries: Sequence[str],
        start: np.ndarray,
        free: Sequence[str],
        domains: Mapping[str, Domain],
        limits: Mapping[str, tuple[float, float]],
        links: Mapping[str, Link],
    ) -> None:
        self.start, self.free = start, tuple(free)
        self.places = np.array([entries.index(name) for name in free], int)
        self._links, self._maps, domains = [], [], dict(domains)
        for name, (partner, factor, is_share) in links.items():
            if name in free:
                self._links.append((entries.index(name), entries.index(partner), factor))
            if is_share:
                held = Domain("number", abs(start[entries.index(name)]), math.inf, True)
                domains |= (
                    {name: Domain("number", -1, 1, True)} if name in free else {partner: held}
                )
        for entry, own in zip(free, self._own(start), strict=True):
            name = parameter_of(entry)
            low, high = limits.get(entry) or limits.get(name, (-math.inf, math.inf))
            self._maps.append(_map_for(domains[name], (min(low, own), max(high, own)), own))

    def _own(self, vector: np.ndarray) -> np.ndarray:
        own = vector.copy()
        for place, partner, factor in self._links:
            own[place] /= factor(vector[partner])
        return own[self.places]

    def of(self, vector: np.ndarray, *, movable: bool = False) -> np.ndarray:
        """The coordinates of a vector; if `movable`, a little way inside any bound it is on."""
        pairs = zip(self._maps, self._own(vector), strict=True)
        x = np.array([each.coordinate(value) for each, value in pairs])
        folds = self.folds(x)
        inside = np.where(folds == 0, _OFF_FOLD, folds - _OFF_FOLD)
        return np.where(movable & self.near_bound(x), inside, x)

    def at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The vector at x, and the Jacobian of its free entries in x."""
        moved = x[:, None] + 1j * _TINY * np.eye(x.size, x.size + 1, 1)  # column 0 is x itself
        vectors = self.start[:, None] + np.zeros(x.size + 1, complex)
        for place, each, row in zip(self.places, self._maps, moved, strict=True):
            vectors[place] = each.value(row)
        for place, partner, factor in self._links:
            vectors[place] *= factor(vectors[partner])
        return np.real(vectors[:, 0]).copy(), np.imag(vectors[self.places, 1:]) / _TINY

    def folds(self, x: np.ndarray) -> np.ndarray:
        """For each coordinate, the nearest value that maps to a bound; NaN if none does."""
        periods = np.array([each.period for each in self._maps])
        return periods * np.round(x / periods)

    def near_bound(self, x: np.ndarray) -> np.ndarray:
        """Which coordinates are so near a bound that they have little gradient."""
        return np.abs(x - self.folds(x)) < _OFF_FOLD

    def at_bound(self, x: np.ndarray) -> np.ndarray:
        """Which coordinates are at a bound."""
        return np.abs(x - self.folds(x)) < _ON_FOLD

    def bending(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The curvature that a fold adds to each coordinate, given the gradient in the entries."""
        step = 1e-6
        change = (np.diag(self.at(x + step)[1]) - np.diag(self.at(x - step)[1])) / (2 * step)
        return np.where(np.isfinite(self.folds(x)), np.maximum(gradient * change, 0), 0)
