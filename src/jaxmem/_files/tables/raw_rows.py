"""From a text file, a workbook or a DataFrame to rows of cells, before any has a meaning."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from jaxmem._errors import InputError
from jaxmem._files.tables.cells import Cell
from jaxmem._files.text import MEGABYTE, decode, read_bytes

MAX_FILE_BYTES = 100 * MEGABYTE
MAX_UNPACKED_BYTES = 500 * MEGABYTE
MAX_ROWS = 1_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 20_000_000

Row = tuple[int, list[Cell]]

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
# A program that cannot compute may store 0 for each formula, and ask Excel to compute on opening.
_UNCOMPUTED = re.compile(rb'fullCalcOnLoad="(1|true)"')


@dataclass(frozen=True)
class Formula:
    """A workbook's formula that was saved without its value. `place` is like "F2"."""

    place: str
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Grid:
    """One way to see a source as rows: a sheet of a workbook, or text split at one separator.

    Attributes:
        rows: Yields each row's number and cells, from the top on every call.
    """

    rows: Callable[[], Iterator[Row]]
    sheet: str | None = None
    separator: str | None = None
    note: str | None = None


def grids_of(source: Any, encoding: str | None) -> tuple[str, list[Grid]]:
    """Return the name of a file, stream or DataFrame for messages, and the ways to read it."""
    if isinstance(source, pd.DataFrame):
        return "the DataFrame", [_frame_grid(source, "the DataFrame")]
    if isinstance(source, io.IOBase):
        name, content = Path(str(getattr(source, "name", "the stream"))).name, source.read()
        data = content.encode() if isinstance(content, str) else content
    elif isinstance(source, str) or hasattr(source, "__fspath__"):
        name, data = Path(source).name, read_bytes(Path(source), MAX_FILE_BYTES)
    else:
        raise InputError(f"Expected a path or a DataFrame, not a {type(source).__name__}.")
    return name, _file_grids(data, name, encoding)


def _file_grids(data: bytes, source: str, encoding: str | None) -> list[Grid]:
    """Return the ways to read a file. Its content decides the format, not its extension."""
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return _workbook_grids(data, source)
    text, note = decode(data, source, encoding)
    if re.match(r"\s*(<[!?a-zA-Z]|[{\[]\s*[{\"])", text):
        raise InputError(f"{source} is HTML, XML or JSON, not a table. Save it as CSV or .xlsx.")
    check_size(source, rows=text.count("\n") - 1)
    declared = re.match(r'"?sep=(.)"?[ ,;]*\n', text, re.IGNORECASE)
    return [
        Grid(partial(_text_rows, text, separator, source), separator=separator, note=note)
        for separator in (declared[1] if declared else ",;\t|")
    ]


def _frame_grid(frame: pd.DataFrame, source: str) -> Grid:
    """Return a DataFrame's header and rows, numbered by position from 0 as `iloc` does."""
    has_named_index = any(name is not None for name in frame.index.names)
    if isinstance(frame.index, pd.DatetimeIndex) and not has_named_index:
        frame = frame.reset_index(names="timestamp", allow_duplicates=True)
    elif has_named_index and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    check_size(source, *frame.shape)

    def rows() -> Iterator[Row]:
        for level in range(-frame.columns.nlevels, 0):
            yield level, list(frame.columns.get_level_values(level))
        yield from enumerate(frame.astype(object).where(frame.notna(), "").to_numpy().tolist())

    return Grid(rows)


def check_size(source: str, rows: int, columns: int = 1) -> None:
    """Refuse a table past the limits of size."""
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{source} has more than the limit of {limit:,} {what}. Split it.")


def _text_rows(text: str, separator: str, source: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            yield number, cells
    except csv.Error as error:
        raise InputError(
            f"{source}, row {number + 1}: {error}. Look for a quotation mark that is not closed."
        ) from error


def _workbook_grids(data: bytes, source: str) -> list[Grid]:
    read = _xlsx_sheets if data.startswith(_ZIP) else _xls_sheets
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and other ornaments.
            sheets = {name: _limited(rows, source) for name, rows in read(data, source)}
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in any of several libraries.
        raise InputError(
            f"{source} is not a readable Excel workbook ({error}). If it is an archive, unpack "
            "it; otherwise remove any password and save it again as .xlsx or CSV."
        ) from error
    return [Grid(partial(enumerate, rows, 1), sheet=name) for name, rows in sheets.items()]


def _limited(rows: Iterable[list[Cell]], source: str) -> list[list[Cell]]:
    kept: list[list[Cell]] = []
    width = 1
    for number, cells in enumerate(rows):
        if cells:  # Formatting alone can stretch a sheet to its last row.
            width = max(width, len(cells))
            check_size(source, number, width)
        elif number > 2 * MAX_ROWS:
            check_size(source, number)
        kept.append(cells)
    return kept


def _xlsx_sheets(data: bytes, source: str) -> Iterator[tuple[str, Iterable[list[Cell]]]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{source} unpacks to more than the limit of "
                f"{MAX_UNPACKED_BYTES // MEGABYTE} MB. Save only the sheet that is needed."
            )
        parts = (archive.read(name) for name in archive.namelist() if name.endswith(".xml"))
        marks = [(bool(_FORMULA.search(xml)), bool(_UNCOMPUTED.search(xml))) for xml in parts]
    has_formulas, uncomputed = map(any, zip(*marks, strict=True))

    def rows(sheet: Any) -> Iterator[Any]:
        sheet.reset_dimensions()  # Some programs write a wrong size, which would cut rows off.
        return sheet.iter_rows()

    def value(stored: Any, written: Any) -> Cell:
        lacks_value = stored.value is None and stored.data_type != "str"  # "str" stores a blank
        if written.data_type == "f" and (lacks_value or (uncomputed and stored.value == 0)):
            return Formula(written.coordinate, str(getattr(written.value, "text", written.value)))
        return stored.value

    load = partial(openpyxl.load_workbook, read_only=True)
    formulas: Any = load(io.BytesIO(data)) if has_formulas else None
    for sheet in load(io.BytesIO(data), data_only=True).worksheets:
        if formulas is None:
            cells = ((cell.value for cell in row) for row in rows(sheet))
        else:
            both = zip(rows(sheet), rows(formulas[sheet.title]), strict=True)
            cells = (map(value, *pair) for pair in both)
        yield sheet.title, map(_trimmed, cells)


def _xls_sheets(data: bytes, source: str) -> Iterator[tuple[str, Iterable[list[Cell]]]]:
    import xlrd

    workbook = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, workbook.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    for sheet in workbook.sheets():
        check_size(source, sheet.nrows, sheet.ncols)
        yield sheet.name, (_trimmed(map(value, cells)) for cells in sheet.get_rows())


def _trimmed(values: Iterable[Cell]) -> list[Cell]:
    cells = [
        "" if value is None else str(value) if isinstance(value, datetime.time) else value
        for value in values
    ]
    while cells and cells[-1] == "":
        cells.pop()
    return cells
