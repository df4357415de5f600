"""Sending a table to a file, a pipe or a terminal."""

import shutil
import sys
from pathlib import Path
from typing import Any

import click
import pandas as pd

from jaxmem._files.tables.csv_output import for_spreadsheets, to_csv
from jaxmem._files.writing import write_file

_TERMINAL_ROWS = 200


def save_table(frame: pd.DataFrame, path: Path) -> None:
    """Write a workbook if the name ends in .xlsx, else CSV."""
    if path.suffix.lower() == ".xlsx":
        from jaxmem._files.tables.excel_output import to_xlsx

        write_file(path, to_xlsx(frame))
    else:
        write_file(path, for_spreadsheets(frame))


def print_table(frame: pd.DataFrame) -> None:
    """Write aligned columns to a terminal, and CSV at full precision to anything else."""
    if sys.stdout.isatty():
        click.echo(aligned(frame))
    else:
        click.echo(to_csv(frame).encode("utf-8", "replace"), nl=False)


def aligned(frame: pd.DataFrame) -> str:
    """Return a table for people: six digits, no empty columns, wrapped to the terminal."""
    texts = frame.head(_TERMINAL_ROWS).astype(object).map(_shown).rename(columns=_shown)
    table = texts.loc[:, (texts != "").any().to_numpy()].to_string(
        line_width=shutil.get_terminal_size().columns, max_colwidth=40
    )
    if len(frame) > _TERMINAL_ROWS:
        table += f"\n... and {len(frame) - _TERMINAL_ROWS:,} more rows; -o FILE writes them all."
    return table


def _shown(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, float):
        return f"{cell + 0.0:.6g}"
    return "".join(letter if letter.isprintable() else " " for letter in str(cell))
