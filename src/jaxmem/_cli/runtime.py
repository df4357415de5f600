"""What surrounds every command: JAX's settings, notes on standard error, and exit codes."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from jaxmem._errors import InputError, JaxmemWarning, PricingError

INCOMPLETE, BAD_INPUT, INTERRUPTED = 1, 2, 130


def start_jax() -> None:
    """Import JAX, and turn on float64 and the compilation cache, unless it has one already."""
    # Importing and tracing make millions of lasting objects, which the collector would rescan.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if "jax" not in sys.modules:
        prefer_quick_compilation()
    import jax

    jax.config.update("jax_enable_x64", True)
    if jax.config.values["jax_compilation_cache_dir"] is None and (folder := cache_folder()):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    from jaxmem._numerics.programs import stored_in

    values = jax.config.values
    cache = values["jax_enable_compilation_cache"] and values["jax_compilation_cache_dir"]
    if cache and "://" not in cache and (context := click.get_current_context(silent=True)):
        context.with_resource(stored_in(Path(cache) / "traced"))


def prefer_quick_compilation() -> None:
    """Before JAX starts, choose the CPU code generator of jaxlib 0.10 that takes half the time.

    Its programs run as fast. Later releases compile quickly, and abort if they are given the flag.
    """
    from jaxlib.version import __version__

    flags, name = os.environ.get("XLA_FLAGS", ""), "--xla_cpu_use_fusion_emitters"
    if __version__.startswith("0.10.") and name not in flags:
        os.environ["XLA_FLAGS"] = f"{name}=false {flags}".strip()


def cache_folder() -> Path | None:
    """Return this user's folder for compiled programs, or None if it cannot be written."""
    try:
        default = "Library/Caches" if sys.platform == "darwin" else ".cache"
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folder = Path(base or Path.home() / default) / "jaxmem"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def tell(message: str) -> None:
    """Write a line to standard error, which keeps standard output for results."""
    click.echo(message, err=True)


@contextmanager
def reporting() -> Iterator[None]:
    """Turn jaxmem's warnings into notes, and its errors into one message and an exit code."""
    show_other = warnings.showwarning
    told: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
        if not issubclass(category, JaxmemWarning):
            show_other(message, category, *args, **kwargs)
        elif str(message) not in told:
            told.add(str(message))
            tell(f"Note: {message}")

    with warnings.catch_warnings(action="always", category=JaxmemWarning):
        warnings.showwarning = show
        try:
            yield
        except (InputError, PricingError) as error:
            tell(f"Error: {error}")
            sys.exit(BAD_INPUT if isinstance(error, InputError) else INCOMPLETE)
        except KeyboardInterrupt:
            tell("Interrupted.")
            sys.exit(INTERRUPTED)
