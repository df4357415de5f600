"""Random variance in an option on several prices, for which one price exp(Y) stands in.

The option on exp(Y) takes its smile from the Riccati equation. The small change to the true payoff
is found with V at its mean, and then grows as the smile makes the time value grow.
"""

import functools
from typing import NamedTuple

from jax import Array

from jaxmem._engine.fourier.inversion import TimeValue
from jaxmem._engine.fourier.marginal import Marginal, with_smile
from jaxmem._engine.riccati.increments import Loading, Nodes
from jaxmem._engine.riccati.quadrature import Mesh
from jaxmem._engine.variance.lanes import of_a_loading
from jaxmem._methods.european.vanilla import european
from jaxmem._methods.market import Market

# Set from the errors that benchmarks/heston.py measures.
_SLIGHT = 1e-3  # a time value, over the deviation of Y, that is too small to scale by
_POWER = 0.75
_CELL_ERROR, _CHANGE_ERROR, _DRIFT_ERROR = 0.005, 0.5, 0.15
_LENIENCY = 100  # so much more of the inversion's error is lost beside those


class Smiling(NamedTuple):
    """The option on exp(Y) with its smile."""

    value: Array
    error: Array
    details: TimeValue
    growth: Array  # of the change to the true payoff

    def doubt(self, change: Array, drift: Array) -> Array:
        """The error of a change, and of what a random rate adds to the means."""
        return abs(change) * (_CHANGE_ERROR + abs(self.growth - 1) / 2) + _DRIFT_ERROR * abs(drift)


def smiling(
    market: Market,
    law: Marginal,
    steady: TimeValue,
    where: tuple[Mesh, Nodes],
    loadings: tuple[Loading, Loading],
    terms: tuple[Array, Array, Array],
) -> Smiling:
    """From Y's `law` and `steady` time value at V's mean, and the `terms` of `european`.

    The `loadings` are those of Y and of the numeraire.
    """
    (mesh, nodes), y, transform = where, loadings[0], market.transform
    plain = law._replace(variance=(y[1:] ** 2).sum(0) @ mesh.weights.ravel())
    solver = functools.partial(of_a_loading, transform, mesh, nodes, *loadings)
    law = with_smile(transform, plain, mesh.weights.sum(), solver)[0]
    value, error, details = european(market, law, *terms)
    slight = _SLIGHT * nodes.spread(y) + 1e-12
    growth = ((details.value + slight) / (steady.value + slight)) ** _POWER
    error += _CELL_ERROR * terms[0] * details.value
    return Smiling(value, error, details._replace(error=details.error / _LENIENCY), growth)
