"""From what users call variables, pairs and labelled values, to positions."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.errors import DataWarning, InputError, warn

Names = list[Hashable]


def positions(names: Names, keys: Iterable[Any], what: str, *, index: bool = False) -> Array:
    """Return the position of each variable that `keys` mean. This is the only such rule.

    Keys are names. Integers are positions if none of them is a name, or if they list all positions
    and are not all names. An argument that is an `index` reads them as positions first.
    """
    keys = list(keys)
    found = pd.Index(names, tupleize_cols=False).get_indexer(pd.Index(keys, tupleize_cols=False))
    if keys and all(isinstance(key, Integral) and 0 <= int(key) < len(names) for key in keys):
        places = np.array(keys, dtype=int)
        if index and ((found >= 0) & (found != places)).any():
            warn(
                f"{what} = {keys[0]} is read as a position, so it means the variable "
                f"{names[places[0]]!r}. For the one called {keys[0]}, pass name={keys[0]}.",
                DataWarning,
            )
        if index or (found < 0).all() or ((found < 0).any() and len(set(keys)) == len(names)):
            return places
    if (found < 0).any():
        unknown = dict.fromkeys(key for key, j in zip(keys, found, strict=True) if j < 0)
        raise InputError(
            f"{what} names variables that the data lack: {listing(unknown)}. "
            f"The data have {listing(names)}."
        )
    return found


def node(names: Names, j: Any, name: Any) -> int | None:
    """Return the position that ``problem(j, name=name)`` asks for, if any."""
    if j is not None and name is not None:
        raise InputError("Give either j or name, not both.")
    if j is None and name is None:
        return None
    key, what = (name, "name") if j is None else (j, "j")
    return int(positions(names, [key], what, index=name is None)[0])


def edge_mask(edges: Any, names: Names, what: str) -> Array:
    """Return a symmetric mask, false on the diagonal, from a p×p mask or from pairs of names."""
    if sparse.issparse(edges):
        edges = edges.toarray()
    if _is_edge_table(edges) and set(edges.columns) != set(names):  # it may be p×p by chance
        is_mask = False
    elif isinstance(edges, np.ndarray | pd.DataFrame) and edges.shape == (len(names),) * 2:
        values = np.asarray(aligned(edges, names, what))
        is_mask = values.dtype.kind in "biuf"
    else:
        values = np.asarray(edges, dtype=object)
        is_mask = values.shape == (len(names),) * 2 and all(x in (0, 1) for x in values.flat)
    if is_mask:
        mask = values != 0
        if (mask != mask.T).any():
            raise InputError(f"The matrix given as {what} must be symmetric, since Θ is.")
    else:
        rows, columns = pair_positions(edges, names, what)
        mask = np.zeros((len(names),) * 2, dtype=bool)
        mask[rows, columns] = mask[columns, rows] = True
    np.fill_diagonal(mask, False)
    return mask


def pair_positions(
    pairs: Any, names: Names, what: str, columns: Names | None = None
) -> tuple[Array, Array]:
    """Return the positions of both ends of pairs of names, or of the rows of an edge table.

    The second ends are among `columns`, if those differ from the names.
    """
    if _is_edge_table(pairs):
        pairs = pairs[["source", "target"]]
    try:
        listed = list(pairs.to_numpy() if isinstance(pairs, pd.DataFrame) else pairs)
        valid = all(not isinstance(pair, str) and len(pair) == 2 for pair in listed)
    except TypeError:
        valid = False
    if not valid:
        raise InputError(
            f"{what} must be pairs of names or an edge table (or, for an estimator, a "
            f"{len(names)}×{len(names)} boolean matrix)."
        )
    keys = [name for pair in listed for name in pair]
    if columns is not None and columns != names:
        return positions(names, keys[::2], what), positions(columns, keys[1::2], what)
    ends = positions(names, keys, what)
    return ends[::2], ends[1::2]


def _is_edge_table(table: Any) -> bool:
    return isinstance(table, pd.DataFrame) and {"source", "target"} <= set(table.columns)


def aligned(values: Any, names: Names, what: str) -> Any:
    """Put a labelled Series or square frame in the order of the variables."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        return values
    for axis, labels in enumerate(values.axes):
        if labels.has_duplicates:
            raise InputError(f"The labels of {what} repeat; give each variable once.")
        values = values.take(np.argsort(positions(names, labels, what)), axis=axis)
    return values


def group_of_each(groups: Any) -> dict[Hashable, Hashable]:
    """Return the group of each name that ``groups=`` gives one."""
    if not isinstance(groups, Mapping | pd.Series):
        raise InputError(
            f"groups must be a dict or Series from name to group; got {type(groups).__name__}."
        )
    given: dict[Hashable, Hashable] = {}
    for name, group in groups.items():
        if not pd.api.types.is_hashable(group):
            raise InputError(f"groups must give each name one group; {name!r} has {group!r}.")
        if not pd.isna(group) and given.setdefault(name, group) != group:
            raise InputError(f"groups puts {name!r} in both {given[name]!r} and {group!r}.")
    return given
