"""What every contract has."""

import abc
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

from jaxmem._errors import InputError

LONGEST = 200.0  # years; a later time is a mistake, such as a count of days


class Condition(NamedTuple):
    """Where a contract's terms are valid, and what to say where they are not."""

    holds: Any
    message: str


class Contract(eqx.Module):
    """Plain data. Fields are arrays that broadcast, so one object can hold a whole book."""

    @abc.abstractmethod
    def conditions(self, shift: Any) -> list[Condition]:
        """What the terms must satisfy, in a model whose prices reach down to -shift."""


def time_condition(name: str, time: Any) -> Condition:
    """That a time is in years from today, and neither past nor missing."""
    return Condition(
        (time >= 0) & (time <= LONGEST),
        f"{name} must be a time from 0 to {LONGEST:g} years after the valuation date, and not NaN",
    )


def price_condition(name: str, price: Any, shift: Any, *, strict: bool) -> Condition:
    """That a price is one that the model can reach."""
    above = price + shift > 0 if strict else price + shift >= 0
    return Condition(
        above & (price < np.inf),
        f"{name} must be finite, not NaN, and {'above' if strict else 'at least'} 0 "
        "(or -shift, if you give the model a `shift` for negative prices)",
    )


def common_shape(**fields: Any) -> tuple[int, ...]:
    """The shape that a contract's fields broadcast to."""
    shapes = {name: np.shape(value) for name, value in fields.items() if value is not None}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise InputError(
            f"The contract's fields do not broadcast together: {shapes}. For a surface, give "
            "strike[None, :] and expiry[:, None]."
        ) from None
