"""Finding the table in a source: its sheet or separator, header, data rows and columns."""

import datetime
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

from jaxmem._errors import InputError
from jaxmem._files import messages
from jaxmem._files.cells import clean, is_blank, read_date, read_number
from jaxmem._files.grids import MAX_FILE_BYTES, Cell, Grid, Row, check_size, file_grids, frame_grid
from jaxmem._files.headers import Schema
from jaxmem._files.messages import option, quoted
from jaxmem._files.table import Table, TableOptions
from jaxmem._files.text import read_bytes
from jaxmem._files.writing import PathLike

Source = PathLike | IO[str] | IO[bytes] | pd.DataFrame

_HEADER_SEARCH_ROWS = 100
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe|average|mean)(:| .{0,12})?", re.IGNORECASE)


class _Header(NamedTuple):
    """A row that may be the header. `score` counts the columns it names, then all its cells."""

    score: tuple[int, int]
    number: int
    cells: list[Cell]
    grid: Grid


def read_table(source: Source, schema: Schema, options: TableOptions) -> Table:
    """Read the table of a file, stream or DataFrame, and recognise its columns."""
    name, grids = _grids(source, options)
    named = _named_columns(schema, options)
    header = _choose_header(name, grids, schema, set(named.values()))
    above: list[Row] = []
    body: list[Row] = []
    for number, cells in _filled_rows(header.grid):
        if number != header.number:
            (above if number < header.number else body).append((number, cells))
    known = [
        column
        for column, cell in enumerate(header.cells)
        if schema.field_of(cell) or schema.is_heading(cell) or _key(cell) in named.values()
    ]
    body, remarks = _split_remarks(body, header.cells, known, schema)
    if not body:
        raise InputError(f"{name} has a header but no data rows. Export or save it again.")

    cells = _rectangle(name, header, body)
    headers = header.cells + [""] * (cells.shape[1] - len(header.cells))
    numbers = np.array([number for number, _ in body])
    table = Table(name, headers, cells, numbers, options, header.grid.separator)
    if header.grid.note:
        table.note(header.grid.note)
    if header.grid.sheet and len(grids) > 1:
        table.note(f"Read the sheet {quoted(header.grid.sheet)}.")
    if skipped := sorted(above + remarks):
        shown = (f"row {number} {quoted(' '.join(map(str, row)))}" for number, row in skipped)
        table.note(f"Skipped titles, totals and remarks: {messages.listed(shown, 5)}.")
    _assign_fields(table, schema, named)
    return table


def _grids(source: Source, options: TableOptions) -> tuple[str, list[Grid]]:
    if isinstance(source, pd.DataFrame):
        has_named_index = any(name is not None for name in source.index.names)
        if isinstance(source.index, pd.DatetimeIndex) and not has_named_index:
            source = source.reset_index(names="timestamp", allow_duplicates=True)
        elif has_named_index and not set(source.index.names) & set(source.columns):
            source = source.reset_index()
        return "the DataFrame", [frame_grid(source, "the DataFrame")]
    if isinstance(source, io.IOBase):
        name, content = Path(str(getattr(source, "name", "the stream"))).name, source.read()
        data = content.encode() if isinstance(content, str) else content
    elif isinstance(source, str) or hasattr(source, "__fspath__"):
        path = Path(source)  # pyright: ignore[reportArgumentType]
        name, data = path.name, read_bytes(path, MAX_FILE_BYTES)
    else:
        raise InputError(f"Expected a path or a DataFrame, not a {type(source).__name__}.")
    grids = file_grids(data, name, options.encoding)
    sheets = [grid.sheet for grid in grids if grid.sheet]
    if options.sheet is not None and sheets:
        grids = [grid for grid in grids if _key(grid.sheet) == _key(options.sheet)]
        if not grids:
            hint = messages.suggestion(str(options.sheet), sheets)
            raise InputError(f"{name} has no sheet {options.sheet!r}. {hint}")
    return name, grids


def _key(text: Cell) -> str:
    return clean(text).casefold()


def _named_columns(schema: Schema, options: TableOptions) -> dict[str, str]:
    for field in options.columns or {}:
        if field not in schema.patterns:
            hint = messages.suggestion(field, schema.patterns)
            raise InputError(f"{field!r} is not a field that a column can be named for. {hint}")
    return {field: _key(header) for field, header in (options.columns or {}).items()}


def _filled_rows(grid: Grid) -> Iterator[Row]:
    for number, cells in grid.rows():
        if any(not isinstance(cell, str) or cell.strip() for cell in cells):
            yield number, cells


def _width(cells: list[Cell]) -> int:
    return sum(bool(clean(cell)) for cell in cells)


def _choose_header(name: str, grids: list[Grid], schema: Schema, named: set[str]) -> _Header:
    def score(cells: list[Cell], above: list[_Header]) -> tuple[int, int]:
        check_size(name, 1, len(cells))
        filled = [cell for cell in cells if isinstance(cell, str) and cell.strip()]
        fields = {match[0] for cell in filled if (match := schema.field_of(cell))}
        count = len(fields) + sum(
            _key(cell) in named and not schema.field_of(cell) for cell in filled
        )
        # Five-digit prices look like a spreadsheet's dates, which can head a wide curve.
        width = max(2, _width(cells))
        is_data = not count and any(row.score[0] and _width(row.cells) >= width for row in above)
        if not (is_data or any(read_number(c) and not schema.is_heading(c) for c in cells)):
            headings = sum(schema.is_heading(cell) for cell in cells)
            count += headings if headings > 1 else 0
        return count, len(filled)

    best = []
    for grid in grids:
        candidates = []
        for number, cells in islice(_filled_rows(grid), _HEADER_SEARCH_ROWS):
            candidates.append(_Header(score(cells, candidates), number, cells, grid))
            if candidates[-1].score[0] > 2:
                break
        if candidates:
            best.append(max(candidates, key=lambda header: header.score))
    if not best:
        raise InputError(f"{name} is empty. Export or save it again.")
    sheets = [header.grid.sheet for header in best if header.grid.sheet and header.score[0] > 1]
    if len(sheets) > 1:
        raise InputError(
            f"{name} has a table on each of the sheets {messages.listed(map(quoted, sheets))}. "
            f"Choose one with {option('sheet', sheets[0])}."
        )
    header = max(best, key=lambda header: header.score)
    if header.score[0] == 0:
        raise InputError(
            f"{name} has no header row that names its columns, such as {schema.example!r}; "
            f"row {header.number} holds {messages.listed(map(quoted, header.cells))}. Add a "
            f"header, or say what its names mean with {messages.column_option('FIELD')}."
        )
    return header


def _split_remarks(
    body: list[Row], header: list[Cell], known: list[int], schema: Schema
) -> tuple[list[Row], list[Row]]:
    """Separate data from units below the header, footers, comments and repeated headers."""

    def has_data(cells: list[Cell]) -> bool:
        values = (cells[column] for column in known if column < len(cells))
        return any(read_number(cell) or read_date(cell) or schema.is_value(cell) for cell in values)

    def is_dated(cell: Cell) -> bool:
        spelt = isinstance(cell, str) and not cell.isdigit()  # a total can look like a serial date
        return (spelt or isinstance(cell, datetime.date)) and bool(read_date(cell))

    def is_footer(cells: list[Cell]) -> bool:
        filled = [cell for cell in cells if clean(cell)]
        is_total = any(_TOTAL.fullmatch(clean(cell)) for cell in filled) and not any(
            schema.is_value(cell) or is_dated(cell) for cell in filled
        )
        is_labelled = len(filled) == 2 and clean(filled[0]).endswith(":")
        return is_total or is_labelled or not has_data(cells)

    start, end = 0, len(body)
    while start < end and not has_data(body[start][1]):
        start += 1
    while end > start and is_footer(body[end - 1][1]):
        end -= 1
    data, remarks = [], body[:start] + body[end:]
    for number, cells in body[start:end]:
        is_comment = str(cells[0]).startswith("#") and not has_data(cells)
        (remarks if is_comment or cells == header else data).append((number, cells))
    return data, remarks


def _rectangle(name: str, header: _Header, body: list[Row]) -> np.ndarray:
    """Return the cells as an array. A text row that is too long has slipped, and is refused."""
    lengths = Counter(len(cells) for _, cells in body)
    width = max(len(header.cells), *lengths)
    if separator := header.grid.separator:
        width, usual = len(header.cells), lengths.most_common(1)[0][0]
        for number, cells in body:
            if len(cells) > width and (len(cells) != usual or any(map(clean, cells[width:]))):
                raise InputError(
                    f"{name}, row {number} has {len(cells)} fields but the header has {width}. "
                    f"Put quotation marks round any value that contains {separator!r}."
                )
            if any("\n" in cell and cell.count(separator) >= width - 1 > 0 for cell in cells):
                raise InputError(
                    f"{name}, row {number} opens a quotation mark that swallows the rows below. "
                    "Close or remove it."
                )
    check_size(name, len(body), width)
    array = np.full((len(body), width), "", object)
    for position, (_, cells) in enumerate(body):
        array[position, : len(cells)] = cells[:width]
    return array


def _assign_fields(table: Table, schema: Schema, named: dict[str, str]) -> None:
    """Give each field the column named for it, or else the filled one with the best header."""
    keys = [_key(header) for header in table.headers]
    for field, key in named.items():
        if key not in keys:
            hint = messages.suggestion(key, map(clean, table.headers))
            raise InputError(f"{table.source} has no column {key!r} to use as {field}. {hint}")
        table.fields[field] = keys.index(key)
    candidates: dict[str, list[tuple[bool, int, int]]] = {}
    for column, header in enumerate(table.headers):
        match = schema.field_of(header)
        if match and match[0] not in named and column not in table.fields.values():
            is_empty = all(map(is_blank, table.cells[:, column]))
            candidates.setdefault(match[0], []).append((is_empty, match[1], column))
    for field, found in candidates.items():
        (_, rank, column), *rest = sorted(found)
        table.fields[field] = column
        others = [
            (other_rank, quoted(table.headers[other]))
            for is_empty, other_rank, other in rest
            if not is_empty and not np.array_equal(table.cells[:, other], table.cells[:, column])
        ]
        chosen, rivals = table.header(field), messages.listed(name for _, name in others)
        if others and others[0][0] == rank:
            raise InputError(
                f"{table.source}: the {field} could be in column {quoted(chosen)} or {rivals}. "
                f"Choose with {messages.column_option(field, chosen)}."
            )
        if others:
            table.note(
                f"Took the {field} from column {quoted(chosen)}, not {rivals}. "
                f"To change that, pass {messages.column_option(field)}."
            )
