"""The columns that a kind of table may have, and which of a table's columns they are."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from jaxmem._errors import InputError
from jaxmem._files.messages import column_option, listed, quoted, suggestion
from jaxmem._files.tables.cells import Cell, clean, is_blank
from jaxmem._files.tables.table import Table, TableOptions


def normalised(header: Cell) -> str:
    """Return a header without case, spacing, punctuation or a unit in brackets."""
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", key(header))


def key(text: Cell) -> str:
    """Return a header or a sheet's name as it is compared with one that the user gives."""
    return clean(text).casefold()


@dataclass(frozen=True)
class Schema:
    """The columns of one kind of table.

    Attributes:
        patterns: For each field, regular expressions for its normalised header, best first.
        example: A valid header row, for messages.
        is_value: Whether a cell that is no number or date is still data, not a remark.
        is_heading: Whether a header that names no field still heads a column of data.
        on_request: The fields that get a column only when `claim` asks for one.
    """

    patterns: Mapping[str, tuple[str, ...]]
    example: str
    is_value: Callable[[Cell], bool]
    is_heading: Callable[[Cell], bool] = lambda _: False
    on_request: tuple[str, ...] = ()

    def match(self, header: Cell) -> tuple[str, int] | None:
        """Return the field that a header names and how well, with 0 for best; or None."""
        name = normalised(header)
        matches = [
            (field, rank)
            for field, patterns in self.patterns.items()
            for rank, pattern in enumerate(patterns)
            if len(name) < 200 and re.fullmatch(pattern, name)
        ]
        return min(matches, key=lambda match: match[1], default=None)

    def named(self, options: TableOptions) -> dict[str, str]:
        """Return the headers that the user gave, by field."""
        for field in options.columns or {}:
            if field not in self.patterns:
                hint = suggestion(field, self.patterns)
                raise InputError(f"{field!r} is not a field that a column can be named for. {hint}")
        return {field: key(header) for field, header in (options.columns or {}).items()}

    def field_of(self, header: Cell, options: TableOptions) -> str:
        """Return the field that a header stands for, by the user's word or its own; or ""."""
        named = {name: field for field, name in self.named(options).items()}
        return named.get(key(header)) or (self.match(header) or ("",))[0]

    def assign(self, table: Table) -> Table:
        """Give each field the column named for it, or else the filled one with the best header."""
        keys = [key(header) for header in table.headers]
        for field, name in self.named(table.options).items():
            if name not in keys:
                hint = suggestion(name, map(clean, table.headers))
                raise InputError(f"{table.source} has no column {name!r} to use as {field}. {hint}")
            table.fields[field] = keys.index(name)
        self.claim(table, *(field for field in self.patterns if field not in self.on_request))
        return table

    def claim(self, table: Table, *fields: str) -> bool:
        """Find columns for the `fields` that have none. Return whether each now has one."""
        candidates: dict[str, list[tuple[bool, int, int]]] = {}
        for column, header in enumerate(table.headers):
            field, rank = self.match(header) or ("", 0)
            if field in fields and field not in table and column not in table.fields.values():
                is_empty = all(map(is_blank, table.cells[:, column]))
                candidates.setdefault(field, []).append((is_empty, rank, column))
        for field, found in candidates.items():
            _choose(table, field, found)
        return all(field in table for field in fields)


def _choose(table: Table, field: str, found: list[tuple[bool, int, int]]) -> None:
    (_, rank, column), *rest = sorted(found)
    table.fields[field] = column
    others = [
        (other_rank, quoted(table.headers[other]))
        for is_empty, other_rank, other in rest
        if not is_empty and not np.array_equal(table.cells[:, other], table.cells[:, column])
    ]
    chosen, rivals = table.header(field), listed(name for _, name in others)
    if others and others[0][0] == rank:
        raise InputError(
            f"{table.source}: the {field} could be in column {quoted(chosen)} or {rivals}. "
            f"Choose with {column_option(field, chosen)}."
        )
    if others:
        table.note(
            f"Took the {field} from column {quoted(chosen)}, not {rivals}. "
            f"To change that, pass {column_option(field)}."
        )
