"""Writing output so that a failed or interrupted run leaves what was there before."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from jaxmem._errors import InputError

PathLike = str | os.PathLike[str]


def write_file(path: PathLike, content: str | bytes) -> None:
    """Write `content` (text as UTF-8) to `path` in one step, creating its folder if need be."""
    _write_together({Path(path).expanduser(): content})


def write_folder(folder: PathLike, files: Mapping[str, str | bytes]) -> None:
    """Write `files`, by name, into `folder`. Other files in the folder are left alone.

    Nothing is replaced until every file is complete on disk, and an interrupt that arrives
    while they are being renamed into place waits until the last one is.
    """
    _write_together({Path(folder).expanduser() / name: data for name, data in files.items()})


def _write_together(files: Mapping[Path, str | bytes]) -> None:
    staged: dict[Path, Path] = {}
    path = None
    try:
        for path, content in files.items():
            data = content.encode("utf-8", "replace") if isinstance(content, str) else content
            if path.exists() and not path.is_file():
                path.write_bytes(data)  # A pipe or a device cannot be replaced; a folder fails.
                continue
            target = path.resolve()
            target.parent.mkdir(parents=True, exist_ok=True)
            staged[target] = target.with_name(f".jaxmem-{secrets.token_hex(6)}.part")
            with staged[target].open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, staged[target])
        with _interrupts_deferred():
            for path, temporary in staged.items():
                os.replace(temporary, path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Close any program that has it open, "
            "or choose another place."
        ) from error
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield  # Only the main thread receives signals.
        return
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in received:
            if callable(handler := handlers[signal.Signals(number)]):
                handler(number, None)  # Raised anew, it could be lost in JAX's garbage collection.
            else:
                signal.raise_signal(number)
