"""From delimited text or a workbook, in which nothing is declared, to a table."""

from cvxggm.io import known
from cvxggm.io.archive import is_zip
from cvxggm.io.choice import Choice
from cvxggm.io.grid import Table
from cvxggm.io.layout import find_layout
from cvxggm.io.messages import log
from cvxggm.io.numbers import detect_decimal, to_grid
from cvxggm.io.rows import Row, split_rows
from cvxggm.io.source import decode
from cvxggm.io.triangle import mirror
from cvxggm.io.workbook import sheet_rows


def read_rows(data: bytes, choice: Choice) -> tuple[list[Row], str, str | None]:
    """Return the rows, their separator, and the decimal mark if it is known by now."""
    decimal = choice.decimal
    if is_zip(data):
        rows, has_fractions = sheet_rows(data, choice.sheet, choice.skip_lines, decimal or ".")
        return rows, "\t", decimal or ("." if has_fractions else None)
    choice.refuse_sheet()
    text, usual = known.prepare(decode(data, choice.encoding))
    sep = usual if choice.sep is None else choice.sep
    return *split_rows(text, sep, choice.skip_lines), decimal


def to_table(rows: list[Row], sep: str, decimal: str | None, choice: Choice) -> Table:
    """Find the table among the rows, and convert its cells."""
    found = known.recognise(rows, choice.transpose, choice.asked)
    header = found.header if choice.header is None else choice.header
    names, body = find_layout(mirror(found.rows), header, choice.transpose)
    decimal = decimal or detect_decimal(body, sep)
    log.info("Decimal mark: %r", decimal)
    grid = to_grid(body, decimal, choice.na_values)
    return Table(grid, names, found.has_labels, found.annotations)
