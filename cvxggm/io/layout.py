"""Where the table lies among the rows: titles, the header, the body and notes below it."""

import re
from collections import Counter

import numpy as np

from cvxggm.errors import DataWarning, InputError, warn
from cvxggm.io.cells import is_number, is_text, tidy, value
from cvxggm.io.identifiers import is_label_name
from cvxggm.io.messages import listing, log, option, places, quote
from cvxggm.io.rows import Row
from cvxggm.io.source import check_cells
from cvxggm.io.summaries import PLAIN_SUMMARY

_PEEK = 100  # the rows and columns that are looked at to tell a header from data


def find_layout(
    rows: list[Row], header: bool | None, transpose: bool
) -> tuple[list[str] | None, list[Row]]:
    """Return the names, if there is a header, and the body. Warn of lines that are neither."""
    filled = [row for row in rows if not row.blank]
    if not filled:
        raise InputError("it is empty")
    width = _width(filled)
    check_cells(len(filled), width)
    peek = [row for row in filled[: 2 * _PEEK] if row.reach <= width <= row.width]
    used = max((_count_filled(row) for row in peek[-5:]), default=1)

    start = 0
    while start < len(filled) - 1 and _is_title(filled[start : start + 3], width, used):
        start += 1
    notes, (top, *body) = filled[:start], filled[start:]
    while len(body) > 1 and _is_footer(body[-1], top, used, transpose):
        notes.append(body.pop())
    notes += _comments(body, width, used)
    left_out = {row.line for row in notes}
    body = [_fit(row, width) for row in body if row.line not in left_out]

    names = _names(top, body, width)
    if header is None:
        header = top.width < width or _is_header(top, names, body)
        if not header and start and _count_filled(above := filled[start - 1]) > 1:
            raise InputError(
                f"line {above.line} has {_count_filled(above)} names for {width} columns; "
                f"mend it, or if it is no header pass {option('skip_lines', [above.line])}"
            )
    if not header:
        body.insert(0, _fit(top, width))
    if not body:
        raise InputError(f"it has no rows of data below {quote(top.text)}")
    if notes:
        notes.sort()
        lines = places("line", [row.line for row in notes])
        warn(
            f"Left out as a title, note or summary ({lines}): {listing(row.text for row in notes)}",
            DataWarning,
        )
    log.info("Header: %s", f"line {top.line}" if header else "none, so names are generated")
    # A row of bare separators may be an observation with every value missing.
    inside = range(body[0].line, body[-1].line)
    bare = [row for row in rows if row.blank and row.line in inside and row.width == width > 1]
    return names if header else None, sorted(body + bare)


def _width(rows: list[Row]) -> int:
    """Return the usual number of cells, less any separators that only some rows end with."""
    last = [row for row in rows[-1000:] if not _is_remark(row)]
    if not last:
        return 1
    usual = Counter(row.width for row in reversed(last)).most_common(1)[0][0]
    reach = max(row.reach for row in rows if row.width == usual)
    narrower = {row.width for row in rows[1:] if reach <= row.width < usual and not _is_remark(row)}
    # A header that is wider still names columns which are empty.
    return usual if rows[0].reach == usual else min(narrower, default=usual)


def _count_filled(row: Row) -> int:
    cells = row.cells()
    return len(cells) - cells.count("") - cells.count(" ")


def _is_remark(row: Row) -> bool:
    return row.text.startswith("# ") or (row.width == 1 and is_text(row.text))


def _is_wordy(row: Row) -> bool:
    cells = row.text.split("\t", _PEEK)[:_PEEK]
    return any(map(is_text, cells)) and not any(map(is_number, cells))


def _is_title(rows: list[Row], width: int, used: int) -> bool:
    """Tell whether the first of these rows stands above the table."""
    row, below = rows[:2]
    cells = row.cells()
    if not any(map(is_text, cells)):
        return False
    over_header = len(rows) > 2 and _is_wordy(below) and not _is_wordy(rows[2])
    if over_header and (
        row.width < below.width
        or _count_filled(row) < _count_filled(below) - 1
        or below.line > row.line + 1
        or row.text.startswith("#")
    ):
        return True
    if sum(map(is_number, cells[:_PEEK])) > max(1, len(cells[:_PEEK]) / 2):
        return False  # data, or numbers for names
    filled = _count_filled(row) - (cells[0] == "#")
    if filled == 1 and used == 2:  # a title, unless it names one column beside row labels
        return over_header
    return filled <= used / 2 or row.width < width - 1 or filled > width


def _comments(body: list[Row], width: int, used: int) -> list[Row]:
    """Return the remarks, and the rows of data that a # has struck out."""
    marked = [row for row in body if row.text[0] == "#"]
    if not marked:
        return []
    # "#4.1" among numbers and "#P7" among "P1", "P2" are struck out, but "#N/A" is a cell.
    shapes = {_shape(row.cell(0)) for row in body if row.text[0] != "#"} - {""}
    return [
        row
        for row in marked
        if not row.reach <= width <= row.width
        or _shape(row.cell(0).lstrip("#")) in shapes
        or (_count_filled(row) == 1 < used and is_text(row.cell(0)))
    ]


def _shape(cell: str) -> str:
    return "0" if is_number(cell) else re.sub(r"\d+", "0", tidy(cell))


def _is_footer(row: Row, top: Row, used: int, transpose: bool) -> bool:
    first = row.first
    if PLAIN_SUMMARY.fullmatch(first) and row.width < top.width:  # `summaries` finds whole rows
        # In a transposed table or a covariance matrix, "total" may well be a variable.
        return not transpose and first not in map(tidy, top.cells())
    if row.width > top.width + 1:
        return _is_wordy(row)
    return is_text(first) and (
        _count_filled(row) == 1 < used or (row.width < top.width and _is_wordy(row))
    )


def _fit(row: Row, width: int) -> Row:
    """Return the row if it has `width` cells, not counting empty ones at its end."""
    if (found := row.width) == width:
        return row
    if found > width and not "".join(row.cells()[width:]).strip():
        return Row.of(row.line, row.cells()[:width])
    raise InputError(
        f"line {row.line} has {found} cells where the other rows have {width}: {quote(row.text)}; "
        f"mend it, pass {option('skip_lines', [row.line])}, or name the separator, "
        f"as in {option('sep', ';')}"
    )


def _names(top: Row, body: list[Row], width: int) -> list[str]:
    """Return the cells of the top row, lined up with the columns below."""
    names = [tidy(cell) for cell in top.cells()]
    if names[0] == "#" and len(names) > width:  # numpy.savetxt puts "# " before its header
        del names[0]
    names[0] = names[0].removeprefix("# ")
    if len(names) == width - 1 and body:
        if not any(row.text.rpartition("\t")[2].strip() for row in body):
            return [*names, ""]  # the rows end with a separator
        labels = [tidy(row.cell(0)) for row in body]
        numbers = sum(map(is_number, names[:_PEEK]))
        if (
            len(set(labels)) == len(labels)
            and all(label.isdigit() or not is_number(label) for label in labels)
            and (numbers <= len(names[:_PEEK]) / 2 or all(map(str.isdigit, names)))
            and (numbers < len(names[:_PEEK]) or _are_names(names, body))
        ):
            return ["", *names]  # R's write.table gives the row labels no name
    return _fit(Row.of(top.line, names), width).cells()


def _peek(body: list[Row]) -> np.ndarray:
    rows = [row.text.split("\t", _PEEK)[:_PEEK] for row in body[:_PEEK]]
    return np.array([[value(cell) for cell in cells] for cells in rows])


def _are_names(cells: list[str], body: list[Row]) -> bool:
    below = _peek(body)[:, 1:]  # past the row labels
    top = np.array([value(cell) for cell in cells[: below.shape[1]]])
    return _counts_up(top) or _stands_out(top, below)


def _is_header(top: Row, names: list[str], body: list[Row]) -> bool:
    """Tell names from data by comparing the top row with the columns of numbers below it."""
    if not body:
        return any(map(is_text, names))
    below, names = _peek(body), names[:_PEEK]
    numeric = (~np.isnan(below)).any(axis=0)
    first = np.array([value(name) for name in names])
    words = sum(is_text(name) for name, counts in zip(names, numeric, strict=True) if counts)
    numbers = numeric & ~np.isnan(first)
    if words > numbers.sum():
        return True
    if not numeric.any():  # all text: a name does not recur in its own column
        return not all(any(tidy(r.cell(j)) == n for r in body[:_PEEK]) for j, n in enumerate(names))
    if is_label_name(names[0]) and (names[0] or not numeric[0]):
        return True
    first, below = first[numbers], below[:, numbers]
    counts_up, stands_out = _counts_up(first), _stands_out(first, below)
    # Two signs make a header. pandas names columns 0, 1, 2, ..., and leaves the corner empty.
    if counts_up + stands_out + (not names[0]) > 1 or (words and stands_out):
        return True
    years = _are_years(first, below)
    if years and stands_out and any(map(is_text, names)):
        return True
    if words or stands_out or years or (counts_up and len(first) > 3):
        raise InputError(
            f"line {top.line} could be names or data: {quote(top.text)}; "
            f"pass {option('header', True)} or {option('header', False)}"
        )
    return False


def _counts_up(numbers: np.ndarray) -> bool:
    return (
        len(numbers) > 1 and numbers[0] in (0, 1) and bool((numbers[1:] == numbers[:-1] + 1).all())
    )


def _are_years(top: np.ndarray, below: np.ndarray) -> bool:
    """Tell whether numbers are years in order, unlike those in the rows below."""

    def dated(rows: np.ndarray) -> np.ndarray:
        steps = np.diff(rows)
        ordered = (steps > 0).all(axis=-1) | (steps < 0).all(axis=-1)
        regular = (steps == steps[..., :1]).all(axis=-1) | ~(abs(below - 1950) <= 150).any()
        return ordered & regular & ((abs(rows - 1950) <= 150) & (rows % 1 == 0)).all(axis=-1)

    with np.errstate(invalid="ignore", over="ignore"):  # infinite cells
        return len(top) > 1 and bool(dated(top)) and not dated(below).any()


def _stands_out(top: np.ndarray, below: np.ndarray) -> bool:
    """Tell whether numbers look like names (years, gene numbers, wavelengths) over these rows."""
    if len(set(top)) < max(len(top), 1) or len(below) < 2:
        return False
    with np.errstate(invalid="ignore", over="ignore"):  # infinite cells
        low, high = np.fmin.reduce(below), np.fmax.reduce(below)
        fractions = (below % 1 > 0).sum() > 0.75 * np.isfinite(below).sum()
        whole_over_fractions = (top % 1 == 0).all() and fractions
        # Few rows say little about their range, unless the numbers above them are a series.
        series = len(top) > 2 and np.ptp(np.diff(top)) < 1e-9 * abs(top[1] - top[0])
        far = (len(below) > 4 or series or _are_years(top, below)) and (
            (top > 2 * high - low) | (top < 2 * low - high)
        ).all()
        rising = (np.diff(top) > 0).all() and not (np.diff(below) > 0).all(axis=1).any()
    return bool(whole_over_fractions or far or (len(top) > 7 and rising))
