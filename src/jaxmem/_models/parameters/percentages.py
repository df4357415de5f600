"""Noticing a percentage where a decimal belongs."""

import sys
import warnings
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxmem._errors import JaxmemWarning
from jaxmem._numerics.arrays import is_traced

# From these sizes up, a number is far more likely to be a percentage than a decimal.
RATE, _YIELD, _VOLATILITY = 0.5, 2.0, 5.0
_SIZES = {
    **dict.fromkeys(("rate", "rate.initial"), RATE),
    **dict.fromkeys(("convenience_yield", "long_run_yield"), _YIELD),
    **dict.fromkeys(("volatility", "yield_volatility", "noise.diffusion"), _VOLATILITY),
}


def percentages(values: Mapping[str, Any]) -> list[str]:
    """A message for each named value that looks like a percentage."""
    scales = {"noise.diffusion": np.min(values["noise.scale"])} if "noise.scale" in values else {}
    return [
        f"{name} is {value:g}, which is {100 * value:g}% a year. For {value:g}%, "
        f"give {value / 100:g}."
        for name, size in _SIZES.items()
        if name in values
        and (given := np.asarray(values[name])).ndim == 0
        and given.dtype.kind in "fiu"
        and size <= abs(value := float(given)) * scales.get(name, 1.0) < np.inf
    ]


def warn_of_percentages(values: Mapping[str, Any]) -> None:
    """Warn the caller of the function that calls this, unless that is jaxmem itself."""
    frame, level = sys._getframe(2), 3
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("equinox.", "dataclasses")
    ):
        frame, level = frame.f_back, level + 1
    if frame.f_globals.get("__name__", "").startswith("jaxmem.") or is_traced(values):
        return
    for message in percentages(values):
        if not is_traced(jnp.zeros(()) + 0):  # under `jit`, any operation gives a tracer
            warnings.warn(message, JaxmemWarning, stacklevel=level)
