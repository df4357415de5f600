"""Coordinates in which every point is a valid model, and a step of 1 is a large step.

An open half-line is the image of exp. A closed end is the image of a fold (x² or sin² x), so a
best fit that lies on it is an ordinary minimum, which the optimiser reaches in a few steps.
"""

import abc
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from jaxmem._fitting.parameters.vector import parameter_of
from jaxmem._models.base import AbstractModel
from jaxmem._models.kernels.power import PowerKernel
from jaxmem._models.laws.nig import NIGJumps
from jaxmem._models.parameters.table import Domain

_MARGIN = 1e-6  # how near the search comes to an excluded end of a bounded range
_ON_FOLD = 0.01  # a coordinate this near a fold is at its bound
_OFF_FOLD = 0.05  # a start is moved this far from a fold, where it would have no gradient


class _Map(abc.ABC):
    """One parameter as a function of one coordinate."""

    @abc.abstractmethod
    def value(self, x: float) -> tuple[float, float]:
        """The parameter and its derivative."""

    @abc.abstractmethod
    def coordinate(self, value: float) -> float:
        """The inverse; a value out of range goes to the nearer end."""

    def fold(self, x: float) -> float:
        """The nearest coordinate that maps to a bound."""
        return math.inf


class _Line(_Map):
    def __init__(self, unit: float) -> None:
        self.unit = unit

    def value(self, x: float) -> tuple[float, float]:
        return self.unit * x, self.unit

    def coordinate(self, value: float) -> float:
        return value / self.unit


class _OpenRay(_Map):
    def __init__(self, end: float, sign: float) -> None:
        self.end, self.sign = end, sign

    def value(self, x: float) -> tuple[float, float]:
        gap = self.sign * math.exp(min(max(x, -30.0), 30.0))
        return self.end + gap, gap

    def coordinate(self, value: float) -> float:
        return math.log(max(self.sign * (value - self.end), 1e-12))


class _ClosedRay(_Map):
    def __init__(self, end: float, unit: float) -> None:
        self.end, self.unit = end, unit

    def value(self, x: float) -> tuple[float, float]:
        return self.end + self.unit * x * x, 2 * self.unit * x

    def coordinate(self, value: float) -> float:
        return math.sqrt(max((value - self.end) / self.unit, 0.0))

    def fold(self, x: float) -> float:
        return 0.0


class _Interval(_Map):
    def __init__(self, low: float, high: float, logarithmic: bool = False) -> None:
        self.logarithmic = logarithmic
        self.low, high = (math.log(low), math.log(high)) if logarithmic else (low, high)
        self.width = high - self.low
        self.stretch = max(1.0, self.width / 2) if logarithmic else 1.0

    def value(self, x: float) -> tuple[float, float]:
        angle = x / self.stretch
        value = self.low + self.width * math.sin(angle) ** 2
        slope = self.width * math.sin(2 * angle) / self.stretch
        return (math.exp(value), math.exp(value) * slope) if self.logarithmic else (value, slope)

    def coordinate(self, value: float) -> float:
        value = math.log(max(value, 1e-300)) if self.logarithmic else value
        share = min(max((value - self.low) / self.width, 0.0), 1.0)
        return self.stretch * math.asin(math.sqrt(share))

    def fold(self, x: float) -> float:
        period = self.stretch * math.pi / 2
        return period * round(x / period)


def _map_for(domain: Domain, limits: tuple[float, float], start: float) -> _Map:
    low, high = max(domain.low, limits[0]), min(domain.high, limits[1])
    open_low, open_high = domain.strict and low == domain.low, domain.strict and high == domain.high
    if math.isfinite(low) and math.isfinite(high):
        margin = _MARGIN * min(high - low, 1.0)
        wide = low > 0 and high > 20 * low
        return _Interval(low + margin * open_low, high - margin * open_high, wide)
    if math.isinf(low) and math.isinf(high):
        return _Line(max(1.0, abs(start)))
    end, sign, is_open = (low, 1.0, open_low) if math.isfinite(low) else (high, -1.0, open_high)
    if is_open:
        return _OpenRay(end, sign)
    return _ClosedRay(end, sign * max(abs(start - end), 0.1))


def links_of(model: AbstractModel) -> dict[str, str]:
    """The parameters that are searched for as a multiple of a function of another, with it."""
    links = {PowerKernel: ("kernel.scale", "kernel.alpha"), NIGJumps: ("jumps.beta", "jumps.alpha")}
    return dict(links[kind] for kind in links for each in model.tables() if isinstance(each, kind))


class Coordinates:
    """The map from coordinates x, one for each free entry, to the vector of all parameters.

    There are two `links`. The power kernel's scale is a strength over Γ(1 - alpha), which stays
    smooth as alpha tends to 1; and the skew of NIG jumps is a share of their tail decay, which it
    may not exceed.
    """

    def __init__(
        self,
        entries: Sequence[str],
        start: np.ndarray,
        free: Sequence[str],
        domains: Mapping[str, Domain],
        limits: Mapping[str, tuple[float, float]],
        links: Mapping[str, str],
    ) -> None:
        self.start, self.free = start, tuple(free)
        self.places = np.array([entries.index(name) for name in free], int)
        value = dict(zip(entries, start, strict=True))
        domains, limits = dict(domains), dict(limits)
        self._partner = {
            self.free.index(name): (entries.index(other), other)
            for name, other in links.items()
            if name in free
        }
        if "spot" in domains:
            domains["spot"] = Domain("number", -value.get("shift", 0.0), math.inf, True)
        if "jumps.beta" in links and "jumps.beta" in free:
            domains["jumps.beta"] = Domain("number", -1.0, 1.0, True)
            limits.pop("jumps.beta", None)
        elif "jumps.beta" in links:
            domains["jumps.alpha"] = Domain("number", abs(value["jumps.beta"]), math.inf, True)
        self._maps = []
        for name, own in zip(free, self._own(start), strict=True):
            low, high = limits.get(parameter_of(name), (-math.inf, math.inf))
            domain = domains[parameter_of(name)]
            self._maps.append(_map_for(domain, (min(low, own), max(high, own)), own))

    @staticmethod
    def _factor(partner: str, value: float) -> tuple[float, float]:
        if partner == "jumps.alpha":
            return value, 1.0
        factor = special.rgamma(1 - value)
        return factor, factor * special.digamma(1 - value)

    def _own(self, vector: np.ndarray) -> np.ndarray:
        own = vector[self.places]
        for index, (place, partner) in self._partner.items():
            own[index] /= self._factor(partner, vector[place])[0]
        return own

    def of(self, vector: np.ndarray, *, movable: bool = False) -> np.ndarray:
        """The coordinates of a vector; if `movable`, a little way inside any bound it is on."""
        pairs = zip(self._maps, self._own(vector), strict=True)
        x = np.array([each.coordinate(value) for each, value in pairs])
        if not movable:
            return x
        folds = self.folds(x)
        inside = np.where(folds == 0, _OFF_FOLD, folds - _OFF_FOLD)
        return np.where(np.abs(x - folds) < _OFF_FOLD, inside, x)

    def at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The vector at x, and the Jacobian of its free entries in x."""
        pairs = np.array([each.value(c) for each, c in zip(self._maps, x.tolist(), strict=True)])
        values, slopes = pairs.reshape(-1, 2).T
        vector, jacobian = self.start.copy(), np.diag(slopes)
        vector[self.places] = values
        for index, (place, partner) in self._partner.items():
            factor, slope = self._factor(partner, vector[place])
            vector[self.places[index]] *= factor
            jacobian[index] *= factor
            if partner in self.free:
                other = self.free.index(partner)
                jacobian[index, other] = values[index] * slope * slopes[other]
        return vector, jacobian

    def folds(self, x: np.ndarray) -> np.ndarray:
        """For each coordinate, the nearest value that maps to a bound; infinity if none does."""
        return np.array([each.fold(c) for each, c in zip(self._maps, x, strict=True)])

    def at_bound(self, x: np.ndarray) -> np.ndarray:
        """Which coordinates are at a bound."""
        return np.abs(x - self.folds(x)) < _ON_FOLD

    def bending(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The curvature that a fold adds to each coordinate, given the gradient in the entries."""
        step = 1e-6
        change = (np.diag(self.at(x + step)[1]) - np.diag(self.at(x - step)[1])) / (2 * step)
        return np.where(np.isfinite(self.folds(x)), np.maximum(gradient * change, 0), 0)
