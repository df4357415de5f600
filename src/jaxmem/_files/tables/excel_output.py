"""A table as an Excel workbook in which text stays text."""

import io
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE


def to_xlsx(frame: pd.DataFrame) -> bytes:
    """Return `frame`, without its index, as the content of an .xlsx file."""
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet()

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"  # Otherwise a leading "=" makes it a formula.
        return text if value else None

    for row in (frame.columns, *frame.itertuples(index=False, name=None)):
        sheet.append([cell(value) for value in row])
    workbook.save(file := io.BytesIO())
    return file.getvalue()
