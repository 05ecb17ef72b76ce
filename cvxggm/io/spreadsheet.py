"""A table as an xlsx workbook, in which text stays text and numbers keep every digit."""

import math
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from cvxggm.errors import InputError

MAX_ROWS = 2**20  # of a sheet, with its header


def save(frame: pd.DataFrame, path: Path) -> None:
    """Write one sheet. Text must be free of the characters that XML forbids."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    if len(frame) >= MAX_ROWS:
        raise InputError(
            f"A workbook holds {MAX_ROWS - 1:,} rows, and this table has {len(frame):,}. "
            f"Write it as .csv or .tsv."
        )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("edges" if "source" in frame else "table")

    def cell(value: Any) -> Any:
        if isinstance(value, bool):
            return value
        if pd.isna(value):
            return None
        # Left to itself, openpyxl takes =A1 for a formula, and rounds numbers to 16 digits.
        made = WriteOnlyCell(sheet, str(value))
        if isinstance(value, Real) and math.isfinite(value):
            made.data_type = "n"
        else:
            made.data_type, made.number_format = "s", "@"
        return made

    sheet.append([cell(name) for name in frame.columns])
    for row in frame.itertuples(index=False, name=None):
        sheet.append([cell(value) for value in row])
    book.save(path)
