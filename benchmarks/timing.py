"""Timing that is fair to both sides on a machine whose speed drifts."""

import os
import platform
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import jax


def seconds(call: Callable[[], object]) -> float:
    """The time of one call, with any JAX result waited for."""
    start = time.perf_counter()
    jax.block_until_ready(call())
    return time.perf_counter() - start


def medians(*calls: Callable[[], object], rounds: int = 7, repeats: int = 9) -> list[float]:
    """Each call's median warm time. The calls take turns, `repeats` at a time."""
    samples: list[list[float]] = [[] for _ in calls]
    for call in calls:
        seconds(call)
    for _ in range(rounds):
        for call, times in zip(calls, samples, strict=True):
            times.extend(seconds(call) for _ in range(repeats))
    return [statistics.median(times) for times in samples]


def hardware() -> str:
    """The device that JAX found, and the processor beside it."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return (
        f"{jax.device_count()} x {jax.devices()[0].device_kind}; "
        f"{names[0] if names else platform.processor()}, {os.cpu_count()} cores; "
        f"Python {platform.python_version()}, jax {jax.__version__}"
    )
