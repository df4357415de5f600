"""A model's parameters and the nuisance parameters as one flat vector of named entries."""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxmem._fitting.objective import Values
from jaxmem._models.base import AbstractModel


class Layout(NamedTuple):
    """The names and shapes in the vector: the model's, then the nuisance parameters'."""

    shapes: tuple[tuple[str, tuple[int, ...]], ...]
    nuisance: tuple[str, ...]

    @classmethod
    def of(cls, model: AbstractModel, nuisance: Values) -> "Layout":
        """The layout for this model's structure."""
        values = {**model.parameters(), **nuisance}
        return cls(tuple((name, np.shape(x)) for name, x in values.items()), tuple(nuisance))

    def entries(self) -> list[str]:
        """A name for each entry, such as "spot" or "season.cos[0]"."""
        return [entry_of(name, at) for name, shape in self.shapes for at in np.ndindex(shape)]

    def flatten(self, model: AbstractModel, nuisance: Values) -> np.ndarray:
        """The vector of these values."""
        values = {**model.parameters(), **nuisance}
        return np.concatenate([np.ravel(values[name]) for name, _ in self.shapes], dtype=float)

    def split(self, vector: Any) -> dict[str, Any]:
        """The values by name. The vector may have leading axes."""
        values, end = {}, 0
        for name, shape in self.shapes:
            part = vector[..., end : (end := end + math.prod(shape))]
            values[name] = part.reshape((*vector.shape[:-1], *shape))
        return values

    def build(self, template: AbstractModel, vector: Any) -> tuple[AbstractModel, dict[str, Any]]:
        """The template with the vector's values, and the nuisance parameters."""
        values = self.split(vector)
        nuisance = {name: values.pop(name) for name in self.nuisance}
        return template.replace(values), nuisance


def entry_of(name: str, index: Any) -> str:
    """The name of one entry of a list, or of a list of rows."""
    return name + "".join(f"[{each}]" for each in index)


def parameter_of(entry: str) -> str:
    """An entry's name without its index."""
    return entry.partition("[")[0]
