"""The steps of reading a table, in order."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from cvxggm.data.tables.cells import tidy
from cvxggm.data.tables.labels import orient
from cvxggm.data.tables.layout import find_layout
from cvxggm.data.tables.messages import log
from cvxggm.data.tables.numbers import detect_decimal, to_grid
from cvxggm.data.tables.rows import split_rows
from cvxggm.data.tables.source import decode, read_bytes
from cvxggm.data.tables.variables import Choice, to_frame
from cvxggm.data.tables.workbook import is_workbook, sheet_rows
from cvxggm.errors import InputError


def read_table(
    path: str | os.PathLike[str],
    *,
    transpose: bool = False,
    columns: str | Iterable[str] | None = None,
    exclude: str | Iterable[str] | None = None,
    keep: str | Iterable[str] | None = None,
    binary: bool = False,
    sheet: str | int | None = None,
    header: bool | None = None,
    row_labels: bool | str | None = None,
    skip_lines: Iterable[int] | None = None,
    na_values: str | Iterable[str] | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table of numbers from a local file.

    The format and the layout are detected. Where a file can be read in two ways, the error names
    the option that settles it. What was detected goes to the ``cvxggm`` logger at level INFO.

    Parameters
    ----------
    path : str or path
        Delimited text, which may be compressed (gzip, bzip2, xz), or an xlsx workbook.
    transpose : bool
        The file has one variable in each row, and one observation in each column.
    columns : str or list of str, optional
        Read only these variables, in this order. Names are those after transposing.
    exclude : str or list of str, optional
        Leave out these variables.
    keep : str or list of str, optional
        Return these columns as they are, even if they are text or identifiers.
    binary : bool
        Code each text column that has two values as 0 and 1, in alphabetical order (no, yes).
    sheet : str or int, optional
        The name of a workbook's sheet, or its number from 1.
    header : bool, optional
        Whether the table's first row holds names. Without names, the variables are V1, V2, ...
    row_labels : bool or str, optional
        Whether the file's first column labels its rows, or the name of the column that does.
    skip_lines : list of int, optional
        The numbers, from 1, of lines (or rows of a sheet) to ignore.
    na_values : str or list of str, optional
        Further words or codes that mean missing, such as ``"?"`` or ``"-999"``.
    sep : str, optional
        The separator: one character, ``"tab"``, or ``"space"`` for any run of blanks.
    decimal : {".", ","}, optional
        The decimal mark. The other mark may then group thousands.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``.

    Returns
    -------
    pandas.DataFrame
        Observations in rows, with any row labels as the index. Columns are float64, but for text
        named in `keep`. Missing cells are NaN.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in more than one way.
    TooLargeError
        Past 2 GB once unpacked, 250 million cells, a million columns, or the free memory.

    Warns
    -----
    DataWarning
        Naming each column or line that was left out.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a local file, not a {type(path).__name__}")
    if not (header is None or isinstance(header, bool)):
        raise InputError(f"header must be True or False, not {header!r}; see also skip_lines")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
    skip = _line_numbers(skip_lines)
    chosen = None if columns is None else _words(columns)
    choice = Choice(chosen, _words(exclude), _words(keep), binary, decimal)

    try:
        data = read_bytes(Path(os.path.expanduser(path)))
        if is_workbook(data):
            rows, has_fractions = sheet_rows(data, sheet, skip, decimal or ".")
            sep, decimal = "\t", decimal or ("." if has_fractions else None)
        elif sheet is not None:
            raise InputError("this is not a workbook, so it has no sheets; leave out sheet")
        else:
            rows, sep = split_rows(decode(data, encoding), sep, skip)
        del data
        layout = find_layout(rows, header, transpose)
        decimal = decimal or detect_decimal(layout.body, sep)
        log.info("Decimal mark: %r", decimal)
        grid = to_grid(layout.body, decimal, _words(na_values))
        grid, names, index = orient(grid, layout.names, row_labels, transpose, choice.named)
        frame = to_frame(grid, names, index, choice)
    except InputError as error:
        raise type(error)(f"Cannot read {os.fspath(path)!r}: {error}") from error.__cause__
    log.info("Read %d observations of %d variables from %s", *frame.shape, os.fspath(path))
    return frame


def _words(given: object) -> list[str]:
    if given is None:
        return []
    many = isinstance(given, Iterable) and not isinstance(given, str)
    return [tidy(str(word)) for word in (given if many else [given])]  # type: ignore[attr-defined]


def _line_numbers(given: Iterable[int] | None) -> set[int]:
    # A bare 3 is refused: it could mean the third line, or the first three.
    words = _words(given)
    if not isinstance(given, Iterable | None) or not all(w.isdecimal() and int(w) for w in words):
        raise InputError(f"skip_lines must list line numbers from 1, as [1, 2] does, not {given!r}")
    return set(map(int, words))
