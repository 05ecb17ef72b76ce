"""The cells of a table as numbers, with the way back to their text and place in the file."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np


class Cells(Protocol):
    """The text of a file's table, by position in the file."""

    lines: Sequence[int]  # of each row, from 1
    blank: np.ndarray  # marks the rows that have nothing but separators
    categories: Container[int]  # the columns that are declared as no quantities

    def row(self, i: int, columns: np.ndarray) -> list[str]: ...

    def column(self, j: int, rows: np.ndarray) -> list[str]: ...


@dataclass(frozen=True)
class Grid:
    """A part of a table, possibly transposed."""

    values: np.ndarray  # NaN unless the cell is a number
    kinds: np.ndarray
    cells: Cells
    rows: np.ndarray  # the positions in `cells` of the file's rows and columns that are held
    columns: np.ndarray
    transposed: bool = False

    @classmethod
    def of(cls, values: np.ndarray, kinds: np.ndarray, cells: Cells) -> "Grid":
        return cls(values, kinds, cells, np.arange(len(values)), np.arange(values.shape[1]))

    def take_rows(self, marked: np.ndarray) -> "Grid":
        return self.transpose().take_columns(marked).transpose()

    def take_columns(self, marked: np.ndarray) -> "Grid":
        if marked.all():
            return self
        part = replace(self, values=self.values[:, marked], kinds=self.kinds[:, marked])
        if self.transposed:
            return replace(part, rows=self.rows[marked])
        return replace(part, columns=self.columns[marked])

    def transpose(self) -> "Grid":
        flipped = not self.transposed
        return replace(self, values=self.values.T, kinds=self.kinds.T, transposed=flipped)

    def text(self, column: int) -> np.ndarray:
        """Return the cells of a column as they are written."""
        if self.transposed:
            return np.array(self.cells.row(self.rows[column], self.columns), dtype=object)
        return np.array(self.cells.column(int(self.columns[column]), self.rows), dtype=object)

    def is_category(self, column: int) -> bool:
        return not self.transposed and self.columns[column] in self.cells.categories

    def is_symmetric(self) -> bool:
        """Tell whether the numbers form a square, symmetric matrix, judging by its first rows."""
        if len(self.values) > self.values.shape[1]:
            return False
        columns = np.flatnonzero(np.isfinite(self.values).any(axis=0))
        corner = self.values[:50, columns[:50]]
        with np.errstate(all="ignore"):
            return len(columns) == len(self.values) and np.allclose(corner, corner.T, 1e-3, 0)

    def place(self, row: int, column: int) -> tuple[int, int]:
        """Return the line and the column of a cell in the file, both from 1."""
        i, j = (column, row) if self.transposed else (row, column)
        return self.cells.lines[self.rows[i]], int(self.columns[j]) + 1

    def origins(self, rows: np.ndarray) -> tuple[str, list[int]]:
        """Say where these observations are in the file: in which lines, or in which columns."""
        numbers = [self.place(i, 0)[self.transposed] for i in rows]
        return "column" if self.transposed else "line", numbers


@dataclass(frozen=True)
class Table:
    """A file's cells as the file has them, and what its format says about the columns."""

    grid: Grid
    names: list[str] | None  # None without a header
    has_labels: bool  # the first column is known to label the rows
    annotations: list[str]  # the columns that are known to hold no measurements
