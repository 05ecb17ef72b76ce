"""Groups of variables, and the colour and shape of each."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.names import group_of_each
from cvxggm.errors import DataWarning, InputError, warn
from cvxggm.plots.style import INK, PALE

# Paul Tol's muted scheme, then black and yellow. Past five groups, shapes help the colours.
_COLOURS = (
    *("#88CCEE", "#DDCC77", "#117733", "#CC6677", "#332288"),
    *("#44AA99", "#AA4499", "#999933", "#882255", "#000000", "#F0E442"),
)
_SHAPES = "osDp"
_MOST = len(_COLOURS) * len(_SHAPES)


class Group(NamedTuple):
    """The positions of some variables, and how to draw them."""

    label: str
    members: Array
    colour: str = PALE
    shape: str = "o"

    def among(self, shown: Array) -> "Group":
        """Keep the members that are marked, and number them among all that are."""
        return self._replace(members=(np.cumsum(shown) - 1)[self.members[shown[self.members]]])

    def legend_entry(self) -> tuple[Line2D, str]:
        mark = Line2D([], [], ls="", marker=self.shape, ms=7, mfc=self.colour, mec=INK, mew=0.5)
        return mark, self.label


def split(names: list[Hashable], groups: Any) -> list[Group]:
    """Divide the variables by a mapping from name to group, and report names that do not match."""
    if groups is None:
        return [Group("", np.arange(len(names)))]
    given = group_of_each(groups)
    known = set(names)
    if not known & given.keys():
        raise InputError(
            f"groups has none of the variables. Its keys (a Series' index) must be names such as "
            f"{listing(names, 3)}; got {listing(given, 3) or 'none'}."
        )
    members: dict[Hashable, list[int]] = {}
    for j, name in enumerate(names):
        members.setdefault(given.get(name), []).append(j)
    rest = members.pop(None, [])
    if len(members) > _MOST:
        raise InputError(f"A figure can tell {_MOST} groups apart, not {len(members)}. Merge some.")
    if unknown := [name for name in given if name not in known]:
        warn(f"groups names variables that the result lacks: {listing(unknown)}.", DataWarning)
    if rest:
        warn(f"groups omits {listing(names[j] for j in rest)}, drawn as 'no group'.", DataWarning)

    shapes = _SHAPES if len(members) > 5 else "o"
    found = [
        Group(str(x), np.array(members[x]), _COLOURS[k % len(_COLOURS)], shapes[k % len(shapes)])
        for k, x in enumerate(_in_order(list(members), groups))
    ]
    return [*found, Group("no group", np.array(rest))] if rest else found


def _in_order(labels: list[Any], groups: Any) -> list[Any]:
    """Sort the groups, so that their colours do not depend on the order of the columns."""
    if isinstance(getattr(groups, "dtype", None), pd.CategoricalDtype):
        return [label for label in groups.cat.categories if label in labels]
    try:
        return sorted(labels)
    except TypeError:
        return sorted(labels, key=str)
