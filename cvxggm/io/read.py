"""The steps of reading a table, in order."""

import os
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from cvxggm.errors import InputError
from cvxggm.io.archive import unzip
from cvxggm.io.choice import Choice, as_positions, as_words
from cvxggm.io.grid import Table
from cvxggm.io.labels import as_index, orient
from cvxggm.io.messages import log
from cvxggm.io.source import read_bytes, reading
from cvxggm.io.stored import read_stored
from cvxggm.io.summaries import find_summaries
from cvxggm.io.text import read_rows, to_table
from cvxggm.io.variables import to_frame
from cvxggm.io.words import as_scales


def read_table(
    path: str | os.PathLike[str],
    *,
    transpose: bool = False,
    columns: str | Iterable[str] | None = None,
    exclude: str | Iterable[str] | None = None,
    keep: str | Iterable[str] | None = None,
    binary: bool = False,
    levels: Iterable[str] | Iterable[Iterable[str]] | None = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    row_labels: bool | str | None = None,
    skip_lines: Iterable[int] | None = None,
    skip_columns: Iterable[int] | None = None,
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
        Delimited text or an xlsx workbook; with the extra for each, an SPSS, Stata, Parquet, R or
        h5ad file. It may be compressed (gzip, bzip2, xz, zip), or a pipe. ``"-"`` stands for
        standard input.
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
    levels : list of str, or list of such lists, optional
        The words of a scale of answers, from the lowest to the highest. Each column that holds
        them is coded as 1, 2, ... Give one list for each scale.
    sheet : str or int, optional
        Which of a file's tables to read, by name or by number from 1: a workbook's sheet, a file
        in a zip archive, an R object or an AnnData layer.
    header : bool, optional
        Whether the table's first row holds names. Without names, the variables are V1, V2, ...
    row_labels : bool or str, optional
        Whether the file's first column labels its rows, or the name of the column that does.
    skip_lines : list of int, optional
        The numbers, from 1, of lines (or rows of a sheet) to ignore.
    skip_columns : list of int, optional
        The numbers, from 1, of the file's columns to ignore. With `transpose`, these are
        observations.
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
        Naming each column or line that was left out, and any that looks like no measurement.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a local file, not a {type(path).__name__}")
    choice = Choice(
        transpose=transpose,
        columns=None if columns is None else as_words(columns),
        exclude=as_words(exclude),
        keep=as_words(keep),
        binary=binary,
        scales=as_scales(levels),
        sheet=sheet,
        header=header,
        row_labels=row_labels,
        skip_lines=as_positions("line", skip_lines),
        skip_columns=as_positions("column", skip_columns),
        na_values=as_words(na_values),
        sep=sep,
        decimal=decimal,
        encoding=encoding,
    )
    with reading(path):
        grid, names, labels, annotations = orient(_table(path, choice), choice)
        observed = ~find_summaries(grid, names, None if labels is None else list(labels))
        index = None if labels is None else as_index(labels[observed])
        frame = to_frame(grid.take_rows(observed), names, index, choice, annotations)
    log.info("Read %d observations of %d variables from %s", *frame.shape, os.fspath(path))
    return frame


def _table(path: str | os.PathLike[str], choice: Choice) -> Table:
    data, sheet = unzip(read_bytes(path), choice.sheet)
    choice = replace(choice, sheet=sheet)
    if table := read_stored(data, choice):
        return table
    rows = read_rows(data, choice)
    del data
    return to_table(*rows, choice)
