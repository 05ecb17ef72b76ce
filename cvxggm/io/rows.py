"""From text to rows of cells: the separator and quoting."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from cvxggm.errors import InputError
from cvxggm.io.cells import is_number, tidy
from cvxggm.io.messages import log, option
from cvxggm.io.source import check_cells

SEPARATORS = "\t;,| "  # in order of preference; " " is any run of spaces and tabs
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "\\s+": " "}
_RECORD = re.compile(r'(?:(?<![^\t;,| ])"(?:[^"]|"")*+"(?![^\t;,| \n])|[^"\n])*+(?=\n|\Z)')
_BREAKS = str.maketrans("\t\n\r", "   ")


class Row(NamedTuple):
    """A record, kept as one string so that a wide table costs no object per cell."""

    line: int  # in the file, from 1
    text: str  # the cells, unquoted and joined by tabs
    width: int

    @classmethod
    def of(cls, line: int, cells: list[str]) -> "Row":
        text = "\t".join(cells)
        if text.count("\t") >= len(cells) or "\n" in text or "\r" in text:
            text = "\t".join(cell.translate(_BREAKS) for cell in cells)
        return cls(line, text, max(len(cells), 1))

    @property
    def blank(self) -> bool:
        return not self.text or self.text.isspace()

    @property
    def reach(self) -> int:
        """The width, less the empty cells at the end."""
        return self.width - self.text.count("\t", len(self.text.rstrip()))

    @property
    def first(self) -> str:
        """The first cell that is not empty."""
        return tidy(self.text.lstrip().partition("\t")[0])

    def cells(self) -> list[str]:
        return self.text.split("\t")

    def cell(self, column: int) -> str:
        return self.text.split("\t", column + 1)[column]


def split_rows(text: str, sep: str | None, skip: Iterable[int]) -> tuple[list[Row], str]:
    """Return the records of a delimited text, less the lines in `skip`, and the separator."""
    check_cells(text.count("\n"), 1)  # before each line becomes an object
    every = text.split("\n")
    skip = {*skip, *(more for number in skip for more in _continuation(every, number))}
    lines = [(number, line) for number, line in enumerate(every, 1) if line and number not in skip]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0][1])):  # Excel's hint
        sep, lines = sep or declared[1], lines[1:]
    sep = _detect([line for _, line in lines[:200]]) if sep is None else _SPELLED.get(sep, sep)
    if not isinstance(sep, str) or len(sep) != 1 or sep in '"\n\r':
        raise InputError(f"sep must be one character, 'tab' or 'space', not {sep!r}")
    log.info("Separator: %r", sep)
    return list(_records(iter(lines), sep)), sep


def _continuation(lines: list[str], number: int) -> range:
    """Return the further lines of a record that has line breaks in its quoted cells."""
    record = "\n".join(lines[number - 1 : number + 200])
    if record.partition("\n")[0].count('"') % 2 and (whole := _RECORD.match(record)):
        return range(number + 1, number + 1 + whole[0].count("\n"))
    return range(0)


def _records(lines: Iterator[tuple[int, str]], sep: str) -> Iterator[Row]:
    for number, line in lines:
        if '"' in line:
            yield Row.of(number, _unquote(number, line, lines, sep))
        elif sep == " ":
            yield Row.of(number, _words(line))
        else:
            text = line if sep == "\t" else line.replace("\t", " ").replace(sep, "\t")
            yield Row(number, text, text.count("\t") + 1)


def _words(line: str) -> list[str]:
    # str.split would also cut at the no-break space that groups thousands.
    return line.split() if line.isascii() else re.findall(r"[^ \t]+", line)


def _reader(lines: Iterator[str], sep: str) -> Iterator[list[str]]:
    if sep == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader((line + "\n" for line in lines), delimiter=sep, skipinitialspace=True)


def _unquote(number: int, line: str, rest: Iterator[tuple[int, str]], sep: str) -> list[str]:
    """Split a record with quotes, which takes further lines if a cell has a line break."""
    try:
        cells = next(_reader(chain([line], (more for _, more in rest), ["\x01"]), sep))
    except csv.Error:
        cells = ["\x01"]
    whole = "".join(cells)
    # An open quote runs on to the end marker; two stray ones swallow whole rows between them.
    if "\x01" in whole or (
        "\n" in whole
        and sep != " "
        and any("\n" in cell and cell.count(sep) >= max(len(cells) - 1, 2) for cell in cells)
    ):
        raise InputError(
            f'line {number} opens a quote (") that it does not close; mend the line, '
            f"or pass {option('skip_lines', [number])}"
        )
    return cells


def _detect(lines: list[str]) -> str:
    """Choose the separator that gives rows of one width, and most of their text as numbers."""
    lines = [line for line in lines if line.strip(SEPARATORS) and not line.startswith("#")]
    # The later lines are past any title; of a wide table, the start of each is enough.
    lines = lines[-25:]
    wide = any(len(line) > 2000 for line in lines)

    def merit(sep: str) -> tuple[bool, float, float]:
        rows = [next(_reader(iter([line[:2000]]), sep)) for line in lines]
        # Some rows may end with separators that the others lack.
        reach = max((Row.of(0, row).reach for row in rows), default=0)
        widths = Counter(min(len(row), reach) for row in rows if len(row) > 1)
        if 2 * widths.total() < len(rows) or not widths:
            return False, 0, sep == ","  # a single column
        regular = 1 if wide else max(widths.values()) / widths.total()
        digits = sum(
            len(cell.strip().rstrip(",")) for row in rows for cell in row if is_number(cell)
        )
        return True, digits * regular, regular

    merits = {sep: merit(sep) for sep in SEPARATORS}
    if merits["\t"][1] and merits["\t"][2] == 1:
        del merits[" "]  # the tabs make a table, so a space belongs to its cell
    return max(merits, key=merits.__getitem__)
