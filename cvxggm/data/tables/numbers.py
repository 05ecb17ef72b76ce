"""From rows of cells to an array of numbers, with the decimal mark that the cells show."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from cvxggm.data.tables.cells import MISSING_WORDS, SWAP_MARKS, Kind, parse, tidy
from cvxggm.data.tables.messages import option, quote
from cvxggm.data.tables.rows import Row
from cvxggm.errors import InputError

_MARKED = re.compile(r"\d[.,]\d")
# From version 3.1 pandas always reads floats exactly, and deprecates asking for it.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


@dataclass(frozen=True)
class Grid:
    """The cells of a table as numbers, with the way back to their text and place in the file."""

    values: np.ndarray  # NaN unless the cell is a number
    kinds: np.ndarray
    body: list[Row]
    rows: np.ndarray  # for each row and column of the arrays, its position in `body`
    columns: np.ndarray
    transposed: bool = False

    def take(self, rows: np.ndarray, columns: np.ndarray) -> "Grid":
        """Return the rows and columns that two masks select, before any transposing."""
        if rows.all() and columns.all():
            return self
        part = np.ix_(rows, columns)
        return Grid(
            self.values[part], self.kinds[part], self.body, self.rows[rows], self.columns[columns]
        )

    def transpose(self) -> "Grid":
        return replace(self, values=self.values.T, kinds=self.kinds.T, transposed=True)

    def text(self, column: int) -> np.ndarray:
        """Return the cells of a column as they are written."""
        if self.transposed:
            cells = self.body[self.rows[column]].cells()
            return np.array([tidy(cells[j]) for j in self.columns], dtype=object)
        place = int(self.columns[column])
        if self._all_cells is None:
            return np.array([tidy(self.body[i].cell(place)) for i in self.rows], dtype=object)
        return np.array([tidy(self._all_cells[i][place]) for i in self.rows], dtype=object)

    @cached_property
    def _all_cells(self) -> list[list[str]] | None:
        """Every row split once, which pays only if many columns are text."""
        many = (self.kinds == Kind.TEXT).any(axis=0).sum() > 20
        return [row.cells() for row in self.body] if many else None

    def place(self, row: int, column: int) -> tuple[int, int]:
        """Return the line and the column of a cell in the file, both from 1."""
        i, j = (column, row) if self.transposed else (row, column)
        return self.body[self.rows[i]].line, int(self.columns[j]) + 1


def detect_decimal(body: list[Row], sep: str) -> str:
    """Return the decimal mark, from cells that are numbers under one mark only."""
    if sep != ";" and not any("," in row.text for row in body):
        return "."
    marked = (
        (row.line, cell)
        for row in body
        if _MARKED.search(row.text)
        for cell in filter(_MARKED.search, row.cells())
    )
    votes: Counter[str] = Counter()
    doubtful: dict[str, tuple[int, str]] = {}  # for each mark, a cell such as 1,234
    grouped = False  # some cell has both marks, which settles their roles
    for line, cell in islice(marked, 20_000):
        marks = [mark for mark in ".," if parse(cell, mark)[1] != Kind.TEXT]
        if len(marks) == 2:
            doubtful.setdefault("," if "," in cell else ".", (line, cell))
        elif marks:
            votes[marks[0]] += 1
            grouped |= "," in cell and "." in cell
        if votes.total() > 500:
            break
    usual = "," if sep == ";" else "."  # semicolons are used because the comma is taken
    mark = votes.most_common(1)[0][0] if votes else usual
    # Cells with the other mark would be read as thousands, which takes good evidence.
    other = doubtful.get(mark.translate(SWAP_MARKS))
    if other and not (grouped or (votes and mark == usual)):
        raise InputError(
            f"{quote(other[1])} in line {other[0]} could have a decimal mark or a thousands "
            f"separator; pass {option('decimal', ',')} or {option('decimal', '.')}"
        )
    return mark


def to_grid(body: list[Row], decimal: str, na_values: list[str]) -> Grid:
    """Convert all cells. pandas reads the clean columns, and `parse` the others."""
    data = b"\n".join(row.text.encode() for row in body)
    if swap := decimal == ",":  # told of a decimal comma, pandas may still accept a point
        data = data.translate(bytes.maketrans(b",.", b".,"))
    frame = pd.read_csv(
        io.BytesIO(data),
        sep="\t",
        header=None,
        quoting=csv.QUOTE_NONE,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=MISSING_WORDS,
        low_memory=False,
        **_EXACT,
    )
    del data
    clean = np.array([dtype.kind in "fiub" for dtype in frame.dtypes])
    values = np.empty(frame.shape, order="F")
    values[:, clean] = (frame if clean.all() else frame.loc[:, clean]).to_numpy(dtype=float)
    values[:, ~clean] = 0
    kinds = np.isnan(values).astype(np.int8)  # NUMBER or MISSING

    for j in np.flatnonzero(~clean):
        codes, cells = pd.factorize(frame[j].to_numpy(dtype=object), use_na_sentinel=False)
        cells = [str(cell).translate(SWAP_MARKS) if swap else str(cell) for cell in cells]
        parsed = np.array([parse("" if tidy(c) in na_values else c, decimal) for c in cells])
        values[:, j], kinds[:, j] = parsed[codes].T
    if na_values:  # a code such as -999 is missing however it is spelled
        coded = np.isin(values, [parse(word, decimal)[0] for word in na_values])
        values[coded], kinds[coded] = np.nan, Kind.MISSING
    return Grid(values, kinds, body, np.arange(len(body)), np.arange(frame.shape[1]))
