"""A table of raw cells whose columns are read as numbers, dates or words on request."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxmem._errors import InputError
from jaxmem._files import messages
from jaxmem._files.messages import option, quoted
from jaxmem._files.tables.cells import (
    Cell,
    Number,
    clean,
    is_blank,
    read_date,
    read_eighths,
    read_number,
    read_price,
)
from jaxmem._files.tables.raw_rows import Formula, Row
from jaxmem._market.quotes import Dates, Flags, Numbers

T = TypeVar("T")

_EVIDENCE_ROWS = 500
_PRICE_FIELD = re.compile(r".*price|bid|ask|strike|realised")


@dataclass(frozen=True)
class TableOptions:
    """What a caller may say about a table; see `read_quotes` for the meaning of each."""

    columns: Mapping[str, str] | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")


@dataclass
class Table:
    """The data rows of a source.

    Attributes:
        cells: An object array, rows by columns.
        rows: Each row's number in the source.
        fields: The column of each field that was recognised.
        separator: That of a text file, else None.
        notes: What was assumed or set aside so far. Reading a column may add to them.
        titles, remarks: The rows above the header, and the others that hold no data.
        origins: If columns were stacked, the header that each cell had in the source.
    """

    source: str
    headers: list[Cell]
    cells: NDArray[np.object_]
    rows: NDArray[np.int64]
    options: TableOptions
    separator: str | None = None
    fields: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    titles: list[Row] = field(default_factory=list)
    remarks: list[Row] = field(default_factory=list)
    origins: NDArray[np.object_] | None = None

    def __contains__(self, name: str) -> bool:
        return name in self.fields

    def __len__(self) -> int:
        return len(self.rows)

    def select(self, mask: NDArray[Any]) -> Self:
        """Return some of the rows. The notes stay shared."""
        origins = None if self.origins is None else self.origins[mask]
        picked = {"cells": self.cells[mask], "rows": self.rows[mask], "origins": origins}
        return replace(self, fields=dict(self.fields), **picked)

    def with_field(self, name: str, cells: Any, rows: Flags | slice = slice(None)) -> Self:
        """Return the table with other cells in these rows of a field, which may be a new one."""
        if name in self:
            changed = self.cells.copy()
            changed[rows, self.fields[name]] = cells
            return replace(self, cells=changed)
        blank = np.full((len(self), 1), "", object)
        return replace(
            self,
            headers=[*self.headers, name],
            cells=np.hstack([self.cells, blank]),
            fields=self.fields | {name: len(self.headers)},
            origins=None if self.origins is None else np.hstack([self.origins, blank]),
        ).with_field(name, cells, rows)

    def only(self, name: str, mask: Flags) -> Self:
        """Return the table with a field left blank except where `mask` holds."""
        return self.with_field(name, "", ~mask)

    def captions(self) -> list[str]:
        """Return the text of each title and remark."""
        return [clean(" ".join(map(str, cells))) for _, cells in self.titles + self.remarks]

    def header(self, name: str) -> str:
        """Return the header of a field as the file has it."""
        return clean(self.headers[self.fields[name]])

    def header_list(self) -> str:
        """Return the headers, for a message."""
        return messages.listed(
            (quoted(header) for header in self.headers if clean(header)[:1] not in "_"), 25
        )

    def note(self, text: str) -> None:
        """Record something that the user should know, once."""
        if text not in self.notes:
            self.notes.append(text)

    def error(self, name: str, position: int, problem: str) -> InputError:
        """Return an error about one cell: where it is, what it holds, then `problem`."""
        origin = "" if self.origins is None else self.origins[position, self.fields[name]]
        header = origin or self.header(name)
        return InputError(
            f"{self.source}, row {self.rows[position]}, column {quoted(header)}: "
            f"{quoted(self.cells[position, self.fields[name]])} {problem}"
        )

    def refuse(self, name: str, mask: Flags, problem: str) -> None:
        """Raise an error about the first cell of a field where `mask` holds, if there is one."""
        if mask.any():
            raise self.error(name, int(mask.argmax()), problem)

    def require(self, name: str, reason: str) -> None:
        """Raise an error if a field has no column."""
        if name not in self:
            raise InputError(
                f"{self.source} has no {name!r} column, {reason}. Its columns are "
                f"{self.header_list()}. Add one, or name it with {messages.column_option(name)}."
            )

    def without(self, mask: Flags, reason: str) -> Self:
        """Return the other rows, with a note that those of `mask` have `reason`."""
        self.leave_out(self.rows, mask, reason)
        return self.select(~mask) if mask.any() else self

    def leave_out(self, rows: NDArray[np.int64], mask: Flags, reason: str) -> None:
        """Note that some of the `rows` are left out, or raise an error if all are."""
        if mask.all():
            raise InputError(f"{self.source}: every remaining row has {reason}. Check that column.")
        if mask.any():
            self.note(f"Left out {messages.rows(np.unique(rows[mask]))}, with {reason}.")

    def parsed(
        self, name: str, parse: Callable[[Cell], T | None]
    ) -> tuple[list[T | None], NDArray[np.intp]]:
        """Parse each distinct cell of a field once. Return the results and each row's index."""
        if name not in self:
            return [None], np.zeros(len(self), np.intp)
        index, distinct = pd.factorize(self.cells[:, self.fields[name]])
        for cell in distinct:
            if isinstance(cell, Formula):
                raise InputError(
                    f"{self.source}, cell {cell.place} holds the formula {quoted(cell)} but no "
                    "value for it. Open the workbook in a spreadsheet program and save it again, "
                    "or type the value."
                )
        return [None if is_blank(cell) else parse(cell) for cell in distinct], index

    def each(self, name: str, parse: Callable[[Cell], object], blank: object) -> NDArray[Any]:
        """Return what `parse` makes of a field in each row; `blank` where that is nothing."""
        values, index = self.parsed(name, parse)
        return np.array([blank if value is None else value for value in values])[index]

    def has(self, name: str, parse: Callable[[Cell], object] = lambda _: True) -> Flags:
        """Return where a field is not blank and `parse` makes something of it."""
        return self.each(name, lambda cell: parse(cell) is not None, False)

    def texts(self, name: str) -> NDArray[np.str_]:
        """Return a field as short text; "" where blank."""
        return self.each(name, lambda cell: clean(cell)[:200], "")

    def words(self, name: str, meanings: Mapping[str, str], default: str = "") -> NDArray[np.str_]:
        """Return the meaning of each word of a field, in any letter case."""
        texts = np.strings.lower(self.texts(name))
        unknown = ~np.isin(texts, ["", *meanings])
        hint = messages.suggestion(str(texts[unknown.argmax()]), dict.fromkeys(meanings.values()))
        self.refuse(name, unknown, f"is not a known {name.replace('_', ' ')}. {hint}")
        return np.array([meanings.get(text, default) for text in texts.tolist()])

    def numbers(self, name: str, parse: Callable[[Cell], Number | None] = read_number) -> Numbers:
        """Return a field as numbers; NaN where blank."""
        if _PRICE_FIELD.fullmatch(name):
            parse = read_price
            if self.has(name, read_eighths).any():
                self.note("Prices were read in eighths: 451'4 or 451-4 is 451.5.")
        values, index = self._strictly(name, parse, "is not a finite number")
        units = {value.unit for value in values if value and value.unit}
        if len(units) > 1:
            raise InputError(
                f"{self.source}, column {quoted(self.header(name))} mixes the units "
                f"{messages.listed(sorted(units))}. Convert them to one."
            )
        readings = [value.by_mark if value else dict.fromkeys(".,", np.nan) for value in values]
        point, comma = (
            np.array([one.get(mark, np.inf) for one in readings])[index] for mark in ".,"
        )
        mark = self.options.decimal or self._decimal_mark(name, point, comma)
        chosen = point if mark == "." else comma
        self.refuse(
            name,
            np.isinf(chosen),
            f"is not a number with {mark!r} as the decimal mark. Write the whole column one way.",
        )
        return chosen

    def dates(self, name: str, related: Iterable[str] = ()) -> Dates:
        """Return a field as dates; NaT where blank. `related` fields may show the order."""
        values, index = self._strictly(name, read_date, "is not a date such as 2025-03-31")
        spellings = {value.spelling for value in values if value}
        if "serial" in spellings:
            self.note(f"Numbers in column {quoted(self.header(name))} were read as Excel dates.")
        day_first, month_first = (
            np.array([value and value[order] for value in values], "datetime64[D]")[index]
            for order in (0, 1)
        )
        differ = day_first.view(np.int64) != month_first.view(np.int64)
        if not differ.any():
            return day_first
        order = self.date_order([name, *related], dotted=spellings == {"dotted"})
        if order is None:
            raise self.error(
                name,
                int(differ.argmax()),
                "could have the day or the month first, and no date in the file tells. Pass "
                f"{option('day_first', True)} or {option('day_first', False, '--month-first')}.",
            )
        chosen = day_first if order else month_first
        self.refuse(
            name,
            differ & np.isnat(chosen),
            f"is not a date with the {'day' if order else 'month'} first. "
            "Write all dates in one order, best as 2025-03-31.",
        )
        return chosen

    def _strictly(
        self, name: str, parse: Callable[[Cell], T | None], problem: str
    ) -> tuple[list[T | None], NDArray[np.intp]]:
        values, index = self.parsed(name, lambda cell: (parse(cell),))
        unreadable = np.array([value == (None,) for value in values])[index]
        self.refuse(name, unreadable, f"{problem}. Correct it, or delete the row.")
        return [value and value[0] for value in values], index

    def _decimal_mark(self, name: str, point: Numbers, comma: Numbers) -> str:
        """Settle the mark from the column, then from the rest of the table."""
        only_point, only_comma = np.isinf(comma).sum(), np.isinf(point).sum()
        if only_point or only_comma:
            return "." if only_point >= only_comma else ","
        ambiguous = (point != comma) & ~np.isnan(point)
        if not ambiguous.any():
            return "."
        has_points = (np.abs(point) < np.abs(comma))[ambiguous].all()
        if has_points and self.separator == ",":
            return "."
        numbers = map(read_number, self.cells[:_EVIDENCE_ROWS].flat)
        marks = {mark for one in numbers if one and len(one.by_mark) == 1 for mark in one.by_mark}
        if len(marks) == 1:
            return marks.pop()
        if has_points and not marks and self.separator != ";":
            self.note(
                f"The point in column {quoted(self.header(name))} was read as a decimal point. "
                f"If it separates thousands, pass {option('decimal', ',')}."
            )
            return "."
        if self._shows_thousands(name, np.maximum(np.abs(point), np.abs(comma)), ambiguous):
            mark, other = ",." if has_points else ".,"
            self.note(
                f"Column {quoted(self.header(name))} was read as whole numbers, with thousands "
                f"separated. If it has decimals, pass {option('decimal', other)}."
            )
            return mark
        raise self.error(
            name,
            int(ambiguous.argmax()),
            "could hold decimals or thousands, and no number in the file tells. Name the decimal "
            f"mark with {option('decimal', '.')} or {option('decimal', ',')}.",
        )

    def _shows_thousands(self, name: str, sizes: Numbers, ambiguous: Flags) -> bool:
        """Beside a whole 750, "2,000" is no decimal: that would be written "2", or "750,000"."""
        whole = sizes[~ambiguous & (sizes > 0)]
        are_alike = bool(len(whole) and np.median(sizes[ambiguous]) < 30 * np.median(whole))
        if self.separator == ",":
            return are_alike or name == "quantity"
        return are_alike and bool((sizes[ambiguous] % 10 == 0).any())

    def date_order(self, names: Iterable[str], dotted: bool) -> bool | None:
        """Return whether the day comes first, as the caller or the unambiguous dates say."""
        if self.options.day_first is not None:
            return self.options.day_first
        dates = [date for name in names for date in self.parsed(name, read_date)[0] if date]
        only_day_first = sum(date.month_first is None for date in dates)
        only_month_first = sum(date.day_first is None for date in dates)
        if only_day_first or only_month_first:
            return only_day_first >= only_month_first
        if dotted:
            self.note("Dates with points, such as 01.02.2024, were read with the day first.")
        return True if dotted else None
