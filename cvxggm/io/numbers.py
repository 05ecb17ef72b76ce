"""From rows of cells to an array of numbers, with the decimal mark that the cells show."""

import csv
import io
import re
from collections import Counter
from collections.abc import Container, Sequence
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from cvxggm.errors import InputError
from cvxggm.io.cells import MISSING_WORDS, SWAP_MARKS, Kind, parse, tidy
from cvxggm.io.grid import Grid
from cvxggm.io.messages import option, quote
from cvxggm.io.rows import Row

_MARKED = re.compile(r"(?<![^\W\d])[.,]\d")
# From version 3.1 pandas always reads floats exactly, and deprecates asking for it.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


class _Text:
    """The cells of delimited text, split only when they are asked for."""

    categories: Container[int] = ()

    def __init__(self, body: list[Row], wordy: bool) -> None:
        self._body, self._wordy = body, wordy
        self.lines: Sequence[int] = [row.line for row in body]
        self.blank = np.array([row.blank for row in body])

    def row(self, i: int, columns: np.ndarray) -> list[str]:
        cells = self._body[i].cells()
        return [tidy(cells[j]) for j in columns]

    def column(self, j: int, rows: np.ndarray) -> list[str]:
        if self._wordy:  # splitting every row once pays only if many columns are text
            return [tidy(self._split[i][j]) for i in rows]
        return [tidy(self._body[i].cell(j)) for i in rows]

    @cached_property
    def _split(self) -> list[list[str]]:
        return [row.cells() for row in self._body]


def detect_decimal(body: list[Row], sep: str) -> str:
    """Return the decimal mark, from cells that are numbers under one mark only."""
    if sep != ";" and not any("," in row.text for row in body):
        if sep != "," and (cell_in_doubt := _thousands(body, ".")):
            raise _doubt(*cell_in_doubt)
        return "."
    marked = (
        (row.line, cell)
        for row in body
        if _MARKED.search(row.text)
        for cell in filter(_MARKED.search, row.cells())
    )
    votes: Counter[str] = Counter()
    doubtful: dict[str, tuple[int, str]] = {}  # for each mark, a cell such as 1,234
    grouped = False  # some cell has two marks, which settles their roles
    for line, cell in islice(marked, 20_000):
        marks = [mark for mark in ".," if parse(cell, mark)[1] != Kind.TEXT]
        if len(marks) == 2:
            doubtful.setdefault("," if "," in cell else ".", (line, cell))
        elif marks:
            votes[marks[0]] += 1
            grouped |= cell.count(",") + cell.count(".") > 1
        if votes.total() > 500:
            break
    if not votes and len(doubtful) == 1 and _thousands(body, *doubtful):
        return "." if "," in doubtful else ","
    usual = "," if sep == ";" else "."  # semicolons are used because the comma is taken
    mark = votes.most_common(1)[0][0] if votes else usual
    # Cells with the other mark would be read as thousands, which takes good evidence.
    other = doubtful.get(mark.translate(SWAP_MARKS))
    if other and not (grouped or (votes and mark == usual)):
        raise _doubt(*other)
    return mark


def _doubt(line: int, cell: str) -> InputError:
    return InputError(
        f"{quote(cell)} in line {line} could have a decimal mark or a thousands separator; pass "
        f"the decimal mark, {option('decimal', ',')} or {option('decimal', '.')}"
    )


def _thousands(body: list[Row], mark: str) -> tuple[int, str] | None:
    """Return a cell, with its line, which shows that `mark` groups thousands.

    That is 2,400 in a column with 642: what writes no decimals for 642 would write 2,4 for the
    other. A cell such as 0,5 or 1234 anywhere in those columns speaks against it.
    """
    grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}")
    shown, marked, hundreds, ungrouped = {}, set(), set[int](), set[int]()
    for row in body[: max(20, 50_000 // body[0].width)] if body else ():
        for j, cell in enumerate(map(str.strip, row.cells())):
            if (digits := cell.lstrip("+-")).isdecimal():
                if len(digits) > 2:
                    (hundreds if len(digits) == 3 else ungrouped).add(j)
            elif grouped.fullmatch(cell):
                marked.add(j)
                if cell.endswith("0"):
                    shown[j] = row.line, cell
            elif re.fullmatch(rf"\d*[{mark}]\d+", digits):
                return None
    return None if marked & ungrouped else next((shown[j] for j in shown if j in hundreds), None)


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
    blank_codes(values, kinds, na_values, decimal)
    return Grid.of(values, kinds, _Text(body, (kinds == Kind.TEXT).any(axis=0).sum() > 20))


def blank_codes(values: np.ndarray, kinds: np.ndarray, na_values: list[str], decimal: str) -> None:
    """Make a code such as -999 missing, however it is spelled."""
    if na_values:
        coded = np.isin(values, [parse(word, decimal)[0] for word in na_values])
        values[coded], kinds[coded] = np.nan, Kind.MISSING
