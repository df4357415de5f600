"""A model's parameters and the nuisance parameters as one flat vector of named entries."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxmem._fitting.objective import Values
from jaxmem._models.base import AbstractModel

Shapes = tuple[tuple[str, tuple[int, ...]], ...]


class Layout(NamedTuple):
    """The names and shapes in the vector: the model's, then the nuisance parameters'."""

    model: Shapes
    nuisance: Shapes

    @classmethod
    def of(cls, model: AbstractModel, nuisance: Values) -> "Layout":
        """The layout for this model's structure."""

        def shapes(values: Mapping[str, Any]) -> Shapes:
            return tuple((name, np.shape(value)) for name, value in values.items())

        return cls(shapes(model.parameters()), shapes(nuisance))

    def slices(self) -> Iterator[tuple[str, tuple[int, ...], slice]]:
        """The name, shape and place of each parameter."""
        start = 0
        for name, shape in self.model + self.nuisance:
            yield name, shape, slice(start, start := start + math.prod(shape))

    def entries(self) -> list[str]:
        """A name for each entry, such as "spot" or "season.cos[0]"."""
        return [
            f"{name}[{index}]" if shape else name
            for name, shape, _ in self.slices()
            for index in range(math.prod(shape))
        ]

    def flatten(self, model: AbstractModel, nuisance: Values) -> np.ndarray:
        """The vector of these values."""
        values = {**model.parameters(), **nuisance}
        return np.concatenate([np.ravel(values[name]) for name, _, _ in self.slices()], dtype=float)

    def build(self, template: AbstractModel, vector: Any) -> tuple[AbstractModel, dict[str, Any]]:
        """The template with the vector's values, and the nuisance parameters."""
        values = {name: vector[place].reshape(shape) for name, shape, place in self.slices()}
        nuisance = {name: values.pop(name) for name, _ in self.nuisance}
        return template.replace(values), nuisance


def parameter_of(entry: str) -> str:
    """An entry's name without its index."""
    return entry.partition("[")[0]
