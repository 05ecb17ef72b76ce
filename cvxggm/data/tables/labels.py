"""Names for the rows and columns, and which way round the table is."""

import numpy as np
import pandas as pd

from cvxggm.data.tables.cells import Kind
from cvxggm.data.tables.identifiers import is_identifier, is_label_name
from cvxggm.data.tables.messages import listing, log, option, quote
from cvxggm.data.tables.numbers import Grid
from cvxggm.errors import DataWarning, InputError, warn


def orient(
    grid: Grid,
    header: list[str] | None,
    row_labels: bool | str | None,
    transpose: bool,
    named: set[str],
) -> tuple[Grid, list[str], pd.Index | None]:
    """Return the cells with variables in columns, their names, and the labels of the rows.

    `named` holds the names that the user's options mention, which are never taken for labels.
    """
    names = np.array(header or [""] * len(grid.columns), dtype=object)
    filled = np.array([not row.blank for row in grid.body])
    used = (names != "") | (grid.kinds != Kind.MISSING).any(axis=0)
    if not used.any():
        raise InputError("every cell is missing")
    grid, names = grid.take(np.ones_like(filled), used), names[used]

    whole = grid.take(filled, np.ones(len(names), dtype=bool))
    if row_labels is None:
        found = (names[0] or "V1") not in named and _has_labels(whole, names, header, transpose)
        place = 0 if found else None
    else:
        place = _chosen(row_labels, list(names))
    # Rows of bare separators are spacing, unless the table writes missing values that way.
    if not filled.all() and (place is not None or not _has_gaps(whole)):
        log.info("Skipped %d blank rows", (~filled).sum())
        grid = whole

    labels, rest = None, np.arange(len(names)) != place
    if place is not None:
        labels = pd.Index(list(grid.text(place)), name=names[place] or None)
        log.info("Row labels: column %d", grid.columns[place] + 1)
        square = list(labels) == list(names[rest])
        if row_labels is None and not (transpose or square or (header and not names[place])):
            warn(
                f"Column {quote(names[place] or '1')} labels the rows and is not a variable; if it "
                f"names the variables, pass {option('transpose', True)}",
                DataWarning,
            )
    if transpose:
        rest &= ~_annotations(grid, names, rest)
    grid, names = grid.take(np.ones(len(grid.rows), dtype=bool), rest), names[rest]
    if not transpose:
        return grid, _complete(list(names), warn_of_gaps=header is not None), _index(labels)
    variables = [""] * len(grid.rows) if labels is None else list(labels)
    index = _index(pd.Index(list(names))) if header else None
    return grid.transpose(), _complete(variables, warn_of_gaps=labels is not None), index


def _chosen(row_labels: bool | str, names: list[str]) -> int | None:
    if isinstance(row_labels, bool):
        return 0 if row_labels else None
    if names.count(row_labels) != 1:
        raise InputError(
            f"row_labels must be True, False or the name of one column, not {row_labels!r}; "
            f"the columns are {listing(names)}"
        )
    return names.index(row_labels)


def _has_gaps(grid: Grid) -> bool:
    """Tell whether some column of numbers has an empty cell."""
    gappy = (grid.kinds == Kind.MISSING).any(axis=0) & (~np.isnan(grid.values)).any(axis=0)
    return any("" in grid.text(j) for j in np.flatnonzero(gappy)[:20])


def _has_labels(grid: Grid, names: np.ndarray, header: list[str] | None, transpose: bool) -> bool:
    """Tell whether the first column labels the rows."""
    if len(names) < 2:
        return False
    if header and not names[0]:
        return True
    cells, values = grid.text(0), grid.values[:, 0]
    distinct = len(set(cells)) == len(cells)
    if (grid.kinds[:, 0] == Kind.TEXT).mean() > 0.5:
        return transpose or (distinct and len(cells) > 2) or list(cells) == list(names[1:])
    if is_identifier(names[0], values) or (header and is_label_name(names[0]) and transpose):
        return transpose or distinct
    if transpose and distinct and len(cells) > 2 and all(map(str.isdigit, cells)):
        others = grid.values[:100, 1:]
        if (others[np.isfinite(others)] % 1).any():
            raise InputError(
                f"the first column ({listing(cells, 3)}) could be names or data; "
                f"pass {option('row_labels', True)} or {option('row_labels', False)}"
            )
    return False


def _annotations(grid: Grid, names: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Mark the columns that describe the variables of a transposed table, and warn of them."""
    text = (grid.kinds == Kind.TEXT).sum(axis=0)
    found = candidates & (text > 9 * (~np.isnan(grid.values)).sum(axis=0))
    for j in np.flatnonzero(candidates & ~found):
        # "Sample 1" is an observation here, but "gene_id" is not.
        found[j] = is_label_name(names[j]) and is_identifier(names[j], grid.values[:, j])
    if found.any():
        left = [names[j] or f"column {grid.columns[j] + 1}" for j in np.flatnonzero(found)]
        warn(f"Left out, as text or identifiers, not observations: {listing(left)}", DataWarning)
    return found


def _complete(names: list[str], *, warn_of_gaps: bool) -> list[str]:
    """Give the variables without a name the names V1, V2, ..., by position."""
    complete = [name or f"V{j}" for j, name in enumerate(names, 1)]
    if warn_of_gaps and "" in names:
        made = [new for new, old in zip(complete, names, strict=True) if not old]
        warn(f"Variables without a name were called {listing(made)}", DataWarning)
    return complete


def _index(labels: pd.Index | None) -> pd.Index | None:
    """Return row numbers as integers, and any other labels (007, say) as text."""
    if labels is not None and all(
        label.isdecimal() and len(label) < 19 and str(int(label)) == label for label in labels
    ):
        return labels.astype("int64")
    return labels
