"""Finding the table in a source: its sheet or separator, header, data rows and columns."""

import datetime
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

from jaxmem._errors import InputError
from jaxmem._files.messages import column_option, listed, option, quoted, suggestion
from jaxmem._files.tables.cells import Cell, clean, read_date, read_number
from jaxmem._files.tables.raw_rows import Formula, Grid, Row, check_size, grids_of
from jaxmem._files.tables.schema import Schema, key
from jaxmem._files.tables.table import Table, TableOptions
from jaxmem._files.writing import PathLike

Source = PathLike | IO[str] | IO[bytes] | pd.DataFrame

_HEADER_SEARCH_ROWS = 100
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe|average|mean)(:| .{0,12})?", re.IGNORECASE)


class _Header(NamedTuple):
    """A row that may be the header. `score` counts the columns it names, then its words."""

    score: tuple[int, int]
    number: int
    cells: list[Cell]
    grid: Grid


def read_table(source: Source, schema: Schema, options: TableOptions) -> Table:
    """Read the table of a file, stream or DataFrame, with no column given a meaning yet."""
    name, grids = grids_of(source, options.encoding)
    grids = _on_sheet(name, grids, options.sheet)
    named = schema.named(options)
    header = _choose_header(name, grids, schema, set(named.values()))
    above: list[Row] = []
    body: list[Row] = []
    for number, cells in _filled_rows(header.grid):
        if number != header.number:
            (above if number < header.number else body).append((number, cells))
    while body and _is_lower_header(body[0][1], header.cells, schema):
        above.append((header.number, header.cells))
        number, cells = body.pop(0)
        header = header._replace(number=number, cells=cells)
    known = [
        column
        for column, cell in enumerate(header.cells)
        if schema.field_of(cell, options) or schema.is_heading(cell)
    ]
    body, remarks = _split_remarks(body, header.cells, known, schema)
    if not body:
        raise InputError(f"{name} has a header but no data rows. Export or save it again.")

    cells = _rectangle(name, header, body)
    headers = header.cells + [""] * (cells.shape[1] - len(header.cells))
    numbers = np.array([number for number, _ in body])
    table = Table(name, headers, cells, numbers, options, header.grid.separator)
    table.titles, table.remarks = above, remarks
    if header.grid.note:
        table.note(header.grid.note)
    if header.grid.sheet and len(grids) > 1:
        table.note(f"Read the sheet {quoted(header.grid.sheet)}.")
    if skipped := sorted(above + remarks):
        shown = (f"row {number} {quoted(' '.join(map(str, row)))}" for number, row in skipped)
        table.note(f"Skipped titles, totals and remarks: {listed(shown, 5)}.")
    return table


def _on_sheet(name: str, grids: list[Grid], sheet: str | None) -> list[Grid]:
    sheets = [grid.sheet for grid in grids if grid.sheet]
    if sheet is not None and sheets:
        grids = [grid for grid in grids if key(grid.sheet) == key(sheet)]
        if not grids:
            hint = suggestion(str(sheet), sheets)
            raise InputError(f"{name} has no sheet {sheet!r}. {hint}")
    return grids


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
        fields = {match[0] for cell in filled if (match := schema.match(cell))}
        count = len(fields) + sum(key(cell) in named and not schema.match(cell) for cell in filled)
        # Five-digit prices look like a spreadsheet's dates, which can head a wide curve.
        width = max(2, _width(cells))
        is_data = not count and any(row.score[0] and _width(row.cells) >= width for row in above)
        if not (is_data or any(read_number(c) and not schema.is_heading(c) for c in cells)):
            headings = sum(schema.is_heading(cell) for cell in cells)
            count += headings if headings > 1 else 0
        return count, sum(not read_date(cell) for cell in filled)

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
            f"{name} has a table on each of the sheets {listed(map(quoted, sheets))}. "
            f"Choose one with {option('sheet', sheets[0])}."
        )
    header = max(best, key=lambda header: header.score)
    if header.score[0] == 0:
        raise InputError(
            f"{name} has no header row that names its columns, such as {schema.example!r}; "
            f"row {header.number} holds {listed(map(quoted, header.cells))}. Add a "
            f"header, or say what its names mean with {column_option('FIELD')}."
        )
    return header


def _is_data(cell: Cell, schema: Schema) -> bool:
    is_formula = isinstance(cell, Formula)
    return bool(is_formula or read_number(cell) or read_date(cell) or schema.is_value(cell))


def _is_lower_header(cells: list[Cell], header: list[Cell], schema: Schema) -> bool:
    """Whether a row names the columns of blocks, as "Date, PX_LAST" does under each ticker."""
    fields, upper = ([m[0] for cell in row if (m := schema.match(cell))] for row in (cells, header))
    heads_blocks = sum(map(schema.is_heading, header)) > 1 or len(set(upper)) < len(upper)
    repeats = len(set(fields)) < len(fields) and cells != header
    return heads_blocks and repeats and not any(_is_data(cell, schema) for cell in cells)


def _split_remarks(
    body: list[Row], header: list[Cell], known: list[int], schema: Schema
) -> tuple[list[Row], list[Row]]:
    """Separate data from units below the header, footers, comments and repeated headers."""

    def has_data(cells: list[Cell]) -> bool:
        values = (cells[column] for column in known if column < len(cells))
        return any(_is_data(cell, schema) for cell in values)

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
