"""From an xlsx workbook to rows of cells."""

import datetime
import io
import zipfile
from collections.abc import Container, Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from cvxggm.errors import InputError
from cvxggm.io.cells import is_number
from cvxggm.io.messages import choose, log
from cvxggm.io.rows import Row
from cvxggm.io.source import check_bytes, check_cells, library_errors


def sheet_rows(
    data: bytes, sheet: str | int | None, skip: Container[int], decimal: str
) -> tuple[list[Row], bool]:
    """Return the rows of a sheet, and whether it stores fractions (written with `decimal`)."""
    with library_errors("workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never yields more than the size declared, so the sum is a true bound.
        check_bytes(sum(member.file_size for member in archive.infolist()))
        if not any(name.endswith("workbook.xml") for name in archive.namelist()):
            raise InputError("this archive holds another archive; unpack it")
        with closing(_open(data, formulas=False)) as book:
            page = _choose(book.worksheets, sheet)
            records = {line: cells for line, cells in _records(page) if line not in skip}
        if any(None in cells for cells in records.values()):
            _check_formulas(data, page.title, records)
    log.info("Sheet: %r", page.title)
    width = max(map(len, records.values()), default=0)
    rows = [
        Row.of(line, [_spell(cell, decimal) for cell in cells] + [""] * (width - len(cells)))
        for line, cells in records.items()
    ]
    return rows, any(isinstance(cell, float) for cells in records.values() for cell in cells)


def _open(data: bytes, *, formulas: bool) -> Any:
    import openpyxl  # slow to import, and seldom needed

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)


def _records(page: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    page.reset_dimensions()  # the stated size is often wrong
    count = width = 0
    for line, cells in enumerate(page.iter_rows(values_only=True), 1):
        if cells:
            count, width = count + 1, max(width, len(cells))
            check_cells(count, width)
            yield line, cells


def _choose(pages: list[Any], sheet: str | int | None) -> Any:
    """Return the sheet asked for, or else the only visible one that has a table of numbers."""
    if sheet is None:
        visible = [page for page in pages if page.sheet_state == "visible"] or pages
        tables = [page for page in visible if _has_table(page)] if len(visible) > 1 else []
        pages = tables or visible[:1]
    titles = [page.title for page in pages]
    return pages[titles.index(choose(titles, sheet, "sheets of numbers"))]


def _has_table(page: Any) -> bool:
    start = islice(_records(page), 100)
    return sum(sum(is_number(str(cell)) for cell in cells[:100]) > 1 for _, cells in start) > 1


def _check_formulas(data: bytes, title: str, records: dict[int, tuple[Any, ...]]) -> None:
    """Refuse formulas that were never calculated, which would pass for missing values."""
    with closing(_open(data, formulas=True)) as book:
        formulas = [
            (line, column, stored)
            for line, cells in _records(book[title])
            for column, (cell, stored) in enumerate(
                zip(cells, records.get(line, ()), strict=False), 1
            )
            if cell != stored
        ]
    # If any formula has a result, those without one came to the empty text.
    if formulas and all(stored is None for _, _, stored in formulas):
        line, column, _ = formulas[0]
        raise InputError(
            f"the formula in row {line}, column {column} has no stored result; "
            "open the workbook in a spreadsheet program and save it as values"
        )


def _spell(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        return repr(cell).replace(".", decimal)
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return "" if cell is None else str(cell)
