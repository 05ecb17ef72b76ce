"""From rows of cells to an array of numbers, with the decimal mark that the cells show."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cvxggm.data.tables.cells import MISSING_WORDS, SWAP_MARKS, Kind, parse, tidy
from cvxggm.data.tables.messages import option, quote
from cvxggm.data.tables.rows import Row
from cvxggm.errors import InputError

_MARKED = re.compile(r"\d[.,]\d")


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
        return np.array([tidy(self.body[i].cell(place)) for i in self.rows], dtype=object)

    def place(self, row: int, column: int) -> tuple[int, int]:
        """Return the line and the column of a cell in the file, both from 1."""
        i, j = (column, row) if self.transposed else (row, column)
        return self.body[self.rows[i]].line, int(self.columns[j]) + 1


def detect_decimal(body: list[Row], sep: str) -> str:
    """Return the decimal mark, from cells that are numbers under one mark only."""
    if sep != ";" and not any("," in row.text for row in body):
        return "."
    votes: Counter[str] = Counter()
    doubtful: dict[str, tuple[int, str]] = {}
    for row in body:
        for cell in filter(_MARKED.search, row.cells() if _MARKED.search(row.text) else ()):
            kinds = {mark: parse(cell, mark) for mark in ".,"}
            marks = [mark for mark, (_, kind) in kinds.items() if kind != Kind.TEXT]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks:
                doubtful.setdefault("," if "," in cell else ".", (row.line, cell))
        if votes.total() > 200:
            break
    if votes:
        return votes.most_common(1)[0][0]
    usual = "," if sep == ";" else "."  # semicolons are used because the comma is taken
    if unusual := doubtful.get(usual.translate(SWAP_MARKS)):
        raise InputError(
            f"{quote(unusual[1])} in line {unusual[0]} could have a decimal mark or a thousands "
            f"separator; pass {option('decimal', ',')} or {option('decimal', '.')}"
        )
    return usual


def to_grid(body: list[Row], decimal: str, na_values: list[str]) -> Grid:
    """Convert all cells. pandas reads the clean columns, and `parse` the others."""
    swap = bytes.maketrans(b",.", b".,") if decimal == "," else None
    frame = pd.read_csv(
        io.BytesIO("\n".join(row.text for row in body).encode().translate(swap)),
        sep="\t",
        header=None,
        quoting=csv.QUOTE_NONE,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=MISSING_WORDS,
        float_precision="round_trip",
        low_memory=False,
    )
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
