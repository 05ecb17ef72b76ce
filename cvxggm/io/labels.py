"""Names for the rows and columns, and which way round the table is."""

import numpy as np
import pandas as pd

from cvxggm.advice import Advice
from cvxggm.errors import DataWarning, InputError, warn
from cvxggm.io import known
from cvxggm.io.cells import Kind
from cvxggm.io.choice import Choice
from cvxggm.io.grid import Grid, Table
from cvxggm.io.identifiers import is_identifier, is_label_name, names_variables
from cvxggm.io.messages import listing, log, option, places, quote


def orient(table: Table, choice: Choice) -> tuple[Grid, list[str], pd.Index | None, set[str]]:
    """Return the cells with variables in columns, their names, and the labels of the rows.

    Last come the names of the columns that remain though they are known to be annotations.
    """
    grid, header, transpose = table.grid, table.names, choice.transpose
    row_labels = True if choice.row_labels is None and table.has_labels else choice.row_labels
    annotations = {*table.annotations, *known.annotations(header or [], transpose)}
    names = np.array(header or [""] * len(grid.columns), dtype=object)
    if (last := max(choice.skip_columns, default=0)) > len(names):
        raise InputError(f"skip_columns names column {last}, and there are {len(names)}")
    wanted = ~np.isin(grid.columns + 1, list(choice.skip_columns))
    grid, names = grid.take_columns(wanted), names[wanted]
    filled = ~grid.cells.blank[grid.rows]
    used = (names != "") | (grid.kinds != Kind.MISSING).any(axis=0)
    if not used.any():
        raise InputError("every cell is missing")
    empty = grid.columns[~used]
    grid, names = grid.take_columns(used), names[used]

    whole = grid.take_rows(filled)
    if row_labels is None:
        named = (names[0] or "V1") in choice.named
        place = 0 if not named and _has_labels(whole, names, header, transpose) else None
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
        plain = transpose or square or (header and not names[place]) or names[0] in annotations
        if row_labels is None and not plain:
            warn(_about_labels(names[place] or "1"), DataWarning)
    if transpose:
        rest &= ~_annotations(grid, names, rest, annotations)
    if not rest.any():
        raise InputError(
            f"it has nothing but labels and text; name the separator, as in {option('sep', ';')}"
        )
    grid, names = grid.take_columns(rest), names[rest]
    if not transpose:
        if header is None:
            _warn_of_shift(grid.columns, empty)
        return grid, _complete(list(names), warn_of_gaps=header is not None), labels, annotations
    variables = [""] * len(grid.rows) if labels is None else list(labels)
    index = pd.Index(list(names)) if header else None
    return grid.transpose(), _complete(variables, warn_of_gaps=labels is not None), index, set()


def _about_labels(name: str) -> str:
    """Say that a column labels the rows. Its name may tell which way round the table is."""
    found = f"Column {quote(name)} labels the rows"
    rest = f" and is not a variable; if it names the variables, pass {option('transpose', True)}"
    if names_variables(name):
        return Advice(found, rest, {"transpose": True})
    return found + rest if is_label_name(name) else Advice(found, rest)


def _warn_of_shift(columns: np.ndarray, empty: np.ndarray) -> None:
    """Say which column each generated name is, if empty ones were passed over."""
    if len(empty := empty[empty < columns[-1]]):
        moved = [f"V{k} is column {j + 1}" for k, j in enumerate(columns, 1) if j > empty[0]]
        warn(
            f"Left out as empty: {places('column', list(empty + 1))}. So {', '.join(moved[:12])}"
            + ", and so on" * (len(moved) > 12),
            DataWarning,
        )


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


def _annotations(
    grid: Grid, names: np.ndarray, candidates: np.ndarray, named: set[str]
) -> np.ndarray:
    """Mark the columns that describe the variables of a transposed table, and warn of them."""
    text = (grid.kinds == Kind.TEXT).sum(axis=0)
    wordy = text > 9 * (~np.isnan(grid.values)).sum(axis=0)
    found = candidates & (wordy | np.array([name in named for name in names]))
    for j in np.flatnonzero(candidates & ~found):
        # "Sample 1" is an observation here, but "gene_id" is not.
        found[j] = is_label_name(names[j]) and is_identifier(names[j], grid.values[:, j])
    if found.any():
        left = [names[j] or f"column {grid.columns[j] + 1}" for j in np.flatnonzero(found)]
        warn(
            f"Left out, as text, identifiers or annotations, not observations: {listing(left)}",
            DataWarning,
        )
    return found


def _complete(names: list[str], *, warn_of_gaps: bool) -> list[str]:
    """Give the variables without a name the names V1, V2, ..., by position."""
    complete = [name or f"V{j}" for j, name in enumerate(names, 1)]
    if warn_of_gaps and "" in names:
        made = [new for new, old in zip(complete, names, strict=True) if not old]
        warn(f"Variables without a name were called {listing(made)}", DataWarning)
    return complete


def as_index(labels: pd.Index) -> pd.Index:
    """Return row numbers as integers, and any other labels (007, say) as text."""
    if all(label.isdecimal() and len(label) < 19 and str(int(label)) == label for label in labels):
        return labels.astype("int64")
    return labels
