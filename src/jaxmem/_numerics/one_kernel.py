"""Compiling a short program for the CPU as one kernel.

XLA runs a program as hundreds of kernels handed between threads, and for a small book that takes
as long as the arithmetic. It can emit a call as a single kernel, as it does for its own small
loops. The attribute that asks for this is not a stable interface, so it is used only on releases
where it has been tried, and any refusal leads back to the ordinary program.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import jaxprs_in_params

_TRIED = jax.__version_info__ < (0, 13)
_NEED_THE_RUNTIME = {"sort", "top_k", "fft", "pure_callback", "io_callback", "debug_callback"}
_OPTIONS = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}


def _self_contained(jaxpr: Any) -> bool:
    return all(
        step.primitive.name not in _NEED_THE_RUNTIME
        and all(map(_self_contained, jaxprs_in_params(step.params)))
        for step in jaxpr.eqns
    )


class _Program:
    """A jitted function at one set of static arguments."""

    def __init__(self, function: Any, static: tuple, structure: Any) -> None:
        self._function, self._static, self._structure = function, static, structure
        self._kernel: Callable | None = None
        if _TRIED and jax.default_backend() == "cpu":
            self._kernel = jax.jit(self._tagged, compiler_options=_OPTIONS)

    def _arguments(self, leaves: tuple) -> tuple:
        return (*self._static, *jax.tree.unflatten(self._structure, leaves))

    def _tagged(self, *leaves: Any) -> Any:
        arguments = self._arguments(leaves)
        if not _self_contained(self._function.trace(*arguments).jaxpr.jaxpr):
            raise NotImplementedError
        (*rest, last), structure = jax.tree.flatten(self._function(*arguments))
        last = set_xla_metadata(last, xla_cpu_small_call="true", inlineable="false")
        return jax.tree.unflatten(structure, [*rest, last])

    def __call__(self, *leaves: Any) -> Any:
        if self._kernel is not None:
            try:
                return self._kernel(*leaves)
            except (NotImplementedError, jax.errors.JaxRuntimeError):
                self._kernel = None
            except ValueError:  # under the caller's `jit`, which alone may set compiler options
                pass
        return self._function(*self._arguments(leaves))


_program = functools.lru_cache(maxsize=256)(_Program)


def as_one_kernel(function: Any, static: tuple, *arguments: Any) -> Any:
    """`function(*static, *arguments)`, for a jitted function and arguments that are not traced."""
    leaves, structure = jax.tree.flatten(arguments)
    return _program(function, static, structure)(*leaves)
