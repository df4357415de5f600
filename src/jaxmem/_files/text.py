"""From a file to its bytes, and from bytes to text."""

import re
from pathlib import Path

from jaxmem._errors import InputError
from jaxmem._files.messages import option
from jaxmem._files.writing import PathLike

MEGABYTE = 1_000_000

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE_BYTES = 100_000
_WESTERN_SIGNS = "\xa0€£¥°§±·×²³«»„“”‘’–—…•©®™".encode("cp1252")
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}


def read_bytes(path: PathLike, limit: int) -> bytes:
    """Return the content of a file of at most `limit` bytes."""
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(data) > limit:
        raise InputError(
            f"{path} is larger than the limit of {limit // MEGABYTE} MB. "
            "Check that it is the right file, or split it."
        )
    return data


def decode(data: bytes, source: str, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text with plain line ends, and a note if its encoding had to be guessed."""
    note = None
    try:
        text = data.decode(encoding or _marked_encoding(data))
    except (LookupError, UnicodeError) as error:
        if encoding is not None:
            raise InputError(
                f"{source} cannot be read as {encoding}: {error}. Name another encoding, or none."
            ) from error
        text, guess = _guess(data)
        note = (
            f"The file is not UTF-8 and was read as {guess}. If its text looks wrong, "
            f"pass {option('encoding', 'NAME')}."
        )
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:1000])) > 20:
        raise InputError(f"{source} is not a text file. Unpack it, or save it again as text.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise InputError(f"{source} is empty. Export or save it again.")
    return text, note


def _marked_encoding(data: bytes) -> str:
    for encoding in _MARKED:
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    start = data[:200]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > 0.4 * len(start):
            return encoding
    return "utf-8"


def _guess(data: bytes) -> tuple[str, str]:
    """Western text has signs and lone accented letters; words of high bytes are another script."""
    text = data.decode("utf-8", "surrogateescape")
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    runs = re.findall(rb"[\x80-\xff]{3,}", sample)
    if any(len(run.translate(None, _WESTERN_SIGNS)) > 1 for run in runs):
        import charset_normalizer  # Slow to import, and seldom needed.

        best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        if best is not None:
            return data.decode(best.encoding, "replace"), best.encoding
    return text.translate(_STRAY_BYTES), "cp1252"
