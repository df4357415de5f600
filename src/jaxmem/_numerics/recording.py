"""A user's function, recorded as what it computes now.

`jit` knows a function by its identity, so it misses a change in anything that the function reads.
A recording is known by its operations instead, and the numbers that they use are its leaves.
"""

import re
from collections.abc import Callable, Hashable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer, eval_jaxpr
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, Var

from jaxmem._errors import InputError
from jaxmem._numerics.arrays import frozen


def _contents(array: Any) -> Hashable:
    if isinstance(array, Tracer):
        return id(array)
    if jnp.issubdtype(getattr(array, "dtype", float), jax.dtypes.prng_key):
        with jax.ensure_compile_time_eval():
            array = jax.random.key_data(array)
    return np.asarray(array).tobytes()


def _key(part: Any) -> Hashable:
    """Equal only for parts of a jaxpr that compute the same."""
    if isinstance(part, Jaxpr | ClosedJaxpr):
        jaxpr, places = getattr(part, "jaxpr", part), {}

        def atom(a: Any) -> Hashable:
            return _contents(a.val) if isinstance(a, Literal) else places.setdefault(a, len(places))

        def atoms(some: Any) -> tuple:
            return tuple((a.aval, atom(a)) for a in some)

        inputs = atoms([*jaxpr.constvars, *jaxpr.invars])
        steps = [(e.primitive, atoms([*e.invars, *e.outvars]), _key(e.params)) for e in jaxpr.eqns]
        return inputs, *steps, atoms(jaxpr.outvars), *map(_contents, getattr(part, "consts", ()))
    if isinstance(part, dict | tuple | list):
        return tuple(map(_key, part.items() if isinstance(part, dict) else part))
    # The derivative rule of a function such as softplus is wrapped anew for each trace.
    source = getattr(getattr(part, "debug_info", None), "func_src_info", None) or ""
    return source if jax.__path__[0] in source else part


def _is_real(aval: Any) -> bool:
    return jnp.issubdtype(aval.dtype, jnp.floating)


class _Operations:
    """A jaxpr that takes real constants and then arguments, and equals any that computes alike."""

    def __init__(self, function: Callable, shapes: tuple) -> None:
        with jax.enable_x64(True):  # float64 may be switched on only later
            # JAX keeps the trace of a function that it has seen, so it is given a new one.
            closed, result = jax.make_jaxpr(lambda *x: function(*x), return_shape=True)(*shapes)
        jaxpr, self.function, self.shapes = closed.jaxpr, function, shapes
        constants = dict(zip(jaxpr.constvars, closed.consts, strict=True))

        def named(atom: Any) -> Any:
            if isinstance(atom, Literal) and _is_real(atom.aval):
                constants[variable := Var(atom.aval)] = atom.val
                return variable
            return atom

        steps = [step.replace(invars=[*map(named, step.invars)]) for step in jaxpr.eqns]
        outputs = [*map(named, jaxpr.outvars)]
        real = {v: constants.pop(v) for v in list(constants) if _is_real(v.aval)}
        inputs = [*real, *constants, *jaxpr.invars]
        unnamed = jaxpr.debug_info._replace(arg_names=None, result_paths=None)
        self.jaxpr = Jaxpr([], inputs, outputs, steps, jaxpr.effects, unnamed)
        self.numbers: list[Any] = [*real.values()]
        self.others = [x.copy() if isinstance(x, np.ndarray) else x for x in constants.values()]
        self.traced = tuple(isinstance(x, Tracer) for x in self.numbers)
        self.result = jax.tree.structure(result)
        self.key = _key(self.jaxpr), *map(_contents, self.others), self.traced, self.result
        self._hash = hash(self.key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, _Operations) and self.key == other.key)

    def __repr__(self) -> str:
        return repr(self.function)

    def __deepcopy__(self, _: dict) -> "_Operations":
        return self

    def __reduce__(self) -> tuple:
        return _recorded_again, (self.function, self.shapes, self.text())

    def text(self) -> str:
        return re.sub(r"0x\w+", "", f"{self.jaxpr} {self.others}")


def _recorded_again(function: Callable, shapes: tuple, text: str) -> _Operations:
    """A jaxpr cannot be pickled. Its function can, and the recording keeps the numbers."""
    if (operations := _Operations(function, shapes)).text() != text:
        raise InputError(f"{function!r} has changed since it was pickled. Build the model again.")
    return operations


class Recording(eqx.Module):
    """`function` for arguments like the `examples`. It computes in float64."""

    numbers: list[Any]
    operations: _Operations = eqx.field(static=True)

    def __init__(self, function: Callable, *examples: Any) -> None:
        self.operations = operations = _Operations(function, jax.tree.map(_shape, examples))
        self.numbers, operations.numbers = [*map(frozen, operations.numbers)], []

    def __call__(self, *arguments: Any) -> Any:
        operations = self.operations
        pairs = zip(self.numbers, operations.traced, strict=True)
        numbers = [x if traced else jax.lax.stop_gradient(x) for x, traced in pairs]
        given = [*numbers, *operations.others, *jax.tree.leaves(arguments)]
        with jax.enable_x64(True):
            inputs = map(_as_input, given, operations.jaxpr.invars)
            results = eval_jaxpr(operations.jaxpr, [], *inputs)
        return jax.tree.unflatten(operations.result, results)

    def key(self) -> Hashable:
        """Equal only for recordings with the same operations and the same numbers."""
        return self.operations, *map(_contents, self.numbers)


def _shape(example: Any) -> jax.ShapeDtypeStruct:
    dtype = example.dtype if hasattr(example, "dtype") else np.asarray(example).dtype
    return jax.ShapeDtypeStruct(np.shape(example), dtype)


def _as_input(value: Any, variable: Any) -> Any:
    dtype = variable.aval.dtype
    return jnp.asarray(value, dtype) if jnp.issubdtype(dtype, jnp.inexact) else value
