"""A symmetric matrix of which only one half is written, as papers and LISREL print it."""

from typing import NamedTuple

from cvxggm.errors import InputError
from cvxggm.io.cells import MISSING_WORDS, is_number, is_text, tidy
from cvxggm.io.messages import log
from cvxggm.io.rows import Row
from cvxggm.io.source import check_cells

_GAPS = {*MISSING_WORDS, "-", "--", "–", "—"}


class _Step(NamedTuple):
    row: Row
    labels: list[str]
    entries: list[str]
    before: int  # the gaps on either side of the entries
    after: int


def mirror(rows: list[Row]) -> list[Row]:
    """Return the rows with a lower or upper triangle completed; any other table as it is."""
    filled = [row for row in rows if not row.blank]
    while filled and not any(map(is_number, filled[-1].text.rstrip().rsplit("\t", 3)[-3:])):
        if not is_text(filled[-1].first):
            return rows
        filled.pop()  # a note
    for labels in 0, 1, 2:  # two, with a margin or with numbers beside the names
        for lower in True, False:
            steps = _staircase(filled, labels, lower)
            above = filled[: len(filled) - len(steps)]
            if len(steps) > 1 and _is_whole(steps, above):
                _check_diagonal(steps, above, rows)
                log.info("Mirrored the %s triangle", "lower" if lower else "upper")
                square = {row.line: row for row in _square(steps, lower)}
                return [square.get(row.line, row) for row in rows]
    return rows


def _step(row: Row, labels: int) -> _Step:
    cells = [cell.strip() for cell in row.cells()]
    front, rest = cells[:labels], cells[labels:]
    held = [j for j, cell in enumerate(rest) if cell not in _GAPS]
    if not held or held[-1] - held[0] >= len(held) or not is_number(rest[held[0]]):
        return _Step(row, front, [], 0, 0)
    return _Step(row, front, rest[held[0] : held[-1] + 1], held[0], len(rest) - held[-1] - 1)


def _staircase(rows: list[Row], labels: int, lower: bool) -> list[_Step]:
    """Return the last rows if their entries number 1, 2, ..., p or, if not lower, p, ..., 1."""
    steps: list[_Step] = []
    for row in reversed(rows):
        step = _step(row, labels)
        count = len(step.entries)
        expected = (len(steps[-1].entries) - 1 if steps else count) if lower else len(steps) + 1
        if not count or count != expected:
            break
        steps.append(step)
    steps.reverse()
    if lower:
        shaped = bool(steps) and len(steps[0].entries) == 1 and not any(s.before for s in steps)
    else:  # in place, or pushed to the left as blanks leave it
        shaped = all(s.before == i for i, s in enumerate(steps)) or all(
            s.before == 0 and s.after == steps[0].after for s in steps
        )
    return steps if shaped else []


def _is_whole(steps: list[_Step], above: list[Row]) -> bool:
    """Tell a matrix from the end of a longer table that has gaps."""
    labels = [tidy(step.labels[-1]) for step in steps if step.labels]
    names = [tidy(cell) for cell in above[-1].text.rstrip().split("\t")] if above else []
    if labels == names[-len(steps) :] and labels:
        return True
    if len(steps) < 3:
        return False
    numbered = [name.rstrip(".") for name in names[-len(steps) :]]
    if numbered in ([str(j + start) for j in range(len(steps))] for start in (0, 1)):
        above = above[:-1]
    elif any(map(is_number, labels)):
        return False
    return not any(
        row.width > 1 and all(map(is_number, row.text.split()[1:] or "x")) for row in above
    )


def _check_diagonal(steps: list[_Step], above: list[Row], rows: list[Row]) -> None:
    """Refuse a triangle that lacks its diagonal, whose entries would be mirrored out of place."""
    labels = [tidy(step.labels[-1]) for step in steps if step.labels]
    near = [*above[-1:], *(row for row in rows if row.line == steps[-1].row.line + 1)]
    alone = [words for row in near if len(words := _words(row)) == 1]
    header = next((words for row in reversed(above) if len(words := _words(row)) > 1), [])
    shifted = len(labels) > 2 and labels[:-1] == header[-len(labels) + 1 :]
    unlabelled = not any(labels) and len(header) == len(steps) + 1 and all(map(is_text, header))
    if shifted or (unlabelled and header[0] != "#") or any(x in header for (x,) in alone):
        raise InputError(
            "this is a triangle without its diagonal; write the variances there, or 1 for "
            "correlations"
        )


def _words(row: Row) -> list[str]:
    return [word for word in map(tidy, row.cells()) if word not in _GAPS]


def _square(steps: list[_Step], lower: bool) -> list[Row]:
    check_cells(len(steps), len(steps))
    half = [step.entries for step in steps]
    square = []
    for i, step in enumerate(steps):
        if lower:
            entries = half[i] + [below[i] for below in half[i + 1 :]]
        else:
            entries = [half[j][i - j] for j in range(i)] + half[i]
        square.append(Row.of(step.row.line, step.labels + entries))
    return square
