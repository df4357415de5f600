"""Reporting the best candidate with memory, whether a history's fit kept it or not."""

import dataclasses

import numpy as np

from jaxmem._fitting.history.choice.form import Choice, Memory
from jaxmem._fitting.result import Comparison, Estimate, Result
from jaxmem._models.kernels.fractional import FractionalKernel
from jaxmem._models.model import Model

_NOT_KEPT = "That of the best candidate with memory, which was not kept."


def with_memory_reported(result: Result) -> Result:
    """A fit that chose its form always has a kernel; without memory, its scale is 0."""
    if result.history is None or (choice := result.history.choice) is None:
        return result
    assert isinstance(choice, Choice) and isinstance(result.model, Model)
    estimates = {**result.estimates, "premium.memory": Estimate(0.0, np.nan, "fixed")}
    if result.model.kernel is not None:
        return dataclasses.replace(result, estimates=estimates)
    alpha, states = choice.memory.alpha if choice.memory else 1.0, result.history.states
    estimates["kernel.alpha"] = Estimate(alpha, np.nan, "fixed", _NOT_KEPT)
    estimates["kernel.scale"] = Estimate(0.0, np.nan, "fixed")
    states = states._replace(series={**states.series, "Memory term": np.zeros(states.dates.size)})
    return dataclasses.replace(
        result,
        model=dataclasses.replace(result.model, kernel=FractionalKernel(alpha, 0.0)),
        estimates=estimates,
        history=result.history._replace(states=states),
        without_memory=Comparison(0.0, 0, dict(result.metrics), result.converged),
    )


def memory_of(result: Result) -> Memory | None:
    """The fitted alpha of a history; or else that of its best candidate, if it had one."""
    if result.history is None:
        return None
    alpha, scale = (result.estimates.get(f"kernel.{key}") for key in ("alpha", "scale"))
    if alpha and scale and alpha.status != "fixed":
        return Memory(alpha.value, float(alpha.std_error), scale.value, True)
    return result.history.choice and result.history.choice.memory
