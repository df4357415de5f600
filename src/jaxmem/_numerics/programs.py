"""Keeping compiled programs: on disk between commands, and within bounds in a long process.

JAX's own cache spares a later command the compiling, but not the tracing, which takes as long. So
commands also store each traced program, as `jax.export` writes it. An entry is named by all that
the program depends on, and holds a digest of itself: a stale one is never asked for, and a damaged
one is traced again.
"""

import contextlib
import functools
import gc
import hashlib
import os
import pickle
import re
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import jax

from jaxmem._numerics.arrays import is_traced

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_LIBRARIES = ("jax", "jaxlib", "diffrax", "equinox", "numpy", "scipy")
_NAMELESS = re.compile(r"<lambda>|<locals>| object at |Recording")  # the text does not identify it
_DIGEST = hashlib.sha256().digest_size
_SECONDS_BETWEEN_CHECKS = 2.0


class _State:
    folder: Path | None = None
    checked = 0.0


@contextlib.contextmanager
def stored_in(folder: Path | None) -> Iterator[None]:
    """Keep programs in this folder meanwhile, if there is one."""
    before, _State.folder = _State.folder, folder
    try:
        yield
    finally:
        _State.folder = before


def is_storing() -> bool:
    """Whether this is a command, whose programs each run once or twice."""
    return _State.folder is not None


@functools.cache
def _release() -> bytes:
    """A digest of the source of this package, and of the versions of what it traces through."""
    digest = hashlib.sha256(" ".join(map(metadata.version, _LIBRARIES)).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


def _read(path: Path) -> tuple[Any, Any] | None:
    try:
        content = path.read_bytes()
        if hashlib.sha256(path.name.encode() + content[_DIGEST:]).digest() != content[:_DIGEST]:
            return None
        program, outputs = pickle.loads(content[_DIGEST:])
        return jax.export.deserialize(program), outputs
    except Exception:  # whatever is wrong with an entry, tracing again mends it
        return None


def _write(path: Path, exported: Any, outputs: Any) -> None:
    content = pickle.dumps((exported.serialize(), outputs))
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(path.name.encode() + content).digest() + content)
        os.replace(file.name, path)


_loaded: dict[tuple[Path, bool], tuple[Callable, Any]] = {}


def stored(function: Any, static: tuple, *arguments: Any, brief: bool = False) -> Any:
    """`function(*static, *arguments)`, for a jitted function; from its stored program if it may.

    A `brief` call runs for less time than it would take to optimise its code.
    """
    leaves, structure = jax.tree.flatten(arguments)
    if _State.folder is None or is_traced(leaves):
        return function(*static, *arguments)
    setting = (jax.default_backend(), jax.dtypes.canonicalize_dtype(float))
    text = repr((function.__module__, function.__name__, static, structure, setting))
    if _NAMELESS.search(text):
        return function(*static, *arguments)
    text = re.sub(r" at 0x\w+", "", text) + repr([jax.typeof(x) for x in leaves])
    path = _State.folder / hashlib.sha256(_release() + text.encode()).hexdigest()
    if (path, brief) not in _loaded:
        if (found := _read(path)) is None:
            found = _exported(function, static, structure, leaves)
            _write(path, *found)
        is_quick = brief and jax.default_backend() == "cpu"
        options = {"xla_backend_optimization_level": 0} if is_quick else None
        _loaded[path, brief] = jax.jit(found[0].call, compiler_options=options), found[1]
    program, outputs = _loaded[path, brief]
    return jax.tree.unflatten(outputs, program(*leaves))


def _exported(function: Any, static: tuple, structure: Any, leaves: list) -> tuple[Any, Any]:
    """The program on flat arrays, and the structure of its results."""
    outputs = []

    def flat(*leaves: Any) -> list:
        results, shape = jax.tree.flatten(function(*static, *jax.tree.unflatten(structure, leaves)))
        outputs.append(shape)
        return results

    return jax.export.export(jax.jit(flat))(*leaves), outputs[0]


def each_at_once(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """The work on each item. In a command, one program is traced while another compiles.

    Elsewhere there are no threads, as they would not see the caller's JAX settings.
    """
    if not is_storing():
        return [work(item) for item in items]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        return list(pool.map(work, items))


def _share_of_maps() -> float:
    """The share of Linux's allowance of memory maps that this process holds."""
    try:
        most = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / most
    except (OSError, ValueError):
        return 0.0


def make_room() -> None:
    """Drop compiled programs before they use up the memory maps, which would end the process.

    Each holds hundreds. Those that are used again are compiled again.
    """
    if (now := time.monotonic()) - _State.checked > _SECONDS_BETWEEN_CHECKS:
        _State.checked = now
        if _share_of_maps() > 0.6:
            jax.clear_caches()
            gc.collect()
